"""Facts, and their file: a line of subjects, and indented below it what holds for each of them,
as words NAME=VALUE."""
import shlex
from pathlib import Path

HERE = Path(__file__).parent
LINE_WIDTH = 100

Facts = dict[str, dict[str, str]]  # by subject and name


def save(survey: str, facts: Facts) -> None:
    alike: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for subject, values in facts.items():
        alike.setdefault(tuple(values.items()), []).append(subject)
    lines = []
    for pairs, subjects in alike.items():
        lines += [" | ".join(subjects), " "]
        for word in (f"{name}={shlex.quote(value)}" for name, value in pairs):
            if lines[-1].strip() and len(lines[-1]) + len(word) >= LINE_WIDTH:
                lines.append(" ")
            lines[-1] += f" {word}"
    (HERE / "promises" / survey).write_text("\n".join(lines) + "\n")


def load(survey: str) -> Facts:
    facts: Facts = {}
    values: dict[str, str] = {}
    for line in (HERE / "promises" / survey).read_text().splitlines():
        if line.startswith(" "):
            values.update(word.partition("=")[::2] for word in shlex.split(line))
        else:
            values = {}
            facts |= dict.fromkeys(line.split(" | "), values)
    return facts


def broken(promised: Facts, found: Facts) -> list[str]:
    return [f"{subject}: {name} was {value}, and is {now}"
            for subject, values in promised.items() for name, value in values.items()
            if (now := found.get(subject, {}).get(name, "gone")) != value]
