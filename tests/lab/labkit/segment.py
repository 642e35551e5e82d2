"""Ethernet between routers, which loses and throttles packets on demand.

Every segment is a bridge in a namespace apart, so a router can learn of a fault only from what
arrives. A wire is a segment with two routers.
"""
from __future__ import annotations

import ipaddress
import json
from collections.abc import Sequence

from .link import Link
from .namespace import Namespace
from .router import Router

# `hops` leads to the loss rules. At priority 0, br_netfilter could hide packets from the chain.
FILTERS = """table bridge lab {
    map hops { type ifname . ifname : verdict; }
    chain forward {
        type filter hook forward priority filter
        iifname . oifname vmap @hops
    }
}"""


class Segment(Link):
    """Without `offload`, every packet crosses on its own."""

    def __init__(self, wires: Namespace, number: int, ends: Sequence[tuple[Router, str]],
                 numbered: bool, offload: bool) -> None:
        super().__init__(number, ends, numbered)
        self.wires, self.offload = wires, offload
        self.plug()

    def bridge_port(self, router: Router) -> str:
        """The interface in `wires` that faces the router."""
        return f"w{self.number}_{router.index}"

    def attach(self, router: Router) -> str:
        """The `ip` command that gives the router its interface, and joins it to the bridge."""
        return (f"link add {self.bridge_port(router)} up master b{self.number} type veth "
                f"peer name {self.ports[router].interface} netns {router.namespace}")

    def plug(self) -> None:
        """Make the interfaces. Like new hardware, they get new MAC addresses each time."""
        # A bridge that learns no addresses shows every frame to every router, as radio does.
        self.wires.ip(
            f"link add b{self.number} up type bridge mcast_snooping 0 ageing_time 0",
            *map(self.attach, self.ports))
        for router, port in self.ports.items():
            device = port.interface
            router.ip(f"link set {device} {'' if self.offload else 'gso_max_segs 1'} up",
                      *([f"addr add {port.ipv4}/27 dev {device}"] if port.ipv4 else []))
            mac = bytes.fromhex(json.loads(router.run("ip", "-json", "link", "show", device))
                                [0]["address"].replace(":", ""))
            port.ipv6 = _link_local(mac)

    def unplug(self) -> None:
        self.wires.ip(*(f"link del {self.bridge_port(router)}" for router in self.ports),
                      f"link del b{self.number}")

    def rules(self, sender: Router, receiver: Router, *rules: str) -> str:
        """The nft script that replaces one direction's rules."""
        chain = f"hop{self.number}_{sender.index}_{receiver.index}"
        hop = f'"{self.bridge_port(sender)}" . "{self.bridge_port(receiver)}"'
        return (f"add chain bridge lab {chain}\nflush chain bridge lab {chain}\n"
                f"add element bridge lab hops {{ {hop} : jump {chain} }}\n"
                + "".join(f"add rule bridge lab {chain} {rule}\n" for rule in rules))

    def loss_rules(self, sender: Router, receiver: Router, share: float, only: str = "") -> str:
        """The nft script behind lose(), for those who change many hops at once."""
        if share <= 0:
            return self.rules(sender, receiver)
        if share >= 1:
            return self.rules(sender, receiver, f"{only} drop")
        # Address resolution is spared: its time-outs would add loss that no router can avoid.
        return self.rules(sender, receiver, "ether type arp accept",
                          "icmpv6 type { nd-neighbor-solicit, nd-neighbor-advert } accept",
                          f"{only} numgen random mod 1000000 < {round(share * 1e6)} drop")

    def lose(self, sender: Router, receiver: Router, share: float, only: str = "") -> None:
        """Lose that share in one direction: of all packets, or those that match `only` (nft)."""
        self.wires.nft(self.loss_rules(sender, receiver, share, only))

    def lose_everywhere(self, share: float) -> None:
        """In one transaction, so that all directions change at the same moment."""
        self.wires.nft("".join(self.loss_rules(a, b, share)
                               for a in self.ports for b in self.ports if a is not b))

    def throttle(self, sender: Router, receiver: Router, mbit: float | None,
                 local: bool = False) -> None:
        """Narrow one direction, out on the wire or in the sender's own queue; None undoes it."""
        if local:
            sender.throttle(self.ports[sender].interface, mbit)
        else:
            self.wires.throttle(self.bridge_port(receiver), mbit)


def _link_local(mac: bytes) -> str:
    identifier = bytes([mac[0] ^ 2]) + mac[1:3] + b"\xff\xfe" + mac[3:]
    return str(ipaddress.IPv6Address(b"\xfe\x80" + bytes(6) + identifier))
