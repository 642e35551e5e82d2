"""Builds the released daemon from the repository's history, once for each build folder."""
import fcntl
import os
import subprocess
from pathlib import Path

from labkit import BUILD, ROOT

COMMIT = "4ad6de47d4916f6c83558932c28b20913d8703df"


class NoHistory(Exception):
    pass


def build() -> Path:
    """The folder with its clogbd and clogbctl."""
    tree = BUILD / f"released-{COMMIT[:7]}"
    tree.mkdir(exist_ok=True)
    with open(tree / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # tests run side by side
        if not (tree / "built").exists():
            subprocess.run(["tar", "-x", "-C", tree], input=_sources(), check=True)
            # A bare environment keeps the calling make's variables out.
            subprocess.run(["make", "-s", f"-j{os.cpu_count()}", "-C", tree, "build/clogbd",
                            "build/clogbctl"], env={"PATH": os.environ["PATH"]}, check=True)
            (tree / "built").touch()
    return tree / "build"


def _sources() -> bytes:
    try:
        done = subprocess.run(["git", "-C", ROOT, "archive", COMMIT], capture_output=True)
    except FileNotFoundError as error:
        raise NoHistory("git is not installed") from error
    if done.returncode:
        raise NoHistory(done.stderr.decode(errors="replace").strip())
    return done.stdout
