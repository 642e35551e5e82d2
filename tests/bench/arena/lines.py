"""Wires that take time: each passes through delay_line.c, which plays steps of delay and loss."""
from __future__ import annotations

import fcntl
import os
import struct
from collections.abc import Iterable
from typing import NamedTuple

from labkit import BUILD, Lab, Router, Segment
from labkit.namespace import Namespace
from labkit.tunnel import IFF_NO_PI, TUNSETIFF

IFF_TAP = 0x0002


class Step(NamedTuple):
    """How both directions of a wire behave for a while."""

    delay_ms: float
    delivery: float = 1
    kbit: float = 0  # 0: no limit
    queue_ms: float = 30
    lasts_ms: float = 1000


def _open_tap(namespace: Namespace, name: str) -> int:
    with namespace.inside():
        fd = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(fd, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TAP | IFF_NO_PI))
    return fd


class Line(Segment):
    """The delay lies between the first router and the bridge."""

    def __init__(self, lab: Lab, a: Router, b: Router) -> None:
        self._first = a
        super().__init__(lab.wires, len(lab.links), [(a, f"to{b.index}"), (b, f"to{a.index}")],
                         numbered=True, offload=False)
        lab.links.append(self)

    def attach(self, router: Router) -> str:
        if router is not self._first:
            return super().attach(router)
        taps = [_open_tap(router, self.ports[router].interface),
                _open_tap(self.wires, self.bridge_port(router))]
        listen, self._orders = os.pipe()
        self.wires.at_close(lambda: os.close(self._orders))
        process = self.wires.spawn(BUILD / "delay-line", *map(str, taps), pass_fds=taps,
                                   preexec_fn=lambda: os.dup2(listen, 0))
        # A wire does not wait for the processor.
        os.sched_setscheduler(process.pid, os.SCHED_FIFO, os.sched_param(1))
        for fd in (*taps, listen):
            os.close(fd)
        return f"link set {self.bridge_port(router)} up master b{self.number}"

    def play(self, steps: Iterable[Step]) -> None:
        """From now on, round and round."""
        with open(self._orders, "w", closefd=False) as orders:
            print(*(f"{number:g}" for step in steps for number in step), file=orders)
