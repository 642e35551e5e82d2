"""Measures the default learner: regret, honesty of the bound, time and memory. Prints Markdown."""
import json
import statistics
import subprocess
from pathlib import Path

from paper_sim import (ALGORITHMS, BASELINES, COVERAGE, LABELS, MATCHING, SEEDS, Flags,
                       Simulator, argument_parser, existing_file, flags, ranking, routing, table)
from paper_tune import tune

# Regret varies by half from seed to seed, so ten seeds cannot show a difference of a tenth.
MANY_SEEDS = range(1, 101)
REPEATS = 3
FITS = {"Default": "", "One λ": "--prior fixed", "No refits": "--refit-rows 0"}
AUDITED_FITS = {**FITS, "Exact": "--fit exact"}


def report_rivals(sim: Simulator) -> None:
    rows = {"VA-CLogUCB": flags(""), "The same with the exact fit": flags("--fit exact")}
    for name in BASELINES:
        choice = ("--algorithm", name)
        rows[f"{LABELS[name]}, tuned"] = choice + tune(sim, name, [ranking()])
        rows[f"{LABELS[name]}, default"] = choice
    print(table(["Ranking", "Regret"],
                ([label, sim.sample(ranking() + setting, seeds=MANY_SEEDS)]
                 for label, setting in rows.items())), flush=True)


def report_regret(sim: Simulator, problems: dict[str, Flags]) -> None:
    print(table(["Regret", *FITS],
                ([title, *(sim.sample(problem + flags(fit), seeds=MANY_SEEDS)
                           for fit in FITS.values())] for title, problem in problems.items())),
          flush=True)


def report_honesty(sim: Simulator, problems: dict[str, Flags]) -> None:
    rows = [[title, fit,
             *(sim.sample(problem + flags(f"--audit {setting} --sigma {sigma}"), "above_bound_pct")
               for sigma in (1, 2, 3))]
            for title, problem in problems.items() for fit, setting in AUDITED_FITS.items()]
    normal = [f"{100 * statistics.NormalDist().cdf(-sigma):.2f}" for sigma in (1, 2, 3)]
    print("True means above VA-CLogUCB's bound, in percent of all arms in all rounds:\n")
    print(table(["Problem", "Fit", "σ = 1", "σ = 2", "σ = 3"],
                [*rows, ["A normal tail", "", *normal]]), flush=True)


def median_ms(sim: Simulator, arguments: Flags) -> float:
    return 1e3 * statistics.median(sim.run(arguments, seed)["seconds"]
                                   for seed in SEEDS for _ in range(REPEATS))


def report_cost(sim: Simulator, calls: Path) -> None:
    short, long = ranking(rounds=2000), ranking(rounds=20000)
    short_ms, long_ms = median_ms(sim, short), median_ms(sim, long)
    short_bytes, long_bytes = (sim.run(run + ("--audit",), 1)["learner_bytes"]
                               for run in (short, long))
    rows = [["VA-CLogUCB, 2,000 rounds of ranking", f"{short_ms:.1f} ms"],
            ["20,000 rounds", f"{long_ms:.0f} ms"],
            ["Memory after 2,000 and 20,000 rounds",
             f"{short_bytes:,.0f} and {long_bytes:,.0f} bytes"]]
    others = {"With one λ": "--prior fixed", "With the exact fit": "--fit exact",
              **{LABELS[name]: f"--algorithm {name}" for name in ALGORITHMS[1:]}}
    rows += [[f"{title}, 2,000 rounds", f"{median_ms(sim, short + flags(setting)):.1f} ms"]
             for title, setting in others.items()]
    call_ns = json.loads(subprocess.run([calls], stdout=subprocess.PIPE, check=True).stdout)
    rows += [[f"`{name}`, d = 12", f"{ns:,} ns"] for name, ns in call_ns.items()]
    print(table(["CPU time and memory", "Measured"], rows))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--calls", type=existing_file, required=True, help="bandit_calls, built")
    parser.add_argument("--only", choices=("rivals", "regret", "honesty", "cost"))
    arguments = parser.parse_args()
    sim = Simulator(arguments.sim)
    problems = {"Ranking": ranking()}
    if arguments.topology:
        problems["Routing"] = routing(arguments.topology)
    else:
        print("No topology was given, so routing is left out.\n")
    if arguments.only in (None, "rivals"):
        report_rivals(sim)
    if arguments.only in (None, "regret"):
        report_regret(sim, {**problems, "Coverage": COVERAGE, "Matching": MATCHING})
    if arguments.only in (None, "honesty"):
        report_honesty(sim, problems)
    if arguments.only in (None, "cost"):
        report_cost(sim, arguments.calls)


if __name__ == "__main__":
    main()
