"""Packets lost by BIRD and FRR, alone and with clogbd, when a hop in use starts to lose 5%.

Seven routers form a ring. A stream of 1,000 packets a second crosses three hops, the last of which
turns lossy for 20 s. The detour has four. Exits 1 if a median is over its limit.
"""
from __future__ import annotations

import argparse
import random
import statistics
import sys
import time

from labkit import IPV4, IPV6, Lab, Stream, wait_until
from ospf import Bird, Frr, Ospf, start_ospf

RATE, SECONDS, LOSS = 1000, 20, 0.05
SETTLE_S = 12  # past BIRD's 5 s between LSAs, twice
ENGINES: dict[str, tuple[list[type[Ospf]], int | None]] = {
    "frr": ([Frr], 60), "bird": ([Bird], 200), "mixed": ([Bird, Frr], None)}


def trial(engine: str, plugin: bool, family: int, settings: str, phase_s: float) -> int:
    with Lab() as lab:
        routers = lab.ring(7)
        source, target = routers[0], routers[3]
        for daemon in start_ospf(routers, ENGINES[engine][0]):
            if plugin:
                daemon.start_plugin(settings)
        lab.converge(family=family, timeout=90)
        with Stream([(source, target)], rate=RATE, family=family) as stream:
            wait_until(lambda: lab.path(source, target, family) == routers[:4], "the short way")
            time.sleep(SETTLE_S + phase_s)
            path = lab.path(source, target, family)
            if path != routers[:4]:
                logs = "".join(router.log() for router in routers[:3])
                raise RuntimeError(f"before the fault, traffic takes {path}\n{logs}")
            first = stream.sent
            lab.lose(path[-2], target, LOSS)
            stream.lost_of_next(RATE * SECONDS)
        lab.check_alive()
        return stream.lost(first, first + RATE * SECONDS)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", action="append", choices=ENGINES, help="default: frr and bird")
    parser.add_argument("--runs", type=int, default=3, help="with the plugin")
    parser.add_argument("--runs-alone", type=int, default=1)
    parser.add_argument("--ipv6", action="store_true", help="measure OSPF v3")
    parser.add_argument("--settings", default="", help="a line for [plugin], such as 'steps = 0'")
    options = parser.parse_args()
    phases = random.Random(1)  # the fault must not keep step with BIRD's one-second tick
    missed = False
    print(f"{'':16}{'lost':>6}{'limit':>7}  runs")
    for engine in options.engine or ["frr", "bird"]:
        for plugin, runs in ((False, options.runs_alone), (True, options.runs)):
            lost = [trial(engine, plugin, IPV6 if options.ipv6 else IPV4, options.settings,
                          phases.random()) for _ in range(runs)]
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
