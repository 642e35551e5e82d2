"""What segments and tunnels share: their ends' addresses, routes by hand, and being cut."""
from __future__ import annotations

import abc
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from .router import IPV4, IPV6, Router


@dataclass
class Port:
    """A router's end of a segment or tunnel."""

    router: Router
    interface: str
    ipv4: str | None
    ipv6: str  # link-local on a segment


class Link(abc.ABC):
    """`ports[router]` describes each end."""

    def __init__(self, number: int, ends: Sequence[tuple[Router, str]], numbered: bool) -> None:
        self.number = number
        self.ports: dict[Router, Port] = {}
        for host, (router, interface) in enumerate(ends, start=1):
            ipv4 = f"198.19.{number // 8}.{number % 8 * 32 + host}" if numbered else None
            self.ports[router] = Port(router, interface, ipv4, f"fd00:b:{number:x}::{host}")
            router.interfaces.append(interface)

    def route(self, near: Router, far: Router, *targets: Router) -> None:
        """Route `far`, and the targets behind it, over this link without a daemon."""
        there = self.ports[far]
        near.ip(*(f"route add {target.prefix(family)} via {via} dev {self.ports[near].interface}"
                  for target in (far, *targets)
                  for family, via in ((IPV4, there.ipv4), (IPV6, there.ipv6))))

    @abc.abstractmethod
    def lose(self, sender: Router, receiver: Router, share: float) -> None:
        """Lose that share of the packets in one direction."""

    def lose_everywhere(self, share: float) -> None:
        for sender, receiver in itertools.permutations(self.ports, 2):
            self.lose(sender, receiver, share)

    def cut(self) -> None:
        """Silence it in all directions. The carrier stays up."""
        self.lose_everywhere(1)

    def heal(self) -> None:
        self.lose_everywhere(0)
