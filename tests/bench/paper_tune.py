"""Finds the library's default constants: for each algorithm, one setting for all applications.

Every algorithm gets the same search, on seeds that no reported figure uses. The other scripts use
it to tune an algorithm for a single experiment.
"""
import functools
import statistics
from collections.abc import Sequence

from paper_sim import (ALGORITHMS, COVERAGE, LABELS, MATCHING, Flags, Simulator, argument_parser,
                       flags, ranking, routing, table)

TUNING_SEEDS = range(101, 121)
PASSES = 2

Ladders = dict[str, tuple[float, ...]]
LOGISTIC: Ladders = {"sigma": (0.125, 0.25, 0.5, 1, 1.5, 2, 4),
                     "lambda": (0.015, 0.06, 0.25, 1, 4, 16, 64)}
UNSEEN = (0.1, 0.5, 0.9, 0.95, 1)
LADDERS: dict[str, Ladders] = {
    "va-clogucb": LOGISTIC,
    "eva-clogucb": {**LOGISTIC, "burn-in": (3, 10, 30, 100)},
    "clogucb": LOGISTIC,
    "vac2ucb": {"sigma": (0.25, 0.5, 0.75, 1, 2, 8, 32), "lambda": (0.3, 1, 3, 10, 30, 100, 300),
                "variance": (0.001, 0.01, 0.03, 0.1, 0.2)},
    "c3ucb": {"sigma": (0.06, 0.125, 0.25, 0.5, 1, 4, 16), "lambda": (0.1, 0.3, 1, 3, 10, 30, 100)},
    "epsilon-greedy": {"epsilon": (0, 0.003, 0.01, 0.03, 0.1, 0.2, 0.4), "unseen": UNSEEN},
    "cucb": {"sigma": (0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.6, 1.22), "unseen": UNSEEN},
}


def as_flags(setting: dict[str, float]) -> Flags:
    return flags(" ".join(f"--{name} {value:g}" for name, value in setting.items()))


def tune(sim: Simulator, algorithm: str, problems: Sequence[Flags],
         seeds: range = TUNING_SEEDS) -> Flags:
    """Coordinate descent on the geometric mean, over the problems, of the mean regret."""

    @functools.cache
    def cost(setting: Flags) -> float:
        return statistics.geometric_mean(
            max(sim.sample(problem + ("--algorithm", algorithm) + setting, seeds=seeds).mean, 1e-9)
            for problem in problems)

    ladders = LADDERS[algorithm]
    best = {name: ladder[len(ladder) // 2] for name, ladder in ladders.items()}
    for _ in range(PASSES):
        for name, ladder in ladders.items():
            best = min(({**best, name: value} for value in ladder),
                       key=lambda setting: cost(as_flags(setting)))
    return as_flags(best)


def main() -> None:
    arguments = argument_parser(__doc__).parse_args()
    sim = Simulator(arguments.sim)
    problems = [ranking(), COVERAGE, MATCHING]
    if arguments.topology:
        problems.append(routing(arguments.topology))
    print(table(["Algorithm", "Best setting"],
                ([LABELS[name], " ".join(tune(sim, name, problems))] for name in ALGORITHMS)))


if __name__ == "__main__":
    main()
