"""A topology built in the lab, with a record of every change and a tally of what crosses it."""
from __future__ import annotations

import time

from labkit import Connection, Lab, Segment, Tally, Tunnel

from .lines import Line, Step
from .topology import Hop, Topology

TUNNEL_REORDER = 0.05


class Network:
    """Its links are wires, or tunnels if `tunnel_delay_ms` (one way) is given. Those in `lines`
    pass through a delay line, and begin with that step."""

    def __init__(self, lab: Lab, topology: Topology, numbered: bool,
                 tunnel_delay_ms: float, lines: dict[Hop, Step]) -> None:
        self.lab, self.topology = lab, topology
        self.routers = lab.add_routers(topology.size)
        self.history: list[tuple[float, Topology]] = []  # the truth, from each change on
        self.links: dict[Hop, Segment | Tunnel] = {}
        for a, b in topology.links:
            ends = self.routers[a], self.routers[b]
            self.links[a, b] = self.links[b, a] = (
                lab.tunnel(*ends, delay_ms=tunnel_delay_ms, reorder=TUNNEL_REORDER)
                if tunnel_delay_ms else Line(lab, *ends) if (a, b) in lines
                else lab.wire(*ends, numbered=numbered))
        for hop, step in lines.items():
            self.play(hop, [step])
        self.tally = Tally(lab)
        self.set_delivery(topology.delivery)

    def wire(self, hop: Hop) -> Segment:
        return self.lab.between(self.routers[hop[0]], self.routers[hop[1]])

    def set_delivery(self, delivery: dict[Hop, float], only: str = "") -> None:
        """Set each hop's chance of delivery, for all packets or those that match `only` (nft)."""
        script = ""
        for (a, b), chance in delivery.items():
            link = self.links[a, b]
            if isinstance(link, Tunnel):
                link.lose(self.routers[a], self.routers[b], 1 - chance)
            else:
                script += link.loss_rules(self.routers[a], self.routers[b], 1 - chance, only)
        self.lab.wires.nft(script)
        self.topology = Topology(self.topology.size, self.topology.delivery | delivery)
        self.history.append((time.monotonic(), self.topology))

    def play(self, hop: Hop, steps: list[Step]) -> None:
        line = self.links[hop]
        assert isinstance(line, Line), "the scenario must list the link under `lines`"
        line.play(steps)

    def throttle(self, hop: Hop, mbit: float, local: bool = False) -> None:
        self.wire(hop).throttle(self.routers[hop[0]], self.routers[hop[1]], mbit, local)

    def path(self, connection: Connection, family: int) -> tuple[Hop, ...]:
        routers = self.lab.path(connection.source, connection.target, family, connection)
        return tuple((a.index, b.index) for a, b in zip(routers, routers[1:]))

    def least_loss(self, flows: list[Hop], start: float, end: float) -> float:
        """The loss, between two times, of routers that always know every link's truth."""
        loss, until = 0.0, end
        for since, truth in reversed(self.history):
            if until > start:
                delivery = sum(truth.best_delivery(a).get(b, 0) for a, b in flows) / len(flows)
                loss += (1 - delivery) * (until - max(since, start))
            until = since
        return loss / (end - start)
