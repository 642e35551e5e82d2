"""Wires as they are in the field: with delay, stalls and drift, generated or recorded."""
from __future__ import annotations

import csv
import itertools
import math
import random
from pathlib import Path

from .lines import Step
from .scenarios import cut, lose
from .topology import Hop, Topology
from .trial import Fault, Scenario, Stage

RING = Topology.ring(7)
TRIANGLE = Topology.of([0, 1], [0, 2, 1])
DIAMOND = Topology.of([0, 1, 2], [0, 3, 2])
CALL_S = 90
DRIVE_FROM_S, DISH_FROM_S = 2880, 540  # where a run starts in the recordings


def everywhere(topology: Topology, step: Step) -> dict[Hop, Step]:
    return dict.fromkeys(topology.links, step)


def play(steps: dict[Hop, list[Step]]) -> Fault:
    def fault(stage: Stage) -> None:
        for hop, each in steps.items():
            stage.net.play(hop, each)
    return fault


def stalling(seed: int) -> list[Step]:
    """5 ms, and about every three seconds a stall of 40 to 130 ms that loses nothing."""
    chance, steps = random.Random(seed), []
    for _ in range(100):
        steps += [Step(5, lasts_ms=50 + chance.expovariate(1 / 3000)),
                  Step(5 + chance.uniform(40, 130), lasts_ms=10)]
    return steps


def drifting(seed: int, first_spell_s: float) -> list[Step]:
    """A mobile carrier: the delay wanders around 24 ms. Every 50 s it climbs for two seconds, and
    for four more the link is mostly late or gone."""
    chance, wander, steps = random.Random(seed), 0.0, []
    for number in range(5 * CALL_S):
        wander = 0.95 * wander + chance.gauss(0, 0.06)
        into_spell_s = (number / 5 - first_spell_s) % 50
        queued_ms = 100 * min(into_spell_s, 2) if into_spell_s < 6 else 0
        gone = 2 <= into_spell_s < 6 and chance.random() < 0.4
        steps.append(Step(24 * math.exp(wander) + queued_ms, float(not gone), lasts_ms=200))
    return steps


def obstructed(seed: int) -> list[Step]:
    """A satellite dish: 15 ms, with an outage of 0.1 to 2 s about every 12 s."""
    chance, steps = random.Random(seed), []
    for _ in range(30):
        steps += [Step(15, lasts_ms=100 + chance.expovariate(1 / 12000)),
                  Step(15, 0, lasts_ms=100 * 20 ** chance.random())]
    return steps


def recorded(path: Path, start_s: float) -> list[Step]:
    """A run's worth of a CSV file with the columns ms, delay_ms and delivery. A file that ends
    before `start_s` is played from its beginning."""
    with open(path, encoding="utf-8-sig", newline="") as file:
        try:
            steps = [Step(float(row["delay_ms"]), float(row["delivery"]), lasts_ms=float(row["ms"]))
                     for row in csv.DictReader(file)]
        except (KeyError, TypeError, ValueError):
            steps = []
    if not steps or not all(0 < step.lasts_ms < math.inf and 0 <= step.delay_ms < math.inf
                            and 0 <= step.delivery <= 1 for step in steps):
        raise ValueError(f"{path}: expected rows of ms (above 0), delay_ms and delivery (0 to 1)")
    ends_ms = list(itertools.accumulate(step.lasts_ms for step in steps))
    begin_ms = 1000 * start_s if ends_ms[-1] > 1000 * start_s else 0
    return [step for step, end_ms in zip(steps, ends_ms)
            if begin_ms < end_ms and end_ms - step.lasts_ms < begin_ms + 1000 * CALL_S]


def drive(source: str, one: list[Step], other: list[Step]) -> Scenario:
    return Scenario(f"two mobile carriers, {source}; 200 packets a second, 90 s",
                    play({(0, 1): one, (0, 3): other}), topology=DIAMOND, flows=[(0, 2)],
                    lines={(0, 1): Step(28), (0, 3): Step(28)}, rate=200, size=200, seconds=CALL_S)


def dish(source: str, steps: list[Step]) -> Scenario:
    return Scenario(f"an obstructed satellite dish, {source}, beside a link of 40 ms that loses "
                    "2%; 200 packets a second, 90 s", play({(0, 1): steps}), topology=TRIANGLE,
                    flows=[(0, 1)], lines={(0, 1): Step(15), (0, 2): Step(40, 0.98)}, rate=200,
                    size=200, seconds=CALL_S)


def recordings(folder: Path) -> dict[str, Scenario]:
    return {"drive": drive("recorded", recorded(folder / "drive-a.csv", DRIVE_FROM_S),
                           recorded(folder / "drive-b.csv", DRIVE_FROM_S)),
            "dish": dish("recorded", recorded(folder / "dish-obstructed.csv", DISH_FROM_S))}


FIELD = {
    "wan-grey": Scenario("as grey, on hops of 20 ms", lose(0.05), lines=everywhere(RING, Step(20))),
    "wan-cut": Scenario("as cut, on hops of 20 ms", cut, lines=everywhere(RING, Step(20))),
    "stalls": Scenario("a link stalls now and then and loses nothing; the detour loses 3%, 40 s",
                       play({(0, 1): stalling(1)}), topology=TRIANGLE, flows=[(0, 1)], seconds=40,
                       lines={(0, 1): Step(5), (0, 2): Step(5, 0.97)}),
    "slowdown": Scenario("a hop's delay rises from 5 to 250 ms",
                         lambda stage: stage.net.play(stage.hop, [Step(250)]),
                         lines=everywhere(RING, Step(5))),
    "drive": drive("generated", drifting(1, 10), drifting(2, 35)),
    "dish": dish("generated", obstructed(1)),
}
