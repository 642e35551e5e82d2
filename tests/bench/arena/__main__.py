"""Run routing daemons side by side through the same faults, and print what the traffic suffered."""
from __future__ import annotations

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
from pathlib import Path

from labkit import Lab

from .contenders import CONTENDERS
from .field import FIELD, recordings
from .load import LOAD
from .results import Results, Runs, medians, misses
from .scenarios import RING, meshes
from .trial import Figures, Scenario, Trial

# With their decimals. `moves` and `reorders` are for each connection. `sent_pct` falls below
# 100 when a busy machine holds the sender up, which makes a run easier.
COLUMNS = {"lost": 0, "loss_pct": 2, "excess_pct": 2, "missed": 0, "delay_ms": 1, "mbit": 1,
           "changes": 0, "moves": 2, "reorders": 1, "looped": 0, "control_kbit": 1, "cpu_pct": 2,
           "memory_kib": 0, "start_s": 1, "sent_pct": 0}

GROUPS = {"ring": RING, "field": FIELD, "load": LOAD}
SCENARIOS: dict[str, Scenario] = RING | FIELD | LOAD  # workers inherit it: faults do not pickle


def work(job: tuple[str, str, int, bool]) -> Figures | str:
    scenario, contender, seed, keep = job
    try:
        with Lab(keep) as lab:
            if keep:
                print(f"{scenario}, {contender}: logs in {lab.folder}", file=sys.stderr)
            return Trial(lab, SCENARIOS[scenario], CONTENDERS[contender]).play(seed)
    except (RuntimeError, OSError, subprocess.SubprocessError) as error:
        return str(error)


def print_row(label: str, cells: list[str], notes: list[str]) -> None:
    print(f"{label:<23}" + "".join(cell.rjust(max(len(name), 6) + 1)
                                   for name, cell in zip(COLUMNS, cells)),
          *(f" ! {note}" for note in notes), flush=True)


def report(scenario: str, contender: str, runs: Runs) -> list[str]:
    """Print the runs' medians as a row, and return where clogbd fell short."""
    figures = medians(runs)
    short = [run for run in runs if isinstance(run, str)]
    if contender == "clogbd":
        short += misses(scenario, figures)
    print_row(f"{scenario:<11}{contender}",
              [f"{figures[name]:.{digits}f}" if name in figures else "-"
               for name, digits in COLUMNS.items()], short)
    return [f"{scenario}: {line}" for line in short if contender == "clogbd"]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="arena", description=__doc__)
    add = parser.add_argument
    add("scenarios", nargs="*", help=f"names, or the groups {', '.join(GROUPS)}; none: list them")
    add("-c", "--contenders", default="clogbd", help=f"`all`, or some of {','.join(CONTENDERS)}")
    add("-r", "--runs", type=int, default=1, help="the table shows their median")
    add("-j", "--jobs", type=int, default=1, help="runs at a time; meshes need the whole machine")
    add("--topologies", type=Path, help="the folder with leipzig.json and grenoble.json")
    add("--recordings", type=Path, help="play drive-a.csv, drive-b.csv and dish-obstructed.csv "
        "from this folder, in place of generated links")
    add("--json", type=Path, help="write every run's figures here")
    add("--keep", action="store_true", help="keep the daemons' logs")
    args = parser.parse_args()
    try:
        SCENARIOS.update(meshes(args.topologies) if args.topologies else {})
    except OSError as error:
        parser.error(f"--topologies: {error}")
    try:
        SCENARIOS.update(recordings(args.recordings) if args.recordings else {})
    except (OSError, ValueError) as error:
        parser.error(f"--recordings: {error}")
    args.scenarios = [name for word in args.scenarios for name in GROUPS.get(word, [word])]
    args.contenders = list(CONTENDERS) if args.contenders == "all" else args.contenders.split(",")
    if unknown := (set(args.scenarios) - set(SCENARIOS)) | (set(args.contenders) - set(CONTENDERS)):
        parser.error(f"unknown: {', '.join(sorted(unknown))} (the meshes need --topologies)")
    if min(args.runs, args.jobs) < 1:
        parser.error("--runs and --jobs must be at least 1")
    if args.scenarios and os.geteuid():
        parser.error("network namespaces need root: run it with sudo")
    return args


def main() -> int:
    args = parse_arguments()
    if not args.scenarios:
        print("\n".join(f"{name:<11}{scenario.about}" for name, scenario in SCENARIOS.items()))
        return 0
    pairs = [(scenario, contender) for scenario in args.scenarios for contender in args.contenders
             if contender == "clogbd" or not SCENARIOS[scenario].tunnel_delay_ms]
    jobs = [(*pair, seed, args.keep) for pair in pairs for seed in range(args.runs)]
    results: Results = {}
    short: list[str] = []
    print_row("", list(COLUMNS), [])
    with multiprocessing.get_context("fork").Pool(args.jobs, maxtasksperchild=1) as pool:
        outcomes = pool.imap(work, jobs)
        for scenario, contender in pairs:
            runs = [next(outcomes) for _ in range(args.runs)]
            results.setdefault(scenario, {})[contender] = runs
            short += report(scenario, contender, runs)
            if args.json:  # after each row, so that an interrupted run keeps what it has
                args.json.write_text(json.dumps(results))
    print(f"{len(short)} short", *short, sep="; ")
    return bool(short)


if __name__ == "__main__":
    sys.exit(main())
