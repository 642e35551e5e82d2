"""The runs' figures: their medians, their targets and the JSON in which they are kept."""
from __future__ import annotations

import json
import statistics
from collections.abc import Iterable
from pathlib import Path

from .trial import Figures

Runs = list[Figures | str]  # a run that broke down leaves its error
Results = dict[str, dict[str, Runs]]  # by scenario and contender

TARGETS: dict[str, dict[str, float]] = json.loads(
    Path(__file__).with_name("targets.json").read_text())


def medians(runs: Runs) -> dict[str, float]:
    good = [run for run in runs if isinstance(run, dict)]
    return {name: statistics.median(run[name] for run in good)
            for name in (good[0] if good else ()) if name != "timeline"}


def misses(scenario: str, figures: dict[str, float]) -> list[str]:
    """Goodput must reach its target; every other figure must stay within its own."""
    return [f"{name} {figures[name]:.4g} (target {target})"
            for name, target in (TARGETS["*"] | TARGETS[scenario]).items() if name in figures
            and (figures[name] < target if name == "mbit" else figures[name] > target)]


def load(paths: Iterable[Path]) -> Results:
    """Merge files. Where two have a contender's runs of a scenario, the later one holds."""
    results: Results = {}
    for path in paths:
        for scenario, contenders in json.loads(path.read_text()).items():
            results.setdefault(scenario, {}).update(contenders)
    return results
