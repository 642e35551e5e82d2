"""What the learner earns: the simulator's scenarios under other ways of judging links."""
from __future__ import annotations

import argparse
import functools
import json
import math
import os
import statistics
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

SIM = Path(os.environ.get("CLOGB_BUILD", "build"), "clogb-sim")
Flags = tuple[str, ...]
Run = dict[str, float]

PLAIN = ("steady", "steady-bursty", "cut", "grey", "faint", "bursty", "mtu", "policer",
         "policer-ends", "congest", "blackhole", "heal", "flapping", "wan-grey", "slowdown",
         "stalls", "dish")
CONTEXT = ("fading", "drive", "squeeze", "newcomers")
AVERAGE = ("--learner", "moving-average", "--average-packets", "4000", "--average-seconds", "200")
LEARNERS: dict[str, Flags] = {"learner": (), "counts-only": ("--learner", "counts-only"),
                              "moving-average": AVERAGE}
ABLATIONS: dict[str, Flags] = {
    "learner": (), "frozen": ("--learner", "frozen"),
    **{f"no {name}": ("--without", name)
       for name in ("delay-rise", "delay-lately", "youth", "recent")}}

# Each setting is tried apart from the others, on other seeds than those that are reported.
FIRST_TUNING_SEED = 101
TUNING_CASES = ("steady-bursty", "grey", "bursty", "heal", "dish", *CONTEXT)
TRACKING = (("--memory", "12"), ("--memory", "30"), ("--memory", "75"), ("--surprise", "8"),
            ("--surprise", "15"), ("--sigma", "0.35"), ("--sigma", "0.7"), ("--sigma", "1.2"))
SETTINGS = {"learner": TRACKING, "counts-only": TRACKING,
            "moving-average": tuple(("--average-packets", packets, "--average-seconds", seconds)
                                    for packets, seconds in (("500", "200"), ("1500", "200"),
                                                             ("4000", "200"), ("4000", "20"),
                                                             ("16000", "200")))}
# In tuning, a path change counts as much as this many lost packets.
PACKETS_PER_CHANGE = 5


@functools.cache
def once(flags: Flags, seed: int) -> Run:
    run: Run = json.loads(subprocess.check_output(
        [str(SIM), "network", "--json", "--seed", str(seed), *flags]))
    return run


def simulate(flags: Flags, seeds: range) -> list[Run]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(functools.partial(once, flags), seeds))


def excess(run: Run, case: Flags) -> float:
    """Packets lost or late; where every path loses some, those beyond perfect knowledge's."""
    unavoidable = case[0] == "--topology" or case[1].startswith("steady")
    return run["missed"] - unavoidable * run["sent"] * run["limit_pct"] / 100


def cell(case: Flags, flags: Flags, seeds: range) -> str:
    """A seed gives every learner the same links, so the error is that of the paired difference."""
    runs = simulate(case + flags, seeds)
    gaps = [excess(run, case) - excess(ours, case)
            for run, ours in zip(runs, simulate(case, seeds))]
    error = f" ± {statistics.stdev(gaps) / math.sqrt(len(gaps)):.0f}" if flags else ""
    return (f"{statistics.mean(excess(run, case) for run in runs):.0f}{error} "
            f"({statistics.mean(run['changes'] for run in runs):.1f})")


def table(cases: dict[str, tuple[Flags, int]], columns: dict[str, Flags]) -> None:
    print("| Scenario |", " | ".join(columns), "|\n|---|" + "--:|" * len(columns))
    for name, (case, count) in cases.items():
        cells = (cell(case, flags, range(1, count + 1)) for flags in columns.values())
        print(f"| `{name}` |", " | ".join(cells), "|", flush=True)


def tune(cases: dict[str, tuple[Flags, int]], learners: list[str]) -> None:
    """Prints each setting's geometric mean cost over the cases."""
    def cost(case: Flags, flags: Flags, count: int) -> float:
        runs = simulate(case + flags, range(FIRST_TUNING_SEED, FIRST_TUNING_SEED + count))
        return statistics.mean(max(excess(run, case), 0) + PACKETS_PER_CHANGE * (run["changes"] + 1)
                               for run in runs)

    for learner in learners:
        for setting in SETTINGS[learner]:
            costs = [cost(case, LEARNERS[learner][:2] + setting, count)
                     for case, count in cases.values()]
            print(learner, *setting, f"{statistics.geometric_mean(costs):.1f}:",
                  *(f"{each:.0f}" for each in costs), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topologies", nargs="*", type=Path, help="NetJSON files to add")
    parser.add_argument("--part", choices=("rivals", "ablations", "tuning"), default="rivals")
    parser.add_argument("--seeds", type=int, default=10,
                        help="four times as many where there is context, and twice on topologies")
    parser.add_argument("--only", nargs="+", help="these rows")
    parser.add_argument("--tune", nargs="+", choices=SETTINGS, default=SETTINGS,
                        help="these learners")
    args = parser.parse_args()
    if args.seeds < 4:
        parser.error("--seeds must be 4 or more")
    tuning = args.part == "tuning"
    names = {"rivals": PLAIN + CONTEXT, "ablations": CONTEXT, "tuning": TUNING_CASES}[args.part]
    cases: dict[str, tuple[Flags, int]] = {
        name: (("--scenario", name), args.seeds * (4 if name in CONTEXT and not tuning else 1))
        for name in names}
    cases |= {path.stem: (("--topology", str(path)), args.seeds * (1 if tuning else 2))
              for path in args.topologies}
    cases = {name: case for name, case in cases.items() if not args.only or name in args.only}
    if tuning:
        tune(cases, list(args.tune))
    else:
        table(cases, LEARNERS if args.part == "rivals" else ABLATIONS)


if __name__ == "__main__":
    main()
