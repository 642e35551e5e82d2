"""The routing daemons under test, each started as its users would start it."""
from __future__ import annotations

import contextlib
import os
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from labkit import IPV6, Lab, Router, Tunnel

Command = Sequence[str | Path]


def clogbd(lab: Lab, router: Router) -> Command:
    tunnels = "".join(f"[interface {link.ports[router].interface}]\nneighbour = {port.ipv4}\n"
                      for link in lab.links if isinstance(link, Tunnel) and router in link.ports
                      for other, port in link.ports.items() if other is not router)
    return router.command(config=tunnels or None)


def babeld(_: Lab, router: Router, tuning: str = "") -> Command:
    config = router.home / "conf"
    config.write_text(
        f"default type wireless\n{tuning}\n"  # `wireless` turns its loss metric (ETX) on
        "redistribute local ip 198.18.0.0/16\nredistribute local ip fd00:a::/32\n"
        "redistribute local deny\n")
    return ["babeld", "-c", config, "-I", "", "-S", router.home / "state", *router.interfaces]


def bird(_: Lab, router: Router) -> Command:
    ospf = """protocol ospf {version} {{ {family} {{ import all; }}; ecmp no; area 0 {{
        interface "to*" {{ type ptp; hello 1; dead 4; retransmit 2; bfd; }};
        stubnet {prefix}; }}; }}"""
    config = router.home / "conf"
    config.write_text("\n".join([
        f"router id {router.address()}; log stderr all; protocol device {{ }}",
        "protocol kernel { ipv4 { export all; }; } protocol kernel { ipv6 { export all; }; }",
        'protocol bfd { interface "to*" { interval 100 ms; multiplier 3; }; }',
        ospf.format(version="v2", family="ipv4", prefix=router.prefix()),
        ospf.format(version="v3", family="ipv6", prefix=router.prefix(IPV6)),
    ]))
    return ["bird", "-f", "-c", config, "-s", router.control_socket]


def frr(_: Lab, router: Router) -> Command:
    ospf = "".join(f"interface {name}\n ip ospf area 0\n ip ospf network point-to-point\n"
                   " ip ospf hello-interval 1\n ip ospf dead-interval 4\n"
                   " ip ospf retransmit-interval 2\n ip ospf bfd\n ip ospf bfd profile fast\n"
                   for name in router.interfaces)
    configs = {
        "zebra": "",
        "bfdd": "bfd\n profile fast\n  receive-interval 100\n  transmit-interval 100\n",
        "ospfd": f"{ospf}interface lo\n ip ospf area 0\nrouter ospf\n"
                 f" ospf router-id {router.address()}\n maximum-paths 1\n"
                 " timers throttle spf 0 10 500\n timers throttle lsa all 0\n"
                 " timers lsa min-arrival 0\n",
    }
    home = router.home
    shutil.chown(home, "frr")
    script = ""
    for name, config in configs.items():
        (home / f"{name}.conf").write_text(config)
        extra = f"--bfdctl {home}/bfd" if name == "bfdd" else ""
        script += (f"/usr/lib/frr/{name} -f {home}/{name}.conf -i {home}/{name}.pid "
                   f"-z {home}/zserv --vty_socket {home} -P 0 --log stdout {extra} & sleep 0.5; ")
    return ["sh", "-c", f"trap 'wait; exit' TERM; {script}wait"]


@dataclass(frozen=True)
class Contender:
    command: Callable[[Lab, Router], Command]
    settle_s: float = 10  # of traffic between the first route and the fault

    def start(self, lab: Lab, router: Router) -> None:
        router.launch(*self.command(lab, router))


FAST_BABEL = "default hello-interval 0.1 update-interval 4\nsmoothing-half-life 1"

CONTENDERS = {
    "clogbd": Contender(clogbd),
    "babeld": Contender(babeld, settle_s=70),  # its metric remembers 16 hellos, 4 s apart
    "babeld-fast": Contender(partial(babeld, tuning=FAST_BABEL)),
    "bird-bfd": Contender(bird),
    "frr-bfd": Contender(frr),
}


def cpu_seconds(lab: Lab) -> float:
    return sum(int(task.read_text().split()[0]) for router in lab.routers
               for member in _processes(router) for task in member.glob("task/*/schedstat")) / 1e9


def memory_kib(lab: Lab) -> int:
    """The largest private resident memory in any one router."""
    return max(sum(int(line.split()[1]) for member in _processes(router)
                   for line in (member / "status").read_text().splitlines()
                   if line.startswith("RssAnon"))
               for router in lab.routers)


def _processes(router: Router) -> list[Path]:
    """The /proc folders of the router's daemon and its children."""
    members = []
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(ProcessLookupError):
            if router.process and os.getpgid(int(folder.name)) == router.process.pid:
                members.append(folder)
    return members
