"""Counts the test packets that circle, and the bytes that the daemons send each other."""
import json
from collections import Counter

from .lab import Lab
from .namespace import Namespace
from .traffic import TEST_PORT
from .tunnel import Tunnel

LOOP_TTL = 20  # packets leave with TTL 64, so only one that circles gets this low


def _table(family: str, hook: str, first_rule: str = "") -> str:
    return f"""table {family} tally {{
        counter looped {{ }}
        counter control {{ }}
        chain tally {{
            type filter hook {hook} priority filter - 1
            {first_rule}
            udp dport {TEST_PORT} ip ttl {LOOP_TTL} counter name looped
            udp dport {TEST_PORT} ip6 hoplimit {LOOP_TTL} counter name looped
            meta l4proto {{ tcp, udp }} th dport {TEST_PORT} return
            tcp sport {TEST_PORT} return
            icmp type {{ destination-unreachable, time-exceeded, redirect }} return
            counter name control
        }}
    }}"""


class Tally:
    """Make it after the links. It counts on the wires, or in the routers if there are tunnels."""

    def __init__(self, lab: Lab) -> None:
        tunnels = any(isinstance(link, Tunnel) for link in lab.links)
        self._namespaces: list[Namespace] = [*lab.routers] if tunnels else [lab.wires]
        for namespace in self._namespaces:
            namespace.nft(_table("inet", "postrouting", "oif lo return") if tunnels
                          else _table("bridge", "forward"))

    def read(self) -> Counter[str]:
        """looped_packets and control_bytes, among others, since the start."""
        total: Counter[str] = Counter()
        for namespace in self._namespaces:
            for row in json.loads(namespace.run("nft", "-j", "list", "counters"))["nftables"]:
                if counter := row.get("counter"):
                    total.update({f"{counter['name']}_{unit}": counter[unit]
                                  for unit in ("packets", "bytes")})
        return total
