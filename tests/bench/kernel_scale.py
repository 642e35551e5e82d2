"""Real daemons on the real kernel at scale: many prefixes, many neighbours, many routers."""
from __future__ import annotations

import argparse
import ipaddress
import math
import os
import random
import socket
import statistics
import sys
import time
from collections.abc import Callable, Sequence

from labkit import BUILD, IPV4, IPV6, Lab, Router, Stream, cpu_s, memory_kib, wait_until
from labkit.router import RTM_NEWROUTE
from labkit.traffic import SO_RCVBUFFORCE

MOVE_TARGET_MS = 200
MOVES = 6
DAEMON_NICE = -10
TRAFFIC_S = 10
PATIENCE_S = 300
ROUTE_GROUPS: dict[int, int] = {IPV4: 0x40, IPV6: 0x400}  # RTMGRP_IPV4_ROUTE, RTMGRP_IPV6_ROUTE

Result = tuple[dict[str, float], bool]  # the figures, and whether they meet the target


def neighbours_lost(routers: Sequence[Router]) -> int:
    """Times that a neighbour left the state `up`, even for a moment."""
    return sum(router.log().count("up -> ") for router in routers)


def kernel_routes(router: Router) -> int:
    return int(router.ctl("status")["kernel_routes"])


def time_move(router: Router, family: int, count: int, *command: str) -> tuple[float, float]:
    """Milliseconds until the kernel has announced `count` changes: from starting clogbctl, and
    from the first change."""
    with router.open_socket(socket.AF_NETLINK, socket.SOCK_RAW) as monitor:
        monitor.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 64 << 20)
        monitor.bind((0, ROUTE_GROUPS[family]))
        monitor.settimeout(PATIENCE_S)
        start = time.monotonic()
        router.spawn(BUILD / "clogbctl", "--socket", router.control_socket, *command)
        monitor.recv(1, socket.MSG_PEEK)
        first = time.monotonic()
        while count:
            count -= int.from_bytes(monitor.recv(6)[4:], sys.byteorder) == RTM_NEWROUTE
        return 1000 * (time.monotonic() - start), 1000 * (time.monotonic() - first)


def prefixes(lab: Lab, count: int, family: int) -> Result:
    """Drain and undrain the link that carries them all, while traffic keeps the links busy."""
    a, b, c = lab.ring(3)
    block = ipaddress.ip_network("10.0.0.0/8" if family == IPV4 else "fd10::/32")
    lines = [f"announce = {subnet}\n" for _, subnet in zip(range(count), block.subnets(16))]
    c.start(config=f"[router]\n{''.join(lines)}[interface to*]\n")
    lab.start()
    wait_until(lambda: kernel_routes(a) == kernel_routes(b) == count + 4, "routes", PATIENCE_S)
    times, cpu_times, starved_times = [], [], []
    with Stream([(a, c), (a, b)], rate=2000) as stream:
        stream.lost_of_next(8000)
        first, before = stream.sent, neighbours_lost(lab.routers)
        for move in range(MOVES):
            command, interface = ("undrain", "to2") if move % 2 else ("drain", "to1")
            cpu, starved = cpu_s([a]), cpu_s([a], starved=True)
            times.append(time_move(a, family, count + 1, command, "to2"))
            cpu_times.append(1000 * (cpu_s([a]) - cpu))
            starved_times.append(1000 * (cpu_s([a], starved=True) - starved))
            stream.lost_of_next(2000)
            assert a.run("ip", "route", "show", "root", str(block), "dev", interface, "table",
                         "all").count("\n") == count
    totals, writing = zip(*times)
    figures = {"median_ms": statistics.median(totals), "worst_ms": max(totals),
               "writing_ms": statistics.median(writing),
               "cpu_ms": statistics.median(cpu_times),
               "starved_ms": statistics.median(starved_times),
               "neighbours_lost": neighbours_lost(lab.routers) - before,
               "packets_lost": stream.lost(first), "memory_kib": memory_kib([a])}
    return figures, max(totals) <= MOVE_TARGET_MS and not figures["neighbours_lost"]


def converge_and_carry(lab: Lab, watched: Sequence[Router]) -> Result:
    """Start every router, then send 1,000 packets a second over 20 random flows."""
    start = time.monotonic()
    lab.start()
    for router in lab.routers:
        wait_until(lambda: kernel_routes(router) == 2 * (len(lab.routers) - 1), "routes",
                   PATIENCE_S, interval=0.25)
    converged_s = time.monotonic() - start
    rng = random.Random(1)
    flows = [(a, b) for a, b in (rng.sample(lab.routers, 2) for _ in range(20))]
    with Stream(flows, size=200) as stream:
        stream.lost_of_next(TRAFFIC_S * stream.rate)
        before, cpu, start = neighbours_lost(watched), cpu_s(watched), time.monotonic()
        lost = stream.lost_of_next(TRAFFIC_S * stream.rate)
        share = (cpu_s(watched) - cpu) / (time.monotonic() - start) / len(watched)
    lab.check_alive()
    figures = {"converged_s": converged_s, "loss_pct": 100 * lost / (TRAFFIC_S * stream.rate),
               "neighbours_lost": neighbours_lost(watched) - before, "cpu_pct": 100 * share,
               "memory_kib": memory_kib(watched)}
    return figures, figures["loss_pct"] < 1


def neighbours(lab: Lab, count: int) -> Result:
    """A star, with an interface for each neighbour. The costs are the hub's."""
    hub = lab.router()
    for leaf in lab.add_routers(count):
        lab.wire(hub, leaf)
    figures, carried = converge_and_carry(lab, [hub])
    figures["neighbours_up"] = hub.ctl("status")["neighbours_up"]
    return figures, carried and figures["neighbours_up"] == count


def routers(lab: Lab, count: int) -> Result:
    """A grid. The share of a core is the daemons' mean, and the memory their greatest."""
    grid = lab.add_routers(count)
    width = math.ceil(math.sqrt(count))
    for index, router in enumerate(grid):
        if index % width:
            lab.wire(grid[index - 1], router)
        if index >= width:
            lab.wire(grid[index - width], router)
    return converge_and_carry(lab, grid)


BENCHMARKS: dict[str, tuple[Callable[[Lab, int], Result], int]] = {
    "prefixes": (lambda lab, count: prefixes(lab, count, IPV4), 10_000),
    "prefixes6": (lambda lab, count: prefixes(lab, count, IPV6), 10_000),
    "neighbours": (neighbours, 250),
    "routers": (routers, 150),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--percent", type=int, nargs="+", default=[10, 100],
                        help="the sizes to run, as shares of the full ones")
    parser.add_argument("--keep", action="store_true", help="keep the logs")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"no benchmark {unknown.pop()}; there are {', '.join(BENCHMARKS)}")
    os.setpriority(os.PRIO_PROCESS, 0, DAEMON_NICE)  # or it would time its own waiting
    missed = False
    for name in options.names or BENCHMARKS:
        run, full = BENCHMARKS[name]
        for size in (full * percent // 100 for percent in options.percent):
            with Lab(options.keep) as lab:
                figures, met = run(lab, size)
            missed |= not met
            print(f"{name:<10} {size:>6}", *(f"{key}={x:.4g}" for key, x in figures.items()),
                  "" if met else "MISSED", lab.folder if options.keep else "", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
