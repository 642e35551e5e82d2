"""Questions that the tests of clogbd ask again and again."""
from typing import Any

from labkit import IPV4, Lab, Router, Stream, wait_until

PROTOCOL = "203"
METRIC = "4096"
ALL_WIRES = "[interface to*]\n"


def our_routes(router: Router, family: int = IPV4, table: str = "main") -> dict[str, Any]:
    """The daemon's routes in the kernel, by destination as `ip route` spells it."""
    return {route["dst"]: route
            for route in router.routes("table", "all", "proto", PROTOCOL, family=family)
            if route.get("table", "main") == table}


def problems(router: Router) -> dict[str, Any]:
    return {problem["code"]: problem for problem in router.ctl("status")["problems"]}


def wait_for_problem(router: Router, code: str) -> Any:
    return wait_until(lambda: problems(router).get(code), f"the problem {code} in {router}")


def wait_for_log(router: Router, text: str) -> None:
    wait_until(lambda: text in router.log(), f"'{text}' in the log of {router}")


def wait_for_path(lab: Lab, *path: Router) -> None:
    wait_until(lambda: lab.path(path[0], path[-1]) == list(path), f"the path {path}", 60)


def wait_for_interface(router: Router, target: Router, interface: str) -> None:
    wait_until(lambda: (router.next_hop(target.address()) or [None])[0] == interface,
               f"the route from {router} to {target} over {interface}", 60)


def links_up(router: Router) -> list[Any]:
    return [link for link in router.ctl("links")["links"] if link["state"] == "up"]


def assert_delivers(source: Router, target: Router, family: int = IPV4) -> None:
    with Stream([(source, target)], rate=200, family=family) as stream:
        wait_until(lambda: stream.lost_of_next(40) == 0, f"delivery from {source} to {target}")


def reload(router: Router, config: str) -> None:
    router.config_file.write_text(config)
    done = router.clogbctl("reload")
    assert done.returncode == 0, done.stderr
