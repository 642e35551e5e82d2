"""More traffic than one path can carry."""
from __future__ import annotations

from .field import TRIANGLE, everywhere
from .lines import Step
from .topology import Topology
from .trial import Scenario

# The ends lie beyond the fork, so that the router that must split only forwards.
FORK = Topology.of([0, 1, 2, 4, 5], [1, 3, 4])
GRID = Topology.grid(4)


def two_ways(about: str, first: Step, second: Step, connections: int) -> Scenario:
    return Scenario(f"{connections} TCP connections; {about}, 30 s", topology=FORK, flows=[(0, 5)],
                    lines={(1, 2): first, (1, 3): second}, rate=0, connections=connections,
                    seconds=30)


LOAD = {
    "twin": two_ways("two paths of 20 Mbit/s", Step(10, kbit=20000), Step(10, kbit=20000), 16),
    "unequal": two_ways("paths of 35 and 5 Mbit/s", Step(10, kbit=35000), Step(10, kbit=5000), 16),
    "spotty": two_ways("30 Mbit/s that loses 0.5%, and a clean 3 Mbit/s",
                       Step(5, 0.995, 30000), Step(40, kbit=3000), 4),
    "longer": Scenario("16 TCP connections; two paths of 20 Mbit/s, one a hop longer, 30 s",
                       topology=TRIANGLE, flows=[(0, 1)], rate=0, connections=16, seconds=30,
                       lines=everywhere(TRIANGLE, Step(5, kbit=20000))),
    "crowd": Scenario("six pairs with four TCP connections each cross a grid of 16 with links of "
                      "5 Mbit/s, 40 s", topology=GRID, rate=0, connections=4, seconds=40,
                      flows=[(0, 15), (3, 12), (1, 14), (4, 11), (13, 2), (7, 8)],
                      lines=everywhere(GRID, Step(2, kbit=5000))),
    "udp": Scenario("8 Mbit/s in 64 UDP flows; two paths of 5 Mbit/s, from the 22nd second on",
                    topology=FORK, flows=[(0, 5)] * 64, extra_settle_s=10,
                    lines=dict.fromkeys([(1, 2), (1, 3)], Step(10, kbit=5000))),
}
