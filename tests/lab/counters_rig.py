"""The eBPF counters with a test in the daemon's place: it sends the marks and reads snapshots."""
from __future__ import annotations

import itertools
import json
import random
import struct
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from labkit import BUILD, IPV4, IPV6, TEST_PORT, Link, Router, Segment

PORT, MAGIC, TYPE_MARK = 6746, 0xc10b, 3
TOTALS = ("small", "large", "bytes", "dropped")

# Wrappers that stand for older and smaller kernels.
NO_TCX = ("env", f"LD_PRELOAD={BUILD / 'no-tcx.so'}")
NO_TRACEPOINTS = ("setpriv", "--bounding-set=-perfmon,-sys_admin")
KERNELS = {"new": (), "no tcx": NO_TCX, "no tracepoints": NO_TRACEPOINTS,
           "neither": NO_TRACEPOINTS + NO_TCX}

Mark = tuple[int, int]  # sequence number and tag

_sequence = itertools.count(1)
_tags = random.Random(1)


def new_mark() -> Mark:
    return next(_sequence), _tags.getrandbits(64)


def send_udp(source: Router, address: str, count: int, size: int = 100,
             options: Sequence[tuple[int, int, int]] = ()) -> None:
    family = IPV6 if ":" in address else IPV4
    with source.open_socket(family) as sock:
        for option in options:
            sock.setsockopt(*option)
        sock.bind((source.address(family), 0))
        for _ in range(count):
            sock.sendto(bytes(size), (address, TEST_PORT))


def listen(router: Router) -> None:
    """Take the test packets, so that no ICMP error travels back."""
    router.open_socket(IPV6).bind(("::", TEST_PORT))


class End:
    """One router's counters, attached to its end of a link."""

    def __init__(self, router: Router, link: Link, wrapper: Sequence[str] = ()) -> None:
        self.router, self.port = router, link.ports[router]
        self._kind = "ethernet" if isinstance(link, Segment) else "ip"
        with router.inside():
            self.shell = subprocess.Popen([*wrapper, BUILD / "counters-shell"], text=True,
                                          stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        router.at_close(self.stop)
        self.shortfall = self._answer()
        self.attach_error = self.attach()
        self.ask("open", 0, self.port.interface,
                 next(port.ipv4 for port in link.ports.values() if port is not self.port))
        self.socket = router.open_socket(IPV4)
        self.socket.bind(("", PORT))
        self.socket.settimeout(10)

    def _answer(self) -> Any:
        assert self.shell.stdout
        return json.loads(self.shell.stdout.readline())

    def ask(self, *words: object) -> Any:
        print(*words, file=self.shell.stdin, flush=True)
        return self._answer()

    def attach(self) -> Any:
        return self.ask("attach", self.port.interface, self._kind)

    def stop(self) -> None:
        if self.shell.returncode is None:
            self.shell.communicate()

    def send(self, to: End, mark: Mark) -> None:
        """Send a mark, and wait until it has arrived."""
        seq, tag = mark
        header = struct.pack("!HBB12xI", MAGIC, 1, TYPE_MARK, seq) + struct.pack("Q8x", tag)
        self.socket.sendto(header, (to.port.ipv4, PORT))
        assert to.socket.recv(100) == header

    def mark(self, to: End, link: int = 0, their_link: int = 0) -> tuple[Any, Any]:
        """Send a new mark, and return both ends' snapshots of it."""
        mark = new_mark()
        self.send(to, mark)
        return self.ask("snapshot", link, "tx", *mark), to.ask("snapshot", their_link, "rx", *mark)


@dataclass
class Counted:
    """What each end counted between two marks."""

    sent: dict[str, int] = field(default_factory=dict)
    received: dict[str, int] = field(default_factory=dict)


def introduce(a: End, b: End) -> None:
    a.mark(b)
    b.mark(a)


@contextmanager
def counting(sender: End, receiver: End) -> Iterator[Counted]:
    counted = Counted()
    before = sender.mark(receiver)
    yield counted
    after = sender.mark(receiver)
    for totals, old, new in zip((counted.sent, counted.received), before, after):
        assert old["generation"] == new["generation"]
        totals.update({name: new[name] - old[name] for name in TOTALS})


def pair(link: Link, wrapper: Sequence[str] = ()) -> tuple[End, End]:
    """Counters at the first two ends of a link, with routes between them."""
    a, b, *_ = link.ports
    link.route(a, b)
    link.route(b, a)
    ends = End(a, link, wrapper), End(b, link, wrapper)
    for end in ends:
        assert not end.attach_error and bool(end.shortfall) == ("setpriv" in wrapper), end.shortfall
    introduce(*ends)
    return ends


def shape_downloads(router: Router, interface: str, queue: str) -> None:
    """Do as SQM does."""
    router.attempt("tc", "qdisc", "del", "dev", interface, "handle", "ffff:", "ingress")
    router.ip("link add shaper up type ifb")
    router.run("tc", "-batch", "-", stdin=f"""
        qdisc add dev {interface} handle ffff: ingress
        qdisc add dev shaper root {queue}
        filter add dev {interface} parent ffff: protocol all prio 10 u32 match u32 0 0 \
            action mirred egress redirect dev shaper
    """)


def descriptors(pid: int) -> list[dict[str, str]]:
    """What the kernel says of each file that a process has open."""
    return [dict(line.split(":\t", 1) for line in info.read_text().splitlines() if ":\t" in line)
            for info in Path(f"/proc/{pid}/fdinfo").iterdir()]
