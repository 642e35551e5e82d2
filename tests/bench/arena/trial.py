"""One scenario against one contender: build, converge, break, measure, clean up."""
from __future__ import annotations

import random
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from labkit import IPV4, Lab, Stream, cpu_s, memory_kib, tcp_goodput, wait_until

from .contenders import Contender
from .network import Network
from .topology import Hop, Topology

CONVERGE_WITHIN_S = 150
TIMELINE_STEP_S = 0.25
TIMELINE_LEAD_S = 2  # shown before the fault

Figures = dict[str, Any]  # numbers, and under "timeline" the share delivered in each step


@dataclass
class Stage:
    """What a fault may act on. `path` is the first flow's path when the fault strikes."""

    net: Network
    contender: Contender
    path: tuple[Hop, ...]

    @property
    def hop(self) -> Hop:
        """The last hop in use: the routers before it must all change their minds."""
        return self.path[-1]

    @property
    def spare_hop(self) -> Hop:
        """The other way into the target."""
        last, target = self.hop
        return next((r, target) for r in self.net.topology.neighbours(target) if r != last)


Fault = Callable[[Stage], None]


@dataclass(frozen=True)
class Scenario:
    about: str
    fault: Fault | None = None
    prepare: Fault | None = None  # runs before the settling time
    topology: Topology = field(default_factory=lambda: Topology.ring(7))
    flows: list[Hop] = field(default_factory=lambda: [(0, 3)])
    rate: int = 1000  # packets a second over all flows; 0 for one TCP transfer instead
    size: int = 1000
    seconds: int = 20
    extra_settle_s: int = 0
    family: int = IPV4
    numbered: bool = True
    tunnel_delay_ms: int = 0  # 0 for wires. The peers' set-ups need multicast, so they sit out.


class Watch(threading.Thread):
    """Counts how often a flow settles on a path other than the one it had."""

    def __init__(self, net: Network, scenario: Scenario) -> None:
        super().__init__(daemon=True)
        self.net, self.family = net, scenario.family
        self.paths = {flow: net.path(*flow, self.family) for flow in scenario.flows}
        self.changes = 0
        self._finished = threading.Event()

    def __enter__(self) -> Watch:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self.join()

    def run(self) -> None:
        while not self._finished.wait(0.02 * len(self.paths)):
            for flow, before in self.paths.items():
                now = self.net.path(*flow, self.family)
                if now and now != before:
                    self.paths[flow] = now
                    self.changes += 1


class Trial:
    def __init__(self, lab: Lab, scenario: Scenario, contender: Contender) -> None:
        self.lab, self.scenario, self.contender = lab, scenario, contender
        self.net = Network(lab, scenario.topology, scenario.numbered, scenario.tunnel_delay_ms)
        self.flows = [(lab.routers[a], lab.routers[b]) for a, b in scenario.flows]

    def play(self, seed: int) -> Figures:
        scenario = self.scenario
        for router in self.lab.routers:
            self.contender.start(self.lab, router)
        started = time.monotonic()
        self.lab.converge(self.flows, scenario.family, CONVERGE_WITHIN_S)
        start_s = time.monotonic() - started
        with Stream(self.flows, scenario.rate or 10, scenario.size, scenario.family) as stream:
            time.sleep(2)
            if scenario.prepare:
                scenario.prepare(self._stage())
            # The fraction keeps the fault from striking at one phase of the daemons' timers.
            time.sleep(self.contender.settle_s + scenario.extra_settle_s
                       + random.Random(seed).random())
            figures, packets = self._strike(stream)
        self.lab.check_alive()
        if scenario.rate:
            lost = stream.lost(packets.start, packets.stop)
            loss_pct = 100 * lost / len(packets)
            figures |= {"lost": lost, "loss_pct": loss_pct, "timeline": _timeline(stream, packets),
                        "excess_pct": loss_pct - figures["limit_pct"]}
        return figures | {"start_s": start_s, "memory_kib": memory_kib(self.lab.routers)}

    def _stage(self) -> Stage:
        path = wait_until(lambda: self.net.path(*self.scenario.flows[0], self.scenario.family),
                          "the first flow's route")
        return Stage(self.net, self.contender, path)

    def _strike(self, stream: Stream) -> tuple[Figures, range]:
        """Return what the time from the fault on cost, and the packets that were sent in it."""
        scenario, net, stage = self.scenario, self.net, self._stage()
        before, cpu = net.tally.read(), cpu_s(net.routers)
        figures: Figures = {}
        with Watch(net, scenario) as watch:
            first, start = stream.sent, time.monotonic()
            if scenario.fault:
                scenario.fault(stage)
            if scenario.rate:
                time.sleep(max(0, start + scenario.seconds - time.monotonic()))
            else:
                figures["mbit"] = tcp_goodput(*self.flows[0], scenario.seconds)
            packets, elapsed = range(first, stream.sent), time.monotonic() - start
        tally = net.tally.read() - before
        return figures | {
            "limit_pct": 100 * net.least_loss(scenario.flows, start, start + elapsed),
            "changes": watch.changes,
            "looped": tally["looped_packets"],
            "control_kbit": tally["control_bytes"] / 125 / elapsed / len(net.topology.delivery),
            "cpu_pct": 100 * max(0, cpu_s(net.routers) - cpu) / elapsed / net.topology.size,
        }, packets


def _timeline(stream: Stream, packets: range) -> list[float]:
    step = max(1, round(stream.rate * TIMELINE_STEP_S))
    starts = range(packets.start - stream.rate * TIMELINE_LEAD_S, packets.stop - step, step)
    return [round(1 - stream.lost(first, first + step) / step, 3) for first in starts]
