"""One scenario against one contender: build, converge, break, measure, clean up."""
from __future__ import annotations

import random
import socket
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from labkit import (IPV4, TEST_PORT, Connection, Lab, Stream, cpu_s, memory_kib, tcp_goodput,
                    wait_until)

from .contenders import Contender
from .lines import Step
from .network import Network
from .topology import Hop, Topology
from .watch import Moves, Reorders

CONVERGE_WITHIN_S = 150
IN_TIME_MS = 150  # for a call
FIRST_TCP_PORT = 20000
LOOK_EVERY_S = 0.2  # at the paths of TCP connections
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
    rate: int = 1000  # packets a second over all flows; 0 for TCP instead
    connections: int = 1  # of TCP, for each flow
    size: int = 1000
    seconds: int = 20
    extra_settle_s: int = 0
    family: int = IPV4
    numbered: bool = True
    tunnel_delay_ms: int = 0  # 0 for wires. The peers' set-ups need multicast, so they sit out.
    lines: dict[Hop, Step] = field(default_factory=dict)


class Trial:
    def __init__(self, lab: Lab, scenario: Scenario, contender: Contender) -> None:
        self.lab, self.scenario, self.contender = lab, scenario, contender
        self.net = Network(lab, scenario.topology, scenario.numbered, scenario.tunnel_delay_ms,
                           scenario.lines)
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
                scenario.prepare(self._stage(stream))
            # The fraction keeps the fault from striking at one phase of the daemons' timers.
            time.sleep(self.contender.settle_s + scenario.extra_settle_s
                       + random.Random(seed).random())
            figures, packets = self._strike(stream)
            time.sleep(1 if scenario.lines else 0)  # for the packets under way
        self.lab.check_alive()
        if scenario.rate:
            lost = stream.lost(packets.start, packets.stop)
            loss_pct = 100 * lost / len(packets)
            figures |= {"lost": lost, "loss_pct": loss_pct, "timeline": _timeline(stream, packets),
                        "excess_pct": loss_pct - figures["limit_pct"]}
            delays = [stream.arrived[number] for number in packets if number in stream.arrived]
            figures |= {"missed": lost + sum(delay > IN_TIME_MS for delay in delays),
                        "sent_pct": 100 * len(packets) / scenario.rate / figures["seconds"],
                        "delay_ms": statistics.fmean(delays or [0]),
                        "moves": figures["changes"] / len(self.flows),
                        "reorders": len(stream.overtaken.intersection(packets)) / len(self.flows)}
        return figures | {"start_s": start_s, "memory_kib": memory_kib(self.lab.routers)}

    def _stage(self, stream: Stream) -> Stage:
        path = wait_until(lambda: self.net.path(stream.connections[0], self.scenario.family),
                          "the first flow's route")
        return Stage(self.net, self.contender, path)

    def _strike(self, stream: Stream) -> tuple[Figures, range]:
        """Return what the time from the fault on cost, and the packets that were sent in it."""
        scenario, net, stage = self.scenario, self.net, self._stage(stream)
        before, cpu = net.tally.read(), cpu_s(net.routers)
        figures: Figures = {}
        with Moves(self.lab, stream.connections, scenario.family, 0.02 * len(self.flows)) as moves:
            first, start = stream.sent, time.monotonic()
            if scenario.fault:
                scenario.fault(stage)
            if scenario.rate:
                time.sleep(max(0, start + scenario.seconds - time.monotonic()))
            else:
                figures = self._transfer()
            packets, elapsed = range(first, stream.sent), time.monotonic() - start
        tally = net.tally.read() - before
        return figures | {
            "limit_pct": 100 * net.least_loss(scenario.flows, start, start + elapsed),
            "seconds": elapsed,
            "changes": moves.count,
            "looped": tally["looped_packets"],
            "control_kbit": tally["control_bytes"] / 125 / elapsed / len(net.topology.delivery),
            "cpu_pct": 100 * max(0, cpu_s(net.routers) - cpu) / elapsed / net.topology.size,
        }, packets

    def _transfer(self) -> Figures:
        """Bulk TCP in all flows at once. Their targets must differ."""
        scenario, count = self.scenario, self.scenario.connections
        first_ports = [FIRST_TCP_PORT + count * number for number in range(len(self.flows))]
        connections = [Connection(*flow, socket.IPPROTO_TCP, first + number, TEST_PORT)
                       for flow, first in zip(self.flows, first_ports) for number in range(count)]
        with Moves(self.lab, connections, IPV4, LOOK_EVERY_S) as moves, \
                Reorders([source for source, _ in self.flows]) as reorders, \
                ThreadPoolExecutor(len(self.flows)) as pool:
            transfers = [pool.submit(tcp_goodput, *flow, scenario.seconds, "-P", str(count),
                                     "--cport", str(first))
                         for flow, first in zip(self.flows, first_ports)]
            mbit = sum(transfer.result() for transfer in transfers)
        return {"mbit": mbit, "moves": moves.count / len(connections),
                "reorders": reorders.count / len(connections)}


def _timeline(stream: Stream, packets: range) -> list[float]:
    step = max(1, round(stream.rate * TIMELINE_STEP_S))
    starts = range(packets.start - stream.rate * TIMELINE_LEAD_S, packets.stop - step, step)
    return [round(1 - stream.lost(first, first + step) / step, 3) for first in starts]
