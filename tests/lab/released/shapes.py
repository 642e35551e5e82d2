"""Facts from what the programs print: JSON, metrics and `clogbd --check`."""
import re
from typing import Any

from .facts import Facts

TYPES = {bool: "boolean", int: "integer", float: "number", str: "string", list: "array",
         dict: "object", type(None): "null"}
# These may have a fraction, though a whole one is printed like an integer.
FRACTIONAL = re.compile(r"(loss|delivery|lower|upper|_per_s|distrust|deviation|true_\w+|regret"
                        r"|reward|_pct|features\[]\.weight|calibration\[]\.\w+)$")


def add_json(facts: Facts, subject: str, value: dict[str, Any]) -> None:
    """Note each field's type, or all its types if the samples differ."""
    fields = facts.setdefault(subject, {})
    for name, item in value.items():
        path = f"{subject} .{name}" if " ." not in subject else f"{subject}.{name}"
        kind = TYPES[type(item)]
        kinds = {"number" if kind == "integer" and FRACTIONAL.search(path) else kind,
                 *fields.get(name, "").split()}
        if kinds & {"string", "object"}:  # these are null when absent
            kinds.discard("null")
        fields[name] = " ".join(sorted(kinds))
        for child in item if kind == "array" else [item]:
            if isinstance(child, dict):
                add_json(facts, path + "[]" * (kind == "array"), child)


def metrics(text: str) -> Facts:
    """Each metric's type, and the labels that all its series have."""
    facts: Facts = {}
    for name, kind in re.findall(r"(?m)^# TYPE (\w+) (\w+)", text):
        series = [re.findall(r'(\w+)="', labels)
                  for labels in re.findall(rf"(?m)^{name}(?:{{(.*)}})? ", text)]
        facts.setdefault("metrics", {})[name] = kind if series else "empty"
        for label in series[0] if series else ():
            if all(label in labels for labels in series):
                facts.setdefault(f"metrics with the label {label}", {})[name] = "yes"
    return facts


def settings(printed: str) -> dict[str, str]:
    """By section and key. The order of the interfaces' sections is part of their meaning."""
    values: dict[str, list[str]] = {}
    for header, body in re.findall(r"(?m)^\[(.*)]\n((?:\w.*\n)*)", printed):
        section, _, pattern = header.partition(" ")
        if pattern:
            values.setdefault("interfaces", []).append(pattern)
        for key, value in re.findall(r"(?m)^(\S+) = (.*)", body):
            values.setdefault(f"{pattern or section}.{key}", []).append(value)
    return {name: ",".join(items) for name, items in values.items()}
