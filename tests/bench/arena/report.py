"""Turn the arena's JSON files into the results table of a Markdown page, and a plot."""
from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path

from . import plot
from .contenders import CONTENDERS
from .field import FIELD
from .load import LOAD
from .results import TARGETS, Results, load, medians, misses
from .scenarios import RING

BEGIN, END = "<!-- results: written by `make bench-report` -->\n", "<!-- end of results -->\n"

# The figure by which a scenario is judged is the first of these that has a target.
HEADLINES = {"mbit": "{:.1f} Mbit/s", "excess_pct": "{:z.2f} points", "loss_pct": "{:.2f}%",
             "missed": "{:,.0f} lost or late", "lost": "{:,.0f}"}
SCENARIOS = RING | FIELD | LOAD


def measured(results: Results, scenarios: list[str]) -> list[str]:
    return [contender for contender in CONTENDERS
            if any(contender in results.get(scenario, {}) for scenario in scenarios)]


def cell(scenario: str, figures: dict[str, float]) -> str:
    name, style = next(item for item in HEADLINES.items() if item[0] in TARGETS[scenario])
    text = style.format(figures[name]) if figures else ""
    if "delay_ms" in TARGETS[scenario] and figures:
        text += f", {figures['delay_ms']:.0f} ms"
    return text


def disturbance(_: str, figures: dict[str, float]) -> str:
    return f"{figures['moves']:.2f}, {figures['reorders']:.1f}" if figures else ""


def markdown(heading: list[str], left: int, rows: list[list[str]]) -> str:
    rule = ["---"] * left + ["--:"] * (len(heading) - left)
    return "".join(f"| {' | '.join(cells)} |\n" for cells in [heading, rule, *rows])


def group_table(results: Results, scenarios: list[str]) -> str:
    contenders = measured(results, scenarios)

    def cells(scenario: str, show: Callable[[str, dict[str, float]], str]) -> list[str]:
        return [show(scenario, medians(results[scenario].get(each, []))) for each in contenders]
    text = markdown(["Scenario", "What happens", "Target", *contenders], 2, [
        [f"`{name}`", SCENARIOS[name].about if name in SCENARIOS else "a real mesh",
         cell(name, TARGETS[name]), *cells(name, cell)] for name in scenarios])
    if scenarios[0] in LOAD:
        text += "\n" + markdown(["Moves and reorderings for each connection", *contenders], 1,
                                [[f"`{name}`", *cells(name, disturbance)] for name in scenarios])
    return text


def table(results: Results) -> str:
    scenarios = [scenario for scenario in TARGETS if scenario in results]
    groups = [[name for name in scenarios if name not in FIELD | LOAD],
              *([name for name in scenarios if name in group] for group in (FIELD, LOAD))]
    text = "\n".join(group_table(results, group) for group in groups if group)
    short = [f"- `{scenario}`: {', '.join(missed)}\n" for scenario in scenarios
             if (missed := misses(scenario, medians(results[scenario].get("clogbd", []))))]
    return text + ("\nWhere clogbd misses a target:\n\n" + "".join(short) if short else "")


def main() -> None:
    parser = argparse.ArgumentParser(prog="arena.report", description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="a later one overrides an earlier")
    parser.add_argument("--page", type=Path, help="replace the table there; default: print it")
    parser.add_argument("--plot", type=Path, help="write the SVG here")
    args = parser.parse_args()
    try:
        results = load(args.files)
        page = args.page.read_text() if args.page else ""
    except (OSError, ValueError) as error:
        parser.error(str(error))
    if not args.page:
        print(table(results), end="")
    elif BEGIN in page and END in page:
        args.page.write_text(page.partition(BEGIN)[0] + BEGIN + table(results) + END
                             + page.partition(END)[2])
    else:
        parser.error(f"{args.page} lacks the line {BEGIN.strip()} or {END.strip()}")
    if args.plot:
        args.plot.write_text(plot.draw(results, measured(results, list(plot.SCENARIOS))))


if __name__ == "__main__":
    main()
