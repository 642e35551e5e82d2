"""`make demo`: traffic leaves a link that turns lossy, and returns when it heals. Then uplinks."""
from __future__ import annotations

import subprocess
import sys
import time

import demo_uplinks
from labkit import Lab, Router, Stream, wait_until

NAMES = "ABCDE"
LOSS = 0.2
RATE = 1000
DETOUR_COST = 500
LONGEST_WAIT_S = 15  # for each move, so that the whole takes under a minute
LOOK_EVERY_S = 0.005

PICTURE = f"""
Five routers in network namespaces, each running clogbd. A sends C {RATE:,} packets a second.

    A ---- B ---- C      the short way
    |             |
    E ----------- D      the detour, with a configured cost, as a metered link might have
"""
HEADING = """
            traffic from A to C         link B > C, as B sees it
  time   path         lost      loss   learned delivery      diagnosis"""


def name_of(path: list[Router]) -> str:
    return " ".join(NAMES[router.index] for router in path) or "none"


class Show:
    """Prints a row a second, and a line the moment that the route moves."""

    def __init__(self, lab: Lab, stream: Stream) -> None:
        self.lab, self.stream = lab, stream
        self.start = self.last_row = time.monotonic()
        self.shown = stream.sent

    def path(self) -> str:
        return name_of(self.lab.path(self.lab.routers[0], self.lab.routers[2]))

    def say(self, news: str) -> None:
        print(f"\n>> {news}\n" if not sys.stdout.isatty() else f"\n\033[1m>> {news}\033[0m\n")

    def row(self) -> None:
        self.last_row = time.monotonic()
        end = self.stream.sent
        link = self.lab.routers[1].link("to2")
        time.sleep(0.05)  # for the packets under way
        lost = f"{self.stream.lost(self.shown, end)}/{end - self.shown}"
        self.shown = end
        learned = f"{link['delivery']:6.1%} (<= {link['upper']:.1%})"
        print(f"{self.last_row - self.start:4.0f} s   {self.path():<9}{lost:>8}  "
              f"{link['loss']:8.1%}   {learned:<22}{link['diagnosis']}")

    def watch(self, seconds: float, until_path: str | None = None) -> float:
        """Return how long it took."""
        began = time.monotonic()
        while (now := time.monotonic()) < began + seconds:
            self.lab.check_alive()
            if self.path() == until_path:
                break
            if now >= self.last_row + 1:
                self.row()
            time.sleep(LOOK_EVERY_S)
        else:
            if until_path:
                raise TimeoutError(f"the path was not {until_path} after {seconds} s")
        return now - began


def start_routers(lab: Lab) -> None:
    for router, name in zip(lab.ring(len(NAMES)), NAMES):
        detour = f"[interface to4]\ncost = {DETOUR_COST}\n" if name == "D" else ""
        router.start(config=f"[router]\nname = {name}\n[interface to*]\n{detour}")
    lab.converge(timeout=LONGEST_WAIT_S)
    wait_until(lambda: name_of(lab.path(lab.routers[0], lab.routers[2])) == "A B C",
               "the short way", LONGEST_WAIT_S)
    if not lab.routers[1].ctl("status")["ebpf"]:
        print("eBPF could not be loaded here, so the routers have only their probes to go by.")


def play(lab: Lab) -> None:
    print(PICTURE)
    start_routers(lab)
    a, b, c, *_ = lab.routers
    with Stream([(a, c)], RATE) as stream:
        show = Show(lab, stream)
        print(HEADING)
        show.watch(4.5)
        show.say(f"The link from B to C starts to lose {LOSS:.0%} of its packets.")
        lab.lose(b, c, LOSS)
        took = show.watch(LONGEST_WAIT_S, until_path="A E D C")
        show.row()
        show.say(f"After {took * 1000:,.0f} ms, A's kernel has a new route: "
                 + a.run("ip", "route", "show", c.address()).split(" proto ")[0])
        show.watch(4.5)
        show.say("The link heals. No traffic crosses it, so only B's probes can tell.")
        lab.lose(b, c, 0)
        took = show.watch(2 * LONGEST_WAIT_S, until_path="A B C")
        show.say(f"After {took:.1f} s, B trusts the link again and the traffic is back.")
        show.watch(3.5)
    print(f"\n{stream.lost()} of {stream.sent:,} packets were lost. On the bad link, "
          f"{LOSS * RATE:.0f} would have been lost every second.")


def main() -> int:
    try:
        for half in (play, demo_uplinks.play):
            with Lab() as lab:
                half(lab)
    except KeyboardInterrupt:
        print("\nInterrupted. The routers and their namespaces are gone.")
        return 130
    except (RuntimeError, OSError, subprocess.SubprocessError) as error:
        print(f"The demo failed: {error}", file=sys.stderr)
        return 1
    print("The routers and their namespaces are gone.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
