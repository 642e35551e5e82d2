"""Checks that calls and includes point one way: layers.py OBJECTS, from the top of the tree.

Includes are read from the sources, and held to the order of the folders. Calls are read from the
symbols of the objects under OBJECTS, whatever is included, and may form no circle of files.
"""
import graphlib
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

# A folder may use those before it, except that nothing uses a program.
PROGRAMS = ["clogbd", "clogbctl", "sim"]
LAYERS = ["bpf", "clogb", "base", "bandit", "judge", "wire", "link", "paths", "mesh", "uplink",
          "linux", "config", "control", "plugin", *PROGRAMS]


def layer_of(source: Path) -> str:
    return source.parts[0 if source.parts[0] == "bpf" else 1]


def may_use(user: str, used: str) -> bool:
    return user == used or (used not in PROGRAMS and used in LAYERS[:LAYERS.index(user)])


def include_faults(source: Path) -> Iterator[str]:
    # A bare name is a file of the same folder, or a generated one.
    for folder in re.findall(r'^#\s*include "([^"/]+)/', source.read_text("utf-8"), re.MULTILINE):
        if not may_use(layer_of(source), folder):
            yield f"{source} includes from {folder}/; move what they share below both"


def calls_of(sources: list[Path], objects: Path) -> dict[Path, set[Path]]:
    homes: dict[str, Path] = {}
    needs: dict[Path, set[str]] = {source: set() for source in sources}
    for source in sources:
        listing = subprocess.check_output(["nm", "-gP", objects / source.with_suffix(".o")])
        for symbol, kind, *_ in map(str.split, listing.decode().splitlines()):
            if kind == "U":
                needs[source].add(symbol)
            else:
                homes[symbol] = source
    return {source: {homes[name] for name in needs[source] & homes.keys()} for source in sources}


def faults(objects: Path) -> Iterator[str]:
    tops = map(Path, ("bpf", "daemon", "include"))
    files = sorted(file for top in tops for file in top.rglob("*.[ch]"))
    if unknown := sorted(set(map(layer_of, files)) - set(LAYERS)):
        yield f"no place for {', '.join(unknown)}; add it to LAYERS in {__file__}"
        return
    for file in files:
        yield from include_faults(file)
    calls = calls_of([file for file in files if file.suffix == ".c" and layer_of(file) != "bpf"],
                     objects)
    for caller, callees in calls.items():
        for callee in sorted(callees):
            if not may_use(layer_of(caller), layer_of(callee)):
                yield f"{caller} calls {callee}; move what they share below both"
    while True:
        try:
            graphlib.TopologicalSorter(calls).prepare()
            return
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            yield "a circle of calls: " + " -> ".join(map(str, circle))
            calls[circle[0]].clear()


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(sys.argv[1]))) or None)
