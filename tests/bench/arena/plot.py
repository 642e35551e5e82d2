"""Delivery over time as SVG: a row for each contender, and a column for each scenario."""
from __future__ import annotations

from .results import Results, Runs
from .trial import TIMELINE_LEAD_S

SCENARIOS = {"cut": "a link dies", "congest": "congestion", "policer": "a 20% policer",
             "mtu": "large packets vanish"}
SECONDS = 20
LEFT, TOP, WIDTH, HEIGHT, GAP = 125, 34, 160, 50, 20  # pixels; the size is that of one panel
DELIVERED, LOST = "#cfe3f3", "#d1495b"


def _text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{words}</text>'


def _panel(x: int, y: int, runs: Runs) -> list[str]:
    """Draws the run with the median loss, as a red area that hangs from full delivery."""
    timed = sorted((run for run in runs if isinstance(run, dict) and "timeline" in run),
                   key=lambda run: float(run["lost"]))
    if not timed:
        return [_text(x + WIDTH / 2, y + HEIGHT / 2, "not measured")]
    run = timed[len(timed) // 2]
    step = WIDTH / len(run["timeline"])  # a sender that was held up has sent fewer steps
    steps = "".join(f"V{y + HEIGHT * (1 - share):.1f}h{step:.2f}" for share in run["timeline"])
    return [f'<rect x="{x}" y="{y}" width="{WIDTH}" height="{HEIGHT}" fill="{DELIVERED}"/>',
            f'<path d="M{x} {y}{steps}V{y}z" fill="{LOST}"/>',
            _text(x + WIDTH - 4, y + HEIGHT - 5, f"{run['lost']:,} lost", "end")]


def draw(results: Results, contenders: list[str]) -> str:
    bottom = TOP + len(contenders) * (HEIGHT + GAP)
    width, height = LEFT + len(SCENARIOS) * (WIDTH + GAP), bottom + 28
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
             'font-family="sans-serif" font-size="12">',
             f'<rect width="{width}" height="{height}" fill="white"/>',
             _text(width / 2, height - 8, "Seconds from the fault. Blue arrives, red is lost.")]
    for row, contender in enumerate(contenders):
        y = TOP + row * (HEIGHT + GAP)
        parts += [_text(8, y + HEIGHT / 2 + 4, contender, "start"),
                  _text(LEFT - 4, y + 9, "100%", "end"), _text(LEFT - 4, y + HEIGHT, "0", "end")]
        for column, scenario in enumerate(SCENARIOS):
            parts += _panel(LEFT + column * (WIDTH + GAP), y,
                            results.get(scenario, {}).get(contender, []))
    for column, title in enumerate(SCENARIOS.values()):
        x = LEFT + column * (WIDTH + GAP)
        parts.append(_text(x + WIDTH / 2, TOP - 12, title))
        parts += [_text(round(x + WIDTH * (TIMELINE_LEAD_S + second) / (TIMELINE_LEAD_S + SECONDS)),
                        bottom - 4, str(second)) for second in range(0, SECONDS + 1, 5)]
    return "\n".join([*parts, "</svg>", ""])
