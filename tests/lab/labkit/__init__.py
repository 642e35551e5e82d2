"""Routers in network namespaces, for the lab tests, the demo and the benchmarks.

    with Lab() as lab:                      # or the `lab` fixture
        a, b, c, d, e = lab.ring(5)         # in a, the interface that leads to b is "to1"
        lab.start()                         # or a.start("--flag"), a.start(config="...")
        lab.converge()
        with Stream([(a, c)]) as stream:
            lab.lose(b, c, 0.05)
            wait_until(lambda: lab.path(a, c) == [a, e, d, c], "the detour")
        print(stream.lost(), a.ctl("links"))

Nothing here touches the machine's own interfaces or routes.
"""
from .lab import Lab
from .link import Link
from .namespace import listens, wait_until
from .router import BUILD, IPV4, IPV6, ROOT, Connection, Router, new_key
from .segment import Segment
from .tally import Tally
from .traffic import TEST_PORT, Stream, tcp_goodput
from .tunnel import Tunnel
from .usage import cpu_s, memory_kib

__all__ = ["BUILD", "IPV4", "IPV6", "ROOT", "TEST_PORT", "Connection", "Lab", "Link", "Router",
           "Segment", "Stream", "Tally", "Tunnel", "cpu_s", "listens", "memory_kib", "new_key",
           "tcp_goodput", "wait_until"]
