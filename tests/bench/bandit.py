"""Measures the learner against its targets: regret, honesty of the bound, time and memory.

Prints Markdown tables in which each target is marked as met or missed.
"""
import json
import statistics
import subprocess
from pathlib import Path

from paper_sim import (ALGORITHMS, BASELINES, LABELS, SEEDS, Flags, Sample, Simulator,
                       argument_parser, existing_file, flags, ranking, routing, table)
from paper_tune import tune

MAX_SHARE_OF_CUCB = 0.1
MAX_RANKING_MS = 50
MAX_TIME_GROWTH = 11
REPEATS = 3
AUDITED_FITS = {"streaming (default)": "--fit streaming",
                "streaming, no refits": "--refit-rows 0",
                "exact": "--fit exact"}


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def judge(ours: Sample, rivals: dict[str, Sample]) -> list[str]:
    share = ours.mean / rivals["cucb"].mean
    best = min(rivals, key=lambda name: rivals[name].mean)
    lead = Sample(tuple(b - a for a, b in zip(ours.values, rivals[best].values)))
    return [f"{share:.3f}: {verdict(share <= MAX_SHARE_OF_CUCB)}",
            f"{lead} over {LABELS[best]}: {verdict(lead.mean > 0)}"]


def report_regret(sim: Simulator, title: str, problem: Flags) -> None:
    def regret(name: str, setting: Flags) -> Sample:
        return sim.sample(problem + ("--algorithm", name) + setting)

    ours = regret("va-clogucb", ())
    settings: dict[str, dict[str, Flags]] = {
        "textbook": {name: flags("--constants printed") for name in BASELINES},
        "default": {name: () for name in BASELINES},
        "tuned for this problem": {name: tune(sim, name, [problem]) for name in BASELINES},
    }
    rows = []
    for kind, setting in settings.items():
        rivals = {name: regret(name, setting[name]) for name in BASELINES}
        rows.append([kind, *rivals.values(), *judge(ours, rivals)])
    print(f"{title}: default VA-CLogUCB has regret {ours}.\n")
    print(table(["Baselines", *(LABELS[name] for name in BASELINES), "VA / CUCB ≤ 0.1",
                 "VA's lead > 0"], rows), flush=True)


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
    rows = [["VA-CLogUCB, 2,000 rounds of ranking", f"{short_ms:.1f} ms",
             f"≤ {MAX_RANKING_MS} ms: {verdict(short_ms <= MAX_RANKING_MS)}"],
            ["20,000 rounds", f"{long_ms:.0f} ms, {long_ms / short_ms:.1f} times as long",
             f"≤ {MAX_TIME_GROWTH} times: {verdict(long_ms <= MAX_TIME_GROWTH * short_ms)}"],
            ["Memory after 2,000 and 20,000 rounds",
             f"{short_bytes:,.0f} and {long_bytes:,.0f} bytes",
             f"no more: {verdict(long_bytes <= short_bytes)}"]]
    others = {"With the exact fit": "--fit exact",
              **{LABELS[name]: f"--algorithm {name}" for name in ALGORITHMS[1:]}}
    rows += [[f"{title}, 2,000 rounds", f"{median_ms(sim, short + flags(setting)):.1f} ms", ""]
             for title, setting in others.items()]
    call_ns = json.loads(subprocess.run([calls], stdout=subprocess.PIPE, check=True).stdout)
    rows += [[f"`{name}`, d = 12", f"{ns:,} ns", ""] for name, ns in call_ns.items()]
    print(table(["CPU time and memory", "Measured", "Target"], rows))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--calls", type=existing_file, required=True, help="bandit_calls, built")
    parser.add_argument("--only", choices=("regret", "honesty", "cost"))
    arguments = parser.parse_args()
    sim = Simulator(arguments.sim)
    problems = {"Ranking": ranking()}
    if arguments.topology:
        problems[f"Routing on {arguments.topology.name}"] = routing(arguments.topology)
    else:
        print("No topology was given, so routing is left out.\n")
    if arguments.only in (None, "regret"):
        for title, problem in problems.items():
            report_regret(sim, title, problem)
    if arguments.only in (None, "honesty"):
        report_honesty(sim, problems)
    if arguments.only in (None, "cost"):
        report_cost(sim, arguments.calls)


if __name__ == "__main__":
    main()
