"""What the learner earns: the simulator's scenarios under five ways of judging links."""
from __future__ import annotations

import argparse
import itertools
import json
import math
import os
import statistics
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

SIM = Path(os.environ.get("CLOGB_BUILD", "build"), "clogb-sim")
RING = ("steady", "steady-bursty", "grey", "faint", "bursty", "mtu", "policer", "long-policer",
        "policer-ends", "congest", "blackhole", "heal", "flapping", "selfload", "narrow")
LEARNERS = ("full", "moving-average", "no-optimism", "no-congestion", "no-sharing")
# The moving average is tuned on other seeds than those that are reported.
TUNING_SEEDS = (101,)
MEMORIES = tuple(itertools.product((4000, 32000, 256000), (12, 50, 200)))
# In tuning, a path change counts as much as this many lost packets.
PACKETS_PER_CHANGE = 5


def simulate(flags: list[str], seeds: tuple[int, ...]) -> tuple[float, float]:
    """The mean of the packets lost beyond the limit, and of the path changes."""
    def once(seed: int) -> dict[str, float]:
        figures: dict[str, float] = json.loads(subprocess.check_output(
            [str(SIM), "network", "--json", "--seed", str(seed), *flags]))
        return figures

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        runs = list(pool.map(once, seeds))
    return (statistics.mean(run["lost"] - run["sent"] * run["limit_pct"] / 100 for run in runs),
            statistics.mean(run["changes"] for run in runs))


def tune(cases: dict[str, list[str]]) -> list[str]:
    """The one memory that does best over all cases, each counting by its ratios."""
    def cost(flags: list[str]) -> float:
        results = (simulate([*case, *flags], TUNING_SEEDS) for case in cases.values())
        return sum(math.log(max(lost, 0) + PACKETS_PER_CHANGE * (changes + 1))
                   for lost, changes in results)

    return min((["--learner", "moving-average", "--average-packets", str(packets),
                 "--average-seconds", str(seconds)] for packets, seconds in MEMORIES), key=cost)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topologies", nargs="*", type=Path, help="NetJSON files to add")
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    cases = {name: ["--scenario", name] for name in RING}
    cases |= {path.stem: ["--topology", str(path)] for path in args.topologies}
    average = tune(cases)
    print("The moving average:", *average[2:])
    print("\n| Scenario |", " | ".join(LEARNERS), "|\n|---|" + "--:|" * len(LEARNERS))
    for name, case in cases.items():
        cells = (simulate([*case, *(average if learner in average else ["--learner", learner])],
                          tuple(range(1, args.seeds + 1))) for learner in LEARNERS)
        print(f"| `{name}` |", " | ".join(f"{lost:.0f} ({changes:.1f})" for lost, changes in cells),
              "|", flush=True)


if __name__ == "__main__":
    main()
