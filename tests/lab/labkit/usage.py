"""What the routers' daemons, with their children and threads, cost the machine."""
import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from .router import Router


def _processes(routers: Sequence[Router]) -> Iterator[tuple[int, Path]]:
    """Each one's process group and /proc folder."""
    groups = {router.process.pid for router in routers if router.process}
    for pid in filter(str.isdigit, os.listdir("/proc")):
        with contextlib.suppress(ProcessLookupError):
            if (group := os.getpgid(int(pid))) in groups:
                yield group, Path("/proc", pid)


def cpu_s(routers: Sequence[Router], starved: bool = False) -> float:
    """For how long they have run in all, or been ready to while others had the cores."""
    return sum(int(task.read_text().split()[starved]) for _, folder in _processes(routers)
               for task in folder.glob("task/*/schedstat")) / 1e9


def memory_kib(routers: Sequence[Router], kind: str = "RssAnon") -> int:
    """The most in any one router: private resident memory, or another line of /proc/PID/status."""
    totals: dict[int, int] = {}
    for group, folder in _processes(routers):
        totals[group] = totals.get(group, 0) + sum(
            int(line.split()[1]) for line in (folder / "status").read_text().splitlines()
            if line.startswith(kind))
    return max(totals.values(), default=0)
