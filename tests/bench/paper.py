"""Redoes the paper's experiments and adds routing. Writes results.md and the plots to a folder."""
import csv
import importlib.util
import math
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from paper_plots import Panel, draw
from paper_sim import (ALGORITHMS, LABELS, OURS, SEEDS, Flags, Sample, Simulator, argument_parser,
                       flags, ranking, routing, table)
from paper_tune import TUNING_SEEDS, tune

CURVE_POINTS = 25
PICKS = (10, 15, 20)
DIMS = (5, 10, 15, 20)
KAPPA_FACTORS = (1, 3, 10, 100)
# Runs this small are cheap, and their regret varies a lot.
MANY_SEEDS = range(1, 41)
# The CDN run is long: it gets the paper's five trials, and is tuned on its first rounds.
CDN_ROUNDS = 100_000
CDN_SEEDS = range(1, 6)
CDN_TUNING_ROUNDS = 1000
PAPER_REGRET = {
    "va-clogucb": (192.1, 158.9, 137.9), "eva-clogucb": (366.1, 307.9, 258.0),
    "clogucb": (455.3, 375.1, 318.4), "vac2ucb": (849.3, 719.3, 609.1),
    "c3ucb": (1042.1, 859.1, 728.4), "epsilon-greedy": (1418.4, 1080.2, 831.2),
    "cucb": (1491.0, 1163.2, 860.3),
}
VARIANTS = {
    "The exact bound": "",
    "The paper's bonus, κ = 4": "--bound bonus",
    "Projection onto Q, σ = 3": "--projection on --sigma 3",
    "No projection, σ = 3": "--fit exact --sigma 3",
    "All as printed": "--constants printed",
}


@dataclass(frozen=True)
class Study:
    sim: Simulator
    folder: Path

    def report(self, title: str, body: str) -> None:
        text = f"## {title}\n\n{body}\n"
        print(text, end="", flush=True)
        with (self.folder / "results.md").open("a", encoding="utf-8") as results:
            results.write(text)

    def curve(self, arguments: Flags, every: int, seeds: range) -> list[Sample]:
        runs = []
        with tempfile.NamedTemporaryFile("r", suffix=".csv") as file:
            for seed in seeds:
                self.sim.run(arguments + ("--csv", file.name, "--every", str(every)), seed)
                rows = csv.DictReader(Path(file.name).read_text().splitlines())
                runs.append([float(row["regret"]) for row in rows])
        return [Sample(point) for point in zip(*runs)]

    def race(self, title: str, problem: Flags, rounds: int, settings: dict[str, Flags],
             seeds: range = SEEDS) -> Panel:
        every = rounds // CURVE_POINTS
        lines = {name: self.curve(problem + choose(name) + setting, every, seeds)
                 for name, setting in settings.items()}
        return Panel(title, "Round", range(every, rounds + 1, every), lines, log_y=True)


def choose(name: str) -> Flags:
    return ("--algorithm", name)


def code(setting: Flags) -> str:
    return f"`{' '.join(setting)}`"


def final_table(panel: Panel, settings: dict[str, Flags]) -> str:
    return table(["Algorithm", "Regret", "Tuned to"],
                 ([LABELS[name], line[-1], code(settings[name])]
                  for name, line in panel.lines.items()))


def sweep_table(panel: Panel, header: Sequence[str]) -> str:
    return table(["Algorithm", *header],
                 ([LABELS[name], *line] for name, line in panel.lines.items()))


def as_printed(study: Study) -> None:
    easy = flags("ranking --arms 600 --dim 10 --pick 10 --rounds 2000")
    rows = {LABELS[name]: choose(name) + flags("--constants printed") for name in ALGORITHMS}
    rows["A random list"] = flags("--algorithm epsilon-greedy --epsilon 1")
    study.report("The printed constants", table(
        ["Algorithm", "The paper's data", "With intercept −5"],
        ([label, study.sim.sample(easy + setting), study.sim.sample(ranking() + setting)]
         for label, setting in rows.items())))


def list_lengths(study: Study) -> None:
    settings = {name: tune(study.sim, name, [ranking()]) for name in ALGORITHMS}
    lines = {name: [study.sim.sample(ranking(pick) + choose(name) + setting) for pick in PICKS]
             for name, setting in settings.items()}
    draw(study.folder / "paper-ranking.svg",
         study.race("Ranking, K = 10", ranking(), 2000, settings),
         Panel("After 2,000 rounds", "K", PICKS, lines))
    study.report("Ranking", table(
        ["Algorithm", *(f"K = {pick}" for pick in PICKS), "The paper", "Tuned to"],
        ([LABELS[name], *line, " / ".join(f"{regret:,.0f}" for regret in PAPER_REGRET[name]),
          code(settings[name])] for name, line in lines.items())))


