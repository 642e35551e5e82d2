"""Which routers are joined, and how well: the truth against which the daemons are judged."""
from __future__ import annotations

import heapq
import json
import math
from dataclasses import dataclass
from pathlib import Path

Hop = tuple[int, int]


@dataclass
class Topology:
    """Routers 0..size-1 and the chance that a packet survives each directed hop."""

    size: int
    delivery: dict[Hop, float]

    @classmethod
    def ring(cls, size: int, delivery: float = 1.0) -> Topology:
        hops = [(i, (i + step) % size) for i in range(size) for step in (1, -1)]
        return cls(size, dict.fromkeys(hops, delivery))

    @classmethod
    def of(cls, *paths: list[int]) -> Topology:
        """Perfect links along the paths."""
        hops = [hop for path in paths for a, b in zip(path, path[1:]) for hop in ((a, b), (b, a))]
        return cls(1 + max(hops)[0], dict.fromkeys(hops, 1.0))

    @classmethod
    def grid(cls, side: int) -> Topology:
        rows = [list(range(first, first + side)) for first in range(0, side * side, side)]
        return cls.of(*rows, *([*column] for column in zip(*rows)))

    @classmethod
    def load(cls, path: Path, step: int | None = None) -> Topology:
        """Read a NetworkGraph: each link's mean delivery, or one step of its series."""
        graph = json.loads(path.read_text())
        index = {node["id"]: i for i, node in enumerate(graph["nodes"])}
        delivery = {}
        for link in graph["links"]:
            a, b = index[link["source"]], index[link["target"]]
            for hop, key in (((a, b), "delivery"), ((b, a), "reverse_delivery")):
                known = link["properties"]
                delivery[hop] = known[key] if step is None else known[f"{key}_series"][step]
        return cls(len(index), delivery)

    @property
    def links(self) -> list[Hop]:
        return sorted(hop for hop in self.delivery if hop[0] < hop[1])

    def neighbours(self, router: int) -> list[int]:
        return sorted(b for a, b in self.delivery if a == router)

    def best_delivery(self, source: int) -> dict[int, float]:
        """What the best path from source delivers to every router that it can reach."""
        best: dict[int, float] = {}
        queue = [(0.0, source)]
        while queue:
            cost, here = heapq.heappop(queue)
            if here in best:
                continue
            best[here] = math.exp(-cost)
            for there in self.neighbours(here):
                if self.delivery[here, there] > 0:
                    heapq.heappush(queue, (cost - math.log(self.delivery[here, there]), there))
        return best
