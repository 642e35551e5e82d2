"""`make demo`, second half: one router leaves an uplink for some destinations, then for all."""
from __future__ import annotations

import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from labkit import Lab
from uplink_site import Site

RATE = 50
PATIENCE_S = 0.9  # less than a repeated SYN takes
UNREACHED = "198.18.96.0/19"

PICTURE = f"""
Now one router behind NAT, with nothing of clogb at the far end. A host opens {RATE} connections a
second to 64 networks.

    host ---- router ==== wan-a ==== Internet
                     ==== wan-b ====              with a configured cost
"""


class Show:
    """Prints a row a second, and the daemon's events."""

    def __init__(self, site: Site, pool: ThreadPoolExecutor) -> None:
        self.site, self.pool = site, pool
        self.random = random.Random(0)
        self.told = len(site.router.log().splitlines())
        self.total: Counter[str] = Counter()

    def second(self) -> None:
        requests = []
        for _ in range(RATE):
            server = f"198.18.{self.random.randrange(64, 128)}.1"
            requests.append(self.pool.submit(self.site.via, server, patience_s=PATIENCE_S))
            time.sleep(1 / RATE)
        counts = Counter(each.result() for each in requests)
        self.total += counts
        lines = self.site.router.log().splitlines()
        news = [line.removeprefix("IPv4: ") for line in lines[self.told:] if "IPv6" not in line]
        self.told = len(lines)
        print(f"{counts['a']:8}{counts['b']:10}{counts['']:9}   {'; '.join(news)}".rstrip())

    def act(self, news: str, seconds: int) -> None:
        print(f"\n>> {news}\n\nby wan-a  by wan-b   failed   clogbd says")
        for _ in range(seconds):
            self.site.router.check_alive()
            self.second()


def play(lab: Lab) -> None:
    print(PICTURE)
    site = Site(lab)
    site.start()
    with ThreadPoolExecutor(RATE) as pool:
        show = Show(site, pool)
        show.act("All is well.", 2)
        site.drop("a", f"ip daddr {UNREACHED}")
        show.act(f"wan-a's provider loses its way to {UNREACHED}. Pings still pass.", 4)
        site.drop("a")
        show.act("wan-a dies altogether.", 2)
        site.drop("a", None)
        show.act("wan-a heals.", 3)
    print(f"\n{show.total['']} of {show.total.total()} connections went unanswered at first.")
