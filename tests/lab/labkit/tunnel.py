"""A stand-in for WireGuard: two tun devices, with no Ethernet header, multicast or link-local
address, and a relay process between them."""
from __future__ import annotations

import fcntl
import json
import os
import struct
import sys
from collections.abc import Sequence
from pathlib import Path

from .link import Link, Port
from .namespace import Namespace
from .relay import MULTICAST
from .router import IPV4, IPV6, Router

TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
MTU = 1420


class Tunnel(Link):
    """A share `reorder` of the packets is held back for a few milliseconds more than `delay_ms`,
    which is one way."""

    def __init__(self, wires: Namespace, number: int, ends: Sequence[tuple[Router, str]],
                 delay_ms: float, reorder: float, families: Sequence[int]) -> None:
        super().__init__(number, ends, numbered=True)
        devices = [_make_device(port, families) for port in self.ports.values()]
        listen, self._orders = os.pipe()
        wires.at_close(lambda: os.close(self._orders))
        wires.spawn(sys.executable, "-B", Path(__file__).with_name("relay.py"),
                    *map(str, [*devices, listen, delay_ms, reorder]), pass_fds=[*devices, listen])
        for fd in (*devices, listen):
            os.close(fd)

    def lose(self, sender: Router, receiver: Router, share: float) -> None:
        assert receiver in self.ports
        order = [list(self.ports).index(sender), share]
        os.write(self._orders, f"{json.dumps(order)}\n".encode())

    def pass_multicast(self) -> None:
        """As GRE does, although its device has no such flag either."""
        os.write(self._orders, f"[{MULTICAST}, 0]\n".encode())


def _make_device(port: Port, families: Sequence[int]) -> int:
    with port.router.inside():
        fd = os.open("/dev/net/tun", os.O_RDWR)
        fcntl.ioctl(fd, TUNSETIFF, struct.pack("16sH22x", port.interface.encode(),
                                               IFF_TUN | IFF_NO_PI))
    addresses: dict[int, str] = {IPV4: f"{port.ipv4}/27", IPV6: f"{port.ipv6}/64"}
    port.router.ip(f"link set {port.interface} addrgenmode none multicast off mtu {MTU}",
                   f"link set {port.interface} txqueuelen 5000 up",
                   *(f"addr add {addresses[family]} dev {port.interface}" for family in families))
    return fd
