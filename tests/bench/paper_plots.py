"""Draws the experiments' plots as small SVG files that come out the same on every run."""
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from paper_sim import ALGORITHMS, BASELINES, LABELS, Sample

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = dict(zip(ALGORITHMS, ("#0072b2", "#56b4e9", "#009e73", "#d55e00", "#e69f00", "#cc79a7",
                                "#000000")))
PANEL_INCHES = (4.2, 3.2)
LEGEND_INCHES = 1.5


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    x: Sequence[float]
    lines: Mapping[str, Sequence[Sample]]  # by algorithm, one sample for each x
    y_label: str = "Regret"
    log_x: bool = False
    log_y: bool = False


def draw_panel(axes: Any, panel: Panel) -> None:
    for name, samples in panel.lines.items():
        axes.plot(panel.x, [s.mean for s in samples], "--" if name in BASELINES else "-",
                  color=COLOURS[name], label=LABELS[name])
        axes.fill_between(panel.x, [s.mean - s.error for s in samples],
                          [s.mean + s.error for s in samples], color=COLOURS[name], alpha=0.15,
                          linewidth=0)
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label,
             xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    axes.minorticks_off()
    if len(panel.x) <= 5:
        axes.set_xticks(panel.x, [f"{x:g}" for x in panel.x])
    axes.grid(alpha=0.3)


def draw(path: Path, *panels: Panel) -> None:
    """Bands are one standard error to each side."""
    # Debian's matplotlib has no type hints, so an import statement would not pass mypy.
    import_module("matplotlib").rcParams.update(
        {"svg.fonttype": "none", "svg.hashsalt": "clogb", "font.size": 9, "axes.titlesize": 9})
    width, height = PANEL_INCHES
    figure = import_module("matplotlib.figure").Figure(
        figsize=(width * len(panels) + LEGEND_INCHES, height), layout="constrained")
    row = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, panel in zip(row, panels):
        draw_panel(axes, panel)
    row[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.savefig(path, metadata={"Date": None})
