"""Runs clogb-sim's experiments over seeds, and formats what comes out as Markdown."""
import argparse
import json
import math
import statistics
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

OURS = ("va-clogucb", "eva-clogucb", "clogucb")
BASELINES = ("vac2ucb", "c3ucb", "epsilon-greedy", "cucb")
ALGORITHMS = OURS + BASELINES
LABELS = {
    "va-clogucb": "VA-CLogUCB",
    "eva-clogucb": "EVA-CLogUCB",
    "clogucb": "CLogUCB",
    "vac2ucb": "VAC²-UCB",
    "c3ucb": "C³UCB",
    "epsilon-greedy": "ε-greedy",
    "cucb": "CUCB",
}
SEEDS = range(1, 11)

Flags = tuple[str, ...]
Result = dict[str, float]


def flags(text: str) -> Flags:
    return tuple(text.split())


COVERAGE = flags("coverage --rounds 500")
MATCHING = flags("matching --rounds 2000")


def ranking(pick: int = 10, rounds: int = 2000) -> Flags:
    return flags(f"ranking --arms 600 --dim 10 --pick {pick} --intercept -5 --rounds {rounds}")


def routing(topology: Path) -> Flags:
    return ("routing", "--topology", str(topology), "--rounds", "5000")


@dataclass(frozen=True)
class Sample:
    """One figure over several seeds."""

    values: tuple[float, ...]

    @property
    def mean(self) -> float:
        return statistics.fmean(self.values)

    @property
    def error(self) -> float:
        """The standard error of the mean."""
        return statistics.stdev(self.values) / math.sqrt(len(self.values))

    def __str__(self) -> str:
        # Digits beyond the error's second are noise.
        scale = self.error or abs(self.mean) or 1
        decimals = min(4, max(0, 1 - math.floor(math.log10(scale))))
        return f"{self.mean:,.{decimals}f} ± {self.error:,.{decimals}f}"


class Simulator:
    def __init__(self, program: Path, always: Flags = ()) -> None:
        self.program = program
        self.always = always

    def run(self, arguments: Flags, seed: int) -> Result:
        command = [str(self.program), *arguments, *self.always, "--seed", str(seed), "--json",
                   "--quiet"]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
        if done.returncode:
            sys.exit(f"failed with status {done.returncode}: {' '.join(command)}")
        return {k: v for k, v in json.loads(done.stdout).items() if not isinstance(v, str)}

    def sample(self, arguments: Flags, key: str = "regret", seeds: range = SEEDS) -> Sample:
        return Sample(tuple(self.run(arguments, seed)[key] for seed in seeds))


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def existing_file(text: str) -> Path:
    if not Path(text).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {text}")
    return Path(text).resolve()


def argument_parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--sim", type=existing_file, required=True, help="the clogb-sim program")
    parser.add_argument("--topology", type=existing_file,
                        help="a NetJSON NetworkGraph; without one, routing is left out")
    return parser
