"""A set of routers and links that is taken down whole, however the program ends."""
from __future__ import annotations

import contextlib
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from .link import Link, Port
from .namespace import Namespace, wait_until
from .router import IPV4, IPV6, Connection, Router
from .segment import FILTERS, Segment
from .tunnel import Tunnel

ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Lab:
    """Use it in a `with` block, in the main thread. `keep` leaves `folder`, with the logs."""

    folder: Path
    wires: Namespace  # holds the bridges

    def __init__(self, keep: bool = False) -> None:
        self.keep = keep
        self.routers: list[Router] = []
        self.links: list[Link] = []
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> Lab:
        self._handlers = {number: signal.getsignal(number) for number in ENDING_SIGNALS}
        for number in (signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda number, _: sys.exit(128 + number))
        try:
            self.folder = Path(tempfile.mkdtemp(prefix="clogb-lab-"))
            if not self.keep:
                self._cleanup.callback(shutil.rmtree, self.folder)
            self.folder.chmod(0o755)  # for daemons that give up root
            self.wires = Namespace(f"{self.folder.name}-wires", self._cleanup)
            self.wires.set_sysctls({"ipv6/conf/default/disable_ipv6": 1})
            self.wires.nft(FILTERS)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for number in ENDING_SIGNALS:  # a second Ctrl-C must not cut the cleaning short
            signal.signal(number, signal.SIG_IGN)
        try:
            self._cleanup.close()
        finally:
            for number, handler in self._handlers.items():
                signal.signal(number, handler)

    def router(self) -> Router:
        index = len(self.routers)
        router = Router(f"{self.folder.name}-{index}", self._cleanup, index, self.folder)
        self.routers.append(router)
        return router

    def add_routers(self, count: int) -> list[Router]:
        return [self.router() for _ in range(count)]

    def wire(self, a: Router, b: Router, names: tuple[str, str] | None = None,
             numbered: bool = True, offload: bool = False) -> Segment:
        """Join two routers. In a the interface is to<b.index>, and further ones to<b.index>p1 and
        so on, unless `names` gives both. Not `numbered`: no IPv4 addresses."""
        names = names or (_free_name(a, f"to{b.index}"), _free_name(b, f"to{a.index}"))
        return self._add_segment(list(zip((a, b), names)), numbered, offload)

    def segment(self, routers: Sequence[Router], name: str = "lan",
                numbered: bool = True) -> Segment:
        """Put up to 30 routers on one shared segment."""
        return self._add_segment([(r, _free_name(r, name)) for r in routers], numbered, False)

    def _add_segment(self, ends: Sequence[tuple[Router, str]], numbered: bool,
                     offload: bool) -> Segment:
        segment = Segment(self.wires, len(self.links), ends, numbered, offload)
        self.links.append(segment)
        return segment

    def tunnel(self, a: Router, b: Router, names: tuple[str, str] | None = None,
               delay_ms: float = 0, reorder: float = 0,
               families: Sequence[int] = (IPV4, IPV6)) -> Tunnel:
        """Join two routers by a tunnel. In a the interface is wg<b.index>."""
        names = names or (_free_name(a, f"wg{b.index}"), _free_name(b, f"wg{a.index}"))
        tunnel = Tunnel(self.wires, len(self.links), list(zip((a, b), names)), delay_ms, reorder,
                        families)
        self.links.append(tunnel)
        return tunnel

    def line(self, size: int, numbered: bool = True, offload: bool = False) -> list[Router]:
        routers = self.add_routers(size)
        for a, b in zip(routers, routers[1:]):
            self.wire(a, b, numbered=numbered, offload=offload)
        return routers

    def ring(self, size: int, numbered: bool = True) -> list[Router]:
        routers = self.line(size, numbered)
        self.wire(routers[-1], routers[0], numbered=numbered)
        return routers

    def between(self, a: Router, b: Router) -> Segment:
        """The first wire or segment that joins two routers."""
        return next(link for link in self.links
                    if isinstance(link, Segment) and a in link.ports and b in link.ports)

    def lose(self, sender: Router, receiver: Router, share: float, only: str = "") -> None:
        self.between(sender, receiver).lose(sender, receiver, share, only)

    def start(self, *extra: str, config: str | None = None) -> None:
        """Start clogbd in every router that has no daemon, as Router.start() does."""
        idle = [router for router in self.routers if not router.process]
        for router in idle:
            router.start(*extra, config=config, wait=False)
        for router in idle:
            router.wait_ready()

    def check_alive(self) -> None:
        for router in self.routers:
            router.check_alive()

    def next_port(self, router: Router, address: str, connection: Connection | None = None,
                  arriving: str | None = None) -> Port | None:
        """Where the router's kernel would pass a packet for that address."""
        interface, gateway = router.next_hop(address, connection, arriving) or (None, None)
        for link in self.links:
            if router in link.ports and link.ports[router].interface == interface:
                return next((port for other, port in link.ports.items() if other is not router
                             and (len(link.ports) == 2 or gateway in (port.ipv4, port.ipv6))), None)
        return None

    def next_router(self, router: Router, address: str) -> Router | None:
        port = self.next_port(router, address)
        return port.router if port else None

    def path(self, source: Router, target: Router, family: int = IPV4,
             connection: Connection | None = None) -> list[Router]:
        """The routers that a packet would visit now; empty if it would loop or find no route."""
        path, arriving = [source], None
        while path[-1] is not target:
            port = self.next_port(path[-1], target.address(family), connection, arriving)
            if port is None or port.router in path:
                return []
            path.append(port.router)
            arriving = port.interface
        return path

    def converge(self, pairs: Iterable[tuple[Router, Router]] | None = None, family: int = IPV4,
                 timeout: float = 60) -> None:
        """Wait until the pairs, or all routers, reach each other both ways."""
        waiting = {way for a, b in pairs or [(a, b) for a in self.routers for b in self.routers]
                   for way in ((a, b), (b, a))}

        def reached() -> bool:
            self.check_alive()
            waiting.difference_update([way for way in waiting if self.path(*way, family)])
            return not waiting
        wait_until(reached, "routes between the routers", timeout)


def _free_name(router: Router, name: str) -> str:
    candidates = [name, *(f"{name}p{number + 1}" for number in range(len(router.interfaces)))]
    return next(each for each in candidates if each not in router.interfaces)
