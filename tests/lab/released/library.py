"""Holds libclogb and its headers to the released headers in clogb/."""
import re
import subprocess
from pathlib import Path

from labkit import BUILD

from .facts import HERE, Facts

COMPILE = ["cc", "-std=gnu11", "-Wall", "-Werror"]
MAY_GROW = "clogb_options"  # its header says that later releases add fields at the end


def survey(folder: Path, headers: Path = HERE) -> Facts:
    """What user.c prints, compiled against those headers and linked with the built library."""
    subprocess.run([*COMPILE, "-I", headers, "-o", folder / "user", HERE / "user.c",
                    BUILD / "libclogb.a", "-lm"], check=True)
    printed = subprocess.check_output([folder / "user"], text=True)
    return {"user.c": dict(line.split("=") for line in printed.splitlines())}


def comparison(header: Path) -> str:
    """C that compiles only if today's header of that name agrees with the released one."""
    text = header.read_text()
    code, claims = [f"#include <clogb/{header.name}>", "#include <stddef.h>"], []
    for name, value in re.findall(r"(?m)^#define (\w+) (.+)", text):
        claims.append(f"{name} == {value}")
    for name, body in re.findall(r"(?m)^enum (\w+) {([^}]*)}", text):
        claims.append(f"sizeof(enum {name}) == sizeof(int)")
        claims += [f"{word} == {value}" for value, word in enumerate(re.findall(r"\w+", body))]
    for name, body in re.findall(r"(?m)^struct (\w+) {([^}]*)}", text):
        old, new = f"struct released_{name}", f"struct {name}"
        code.append(f"{old} {{{body}}};")
        claims.append(f"sizeof({new}) {'>=' if name == MAY_GROW else '=='} sizeof({old})")
        for field in re.findall(r"(\w+)(?:\[\d+]|\)\(.*\))?[,;]", body):
            claims += [f"offsetof({old}, {field}) == offsetof({new}, {field})",
                       f"__builtin_types_compatible_p(typeof((({old} *)0)->{field}), "
                       f"typeof((({new} *)0)->{field}))"]
    for prototype, name in re.findall(r"(?m)^(\w[\w *]*?(clogb_\w+)\([^;]*;)", text):
        code += [f"void *const uses_{name} = {name};", prototype]
    code += [f'_Static_assert({claim}, "{claim}");' for claim in claims]
    return "\n".join([*code, "int main(void) { return 0; }", ""])
