"""Turn the arena's JSON files into the results table of a Markdown page, and a plot."""
from __future__ import annotations

import argparse
from pathlib import Path

from . import plot
from .contenders import CONTENDERS
from .results import TARGETS, Results, load, medians, misses
from .scenarios import RING

BEGIN, END = "<!-- results: written by `make bench-report` -->\n", "<!-- end of results -->\n"

# The figure by which a scenario is judged is the first of these that has a target.
HEADLINES = {"mbit": "{:.1f} Mbit/s", "excess_pct": "{:.2f} points", "lost": "{:,.0f}"}


def row(scenario: str, results: Results) -> list[str]:
    name, style = next(item for item in HEADLINES.items() if item[0] in TARGETS[scenario])
    figures = {contender: medians(results[scenario].get(contender, [])) for contender in CONTENDERS}
    cells = [style.format(each[name]) if each else "" for each in figures.values()]
    about = RING[scenario].about if scenario in RING else "a real mesh"
    return [f"`{scenario}`", about, style.format(TARGETS[scenario][name]), *cells]


def table(results: Results) -> str:
    scenarios = [scenario for scenario in TARGETS if scenario in results]
    rows = [["Scenario", "What happens", "Target", *CONTENDERS],
            ["---", "---", *["--:"] * (1 + len(CONTENDERS))],
            *(row(scenario, results) for scenario in scenarios)]
    text = "".join(f"| {' | '.join(cells)} |\n" for cells in rows)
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
        args.plot.write_text(plot.draw(results, list(CONTENDERS)))


if __name__ == "__main__":
    main()
