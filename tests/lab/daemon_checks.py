"""Questions that the tests of clogbd ask again and again."""
import http.client
import re
from typing import Any

from labkit import IPV4, ROOT, Lab, Router, Stream, wait_until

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


def follow(lab: Lab, stream: Stream, path: list[Router], family: int = IPV4) -> None:
    """Wait until the kernels' routes are those of the path, and traffic on it loses nothing."""
    def settled() -> bool:
        return (lab.path(path[0], path[-1], family) == path and stream.lost_of_next(100) == 0
                and lab.path(path[0], path[-1], family) == path)
    wait_until(settled, f"clean traffic along {path}", timeout=90)


def leaves_by(router: Router, address: str) -> str | None:
    return (router.next_hop(address) or (None,))[0]


def wait_for_interface(router: Router, target: Router, interface: str) -> None:
    wait_until(lambda: leaves_by(router, target.address()) == interface,
               f"the route from {router} to {target} over {interface}", 60)


def links_up(router: Router) -> list[Any]:
    return [link for link in router.ctl("links")["links"] if link["state"] == "up"]


def assert_delivers(source: Router, target: Router, family: int = IPV4) -> None:
    with Stream([(source, target)], rate=200, family=family) as stream:
        wait_until(lambda: stream.lost_of_next(40) == 0, f"delivery from {source} to {target}")


def get(router: Router, port: int, path: str) -> str | None:
    """The body of a reply from the router's own loopback address, or None."""
    with router.inside():
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
        try:
            connection.request("GET", path)
            reply = connection.getresponse()
            return reply.read().decode() if reply.status == 200 else None
        except ConnectionError:
            return None
        finally:
            connection.close()


def reload(router: Router, config: str) -> None:
    router.config_file.write_text(config)
    done = router.clogbctl("reload")
    assert done.returncode == 0, done.stderr


def served_metrics(text: str) -> set[str]:
    return set(re.findall(r"^# TYPE (\w+)", text, re.MULTILINE))


def documented_metrics(uplinks: bool) -> set[str]:
    page = ROOT / "docs/monitoring.md"
    return {name for name in re.findall(r"`(clogb_\w+)`", page.read_text())
            if uplinks or not name.startswith("clogb_uplink_")}
