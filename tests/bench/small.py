"""The size of a `make SMALL=1` clogbd, and what it costs while idle between two neighbours."""
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from labkit import Lab, Router, cpu_s

TARGET_KIB = 350
TARGET_PERCENT = 0.1
TARGET_WAKEUPS = 25
SETTLE_S = 30  # new links are probed faster
MEASURE_S = 60


def stripped_kib(program: Path) -> float:
    with tempfile.NamedTemporaryFile() as copy:
        subprocess.run(["strip", "-o", copy.name, program], check=True)
        return Path(copy.name).stat().st_size / 1024


def wakeups(router: Router) -> int:
    assert router.process
    return sum(int(line.split()[1])
               for task in Path(f"/proc/{router.process.pid}/task").glob("*/status")
               for line in task.read_text().splitlines() if line.startswith("voluntary_ctxt"))


def idle_cost(build: Path) -> tuple[float, float]:
    """Percent of a core and wake-ups a second, as the mean over a ring of three."""
    with Lab() as lab:
        routers = lab.ring(3)
        for router in routers:
            router.build = build
        lab.start()
        lab.converge()
        time.sleep(SETTLE_S)
        before_s, before = cpu_s(routers), sum(map(wakeups, routers))
        time.sleep(MEASURE_S)
        spent_s, woken = cpu_s(routers) - before_s, sum(map(wakeups, routers)) - before
        lab.check_alive()
    router_s = MEASURE_S * len(routers)
    return 100 * spent_s / router_s, woken / router_s


def main() -> int:
    build = Path(sys.argv[1]).resolve()
    percent, rate = idle_cost(build)
    rows = [("stripped clogbd, KiB", stripped_kib(build / "clogbd"), TARGET_KIB),
            ("idle, % of a core", percent, TARGET_PERCENT),
            ("idle, wake-ups a second", rate, TARGET_WAKEUPS)]
    for name, value, target in rows:
        print(f"{name:26}{value:8.3g}  target {target:<5}{'' if value <= target else 'MISSED'}")
    return any(value > target for _, value, target in rows)


if __name__ == "__main__":
    sys.exit(main())