def dimensions(study: Study) -> None:
    def sweep(key: str) -> dict[str, list[Sample]]:
        problem = "ranking --arms 20 --pick 5 --intercept -3 --rounds 1000 --dim"
        return {name: [study.sim.sample(flags(f"{problem} {dim}") + choose(name), key, MANY_SEEDS)
                       for dim in DIMS] for name in OURS}

    regret = Panel("20 arms, K = 5, 1,000 rounds", "d", DIMS, sweep("regret"))
    draw(study.folder / "paper-dimension.svg", regret,
         Panel("Running time", "d", DIMS, sweep("seconds"), y_label="CPU seconds"))
    study.report("The dimension", sweep_table(regret, [f"d = {dim}" for dim in DIMS]))


def with_kappa(name: str, kappa: float, factor: float) -> Flags:
    """The paper's bonus with its dependence on kappa, at a radius that lets it learn."""
    sigma = math.sqrt(factor) if name == "clogucb" else 1  # beta grows as the root of kappa
    return choose(name) + flags(f"--bound bonus --kappa {kappa * factor} --sigma {sigma}")


def overestimated_kappa(study: Study) -> None:
    # On the paper's data a list of ten all but never fails, so this takes a list of one.
    problem = flags("ranking --arms 600 --dim 10 --pick 1")
    kappas = {seed: study.sim.run(problem + flags("--rounds 1"), seed)["true_kappa"]
              for seed in MANY_SEEDS}
    problem += flags("--rounds 2000")
    lines = {name: [Sample(tuple(
        study.sim.run(problem + with_kappa(name, kappa, factor), seed)["regret"]
        for seed, kappa in kappas.items())) for factor in KAPPA_FACTORS] for name in OURS}
    panel = Panel("The paper's data and bonus, K = 1", "κ used / true κ", KAPPA_FACTORS, lines,
                  log_x=True)
    draw(study.folder / "paper-kappa.svg", panel)
    study.report("Overestimating κ",
                 sweep_table(panel, [f"{factor} κ" for factor in KAPPA_FACTORS])
                 + f"\nThe true κ is {Sample(tuple(kappas.values()))}.\n")


def content_delivery(study: Study) -> None:
    problem = flags("coverage --changing --rounds")
    settings = {name: tune(study.sim, name, [problem + (str(CDN_TUNING_ROUNDS),)], TUNING_SEEDS[:5])
                for name in ALGORITHMS if name != "eva-clogucb"}
    panel = study.race("CDN with synthetic users and delays", problem + (str(CDN_ROUNDS),),
                       CDN_ROUNDS, settings, CDN_SEEDS)
    draw(study.folder / "paper-cdn.svg", panel)
    study.report("Content delivery, with synthetic users and delays", final_table(panel, settings))


def routes(study: Study, topology: Path) -> None:
    problem = routing(topology)
    settings = {name: tune(study.sim, name, [problem], TUNING_SEEDS[:10]) for name in ALGORITHMS}
    panel = study.race(f"Routing on {topology.name}", problem, 5000, settings)
    draw(study.folder / "paper-routing.svg", panel)
    study.report(panel.title, final_table(panel, settings))


def variants(study: Study, problems: dict[str, Flags]) -> None:
    study.report("Variants of VA-CLogUCB", table(
        ["Variant", *problems],
        ([label, *(study.sim.sample(problem + flags(setting)) for problem in problems.values())]
         for label, setting in VARIANTS.items())))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--out", type=Path, required=True, help="the folder for the results")
    arguments = parser.parse_args()
    if not importlib.util.find_spec("matplotlib"):
        sys.exit("the plots need matplotlib: apt-get install python3-matplotlib")
    arguments.out.mkdir(parents=True, exist_ok=True)
    (arguments.out / "results.md").unlink(missing_ok=True)
    # The paper's algorithms have one regulariser for all features. bandit.py measures the default.
    study = Study(Simulator(arguments.sim, flags("--prior fixed")), arguments.out)
    problems = {"Ranking": ranking()}
    for experiment in as_printed, list_lengths, dimensions, overestimated_kappa, content_delivery:
        experiment(study)
    if arguments.topology:
        routes(study, arguments.topology)
        problems["Routing"] = routing(arguments.topology)
    variants(study, problems)
    print(f"The tables and plots are in {arguments.out}.")


if __name__ == "__main__":
    main()
