"""The routing daemons under test, each started as its users would start it."""
from __future__ import annotations

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from labkit import Lab, Router, Tunnel
from ospf import Bird, Frr, Ospf


def clogbd(lab: Lab, router: Router) -> None:
    tunnels = "".join(f"[interface {link.ports[router].interface}]\nneighbour = {port.ipv4}\n"
                      for link in lab.links if isinstance(link, Tunnel) and router in link.ports
                      for other, port in link.ports.items() if other is not router)
    router.start(config=tunnels or None, wait=False)


def babeld(_: Lab, router: Router, tuning: str = "") -> None:
    config = router.home / "conf"
    config.write_text(
        f"default type wireless\n{tuning}\n"  # `wireless` turns its loss metric (ETX) on
        "redistribute local ip 198.18.0.0/16\nredistribute local ip fd00:a::/32\n"
        "redistribute local deny\n")
    router.launch("babeld", "-c", config, "-I", "", "-S", router.home / "state", *router.interfaces)


def ospf(kind: type[Ospf], _: Lab, router: Router, bfd_ms: int = 100, paths: int = 1) -> None:
    """One shell holds all its programs, so that they are signalled and measured together."""
    daemon = kind(router, quick=True)
    daemon.bfd_ms, daemon.paths = bfd_ms, paths
    router.set_sysctls({"ipv4/fib_multipath_hash_policy": 1})
    daemon.configure()
    lines = [shlex.join(map(str, command)) for command in daemon.commands().values()]
    script = " & sleep 0.5; ".join(lines)
    router.launch("sh", "-c", f"trap 'wait; exit' TERM; {script} & wait" if len(lines) > 1
                  else f"exec {script}")


@dataclass(frozen=True)
class Contender:
    start: Callable[[Lab, Router], None]
    settle_s: float = 10  # of traffic between the first route and the fault


FAST_BABEL = "default hello-interval 0.1 update-interval 4\nsmoothing-half-life 1"
RTT_BABEL = f"{FAST_BABEL}\ndefault enable-timestamps true max-rtt-penalty 256 rtt-max 300"
BUSY_HELLO_MS = 22  # between clogbd's packets on a link that carries traffic

CONTENDERS = {
    "clogbd": Contender(clogbd),
    "babeld": Contender(babeld, settle_s=70),  # its metric remembers 16 hellos, 4 s apart
    "babeld-fast": Contender(partial(babeld, tuning=FAST_BABEL)),
    "babeld-rtt": Contender(partial(babeld, tuning=RTT_BABEL)),
    "bird-bfd": Contender(partial(ospf, Bird)),
    "frr-bfd": Contender(partial(ospf, Frr)),
    "frr-bfd22": Contender(partial(ospf, Frr, bfd_ms=BUSY_HELLO_MS)),
    "frr-ecmp": Contender(partial(ospf, Frr, paths=8)),
}
