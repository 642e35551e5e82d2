"""Packets lost by BIRD and FRR, alone and with clogbd, when a hop in use starts to lose 5%.

Seven routers form a ring. A stream of 1,000 packets a second crosses three hops, the last of which
turns lossy for 20 s. The detour has four. Exits 1 if a median is over its limit.
"""
from __future__ import annotations

import argparse
import statistics
import sys
from dataclasses import replace

from arena.contenders import Contender
from arena.scenarios import RING
from arena.trial import Stage, Trial
from labkit import IPV4, IPV6, Lab, Router, wait_until
from ospf import Bird, Frr, Ospf, start_ospf

SHORT_WAY = ((0, 1), (1, 2), (2, 3))
ENGINES: dict[str, tuple[list[type[Ospf]], int | None]] = {
    "frr": ([Frr], 60), "bird": ([Bird], 200), "mixed": ([Bird, Frr], None)}


def trial(engine: str, plugin: bool, family: int, settings: str, seed: int) -> int:
    """The arena's `grey`. The settling time is past BIRD's 5 s between LSAs, twice."""
    def start(_: Lab, router: Router) -> None:
        kinds = ENGINES[engine][0]
        daemon, = start_ospf([router], [kinds[router.index % len(kinds)]])
        if plugin:
            daemon.start_plugin(settings)

    def prepare(stage: Stage) -> None:
        lab = stage.net.lab
        wait_until(lambda: lab.path(lab.routers[0], lab.routers[3], family) == lab.routers[:4],
                   "the short way")

    def fault(stage: Stage) -> None:
        if stage.path != SHORT_WAY:
            raise RuntimeError(f"before the fault, traffic takes {stage.path}")
        stage.net.set_delivery({stage.hop: 0.95})

    scenario = replace(RING["grey"], prepare=prepare, fault=fault, family=family)
    with Lab() as lab:
        return int(Trial(lab, scenario, Contender(start, settle_s=12)).play(seed)["lost"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", action="append", choices=ENGINES, help="default: frr and bird")
    parser.add_argument("--runs", type=int, default=3, help="with the plugin")
    parser.add_argument("--runs-alone", type=int, default=1)
    parser.add_argument("--ipv6", action="store_true", help="measure OSPF v3")
    parser.add_argument("--settings", default="", help="a line for [plugin], such as 'steps = 0'")
    options = parser.parse_args()
    missed = False
    print(f"{'':16}{'lost':>6}{'limit':>7}  runs")
    for engine in options.engine or ["frr", "bird"]:
        for plugin, runs in ((False, options.runs_alone), (True, options.runs)):
            lost = [trial(engine, plugin, IPV6 if options.ipv6 else IPV4, options.settings, seed)
                    for seed in range(runs)]
            if not lost:
                continue
            median, limit = statistics.median(lost), ENGINES[engine][1] if plugin else None
            over = limit is not None and median > limit
            missed |= over
            print(f"{engine + (' + clogbd' if plugin else ' alone'):16}{median:6.0f}"
                  f"{limit or '':>7}{'!' if over else ' '} {lost}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
