"""What goes wrong. Unless it says otherwise: a ring of 7, 8 Mbit/s from router 0 to 3, 20 s."""
from __future__ import annotations

import random
import signal
import time
from pathlib import Path

from labkit import IPV6, TEST_PORT

from .topology import Hop, Topology
from .trial import Fault, Scenario, Stage

USERS_ONLY = f"udp dport {TEST_PORT}"


def both_ways(hop: Hop, delivery: float) -> dict[Hop, float]:
    return {hop: delivery, (hop[1], hop[0]): delivery}


def lose(share: float, only: str = "") -> Fault:
    return lambda stage: stage.net.set_delivery({stage.hop: 1 - share}, only)


def cut(stage: Stage) -> None:
    stage.net.set_delivery(both_ways(stage.hop, 0))


def lose_on_the_way_back(stage: Stage) -> None:
    stage.net.set_delivery({stage.spare_hop: 0.95})
    time.sleep(2)
    stage.net.set_delivery({(stage.hop[1], stage.hop[0]): 0.7})


def spoil_both_paths(share: float, only: str = "") -> Fault:
    def fault(stage: Stage) -> None:
        stage.net.set_delivery({(2, 3): 1 - share}, only)
        stage.net.set_delivery({(4, 3): 0.95})
    return fault


def heal(stage: Stage) -> None:
    stage.net.set_delivery({(2, 3): 1})


def stop_forwarding(stage: Stage) -> None:
    stage.net.routers[stage.hop[0]].block("forward")


def narrow(stage: Stage) -> None:
    stage.net.throttle(stage.hop, 4)


def throttle_all(stage: Stage) -> None:
    for hop in stage.net.topology.delivery:
        stage.net.throttle(hop, 20)


def restart(how: signal.Signals) -> Fault:
    def fault(stage: Stage) -> None:
        router = stage.net.routers[stage.hop[0]]
        router.stop(how)
        time.sleep(1)
        stage.contender.start(stage.net.lab, router)
    return fault


def delete_route(stage: Stage) -> None:
    router, target = (stage.net.routers[index] for index in stage.hop)
    router.ip(f"route del {target.address()}")


def recreate_link(stage: Stage) -> None:
    stage.net.wire(stage.hop).unplug()
    time.sleep(1)
    stage.net.wire(stage.hop).plug()
    time.sleep(5)
    stage.net.set_delivery(both_ways(stage.spare_hop, 0))


def replay(path: Path) -> Fault:
    """Step the links through the first six entries of their measured series, 10 s each."""
    def fault(stage: Stage) -> None:
        for step in range(6):
            stage.net.set_delivery(Topology.load(path, step).delivery)
            time.sleep(10)
    return fault


def mesh(path: Path, drifting: bool = False) -> Scenario:
    topology = Topology.load(path)
    pairs = [(a, b) for a in range(topology.size) for b in range(topology.size) if a != b]
    qualities = "measured link qualities" + (", changing every 10 s" if drifting else "")
    return Scenario(f"a real mesh of {topology.size} routers with its {qualities}; 40 flows, 60 s",
                    replay(path) if drifting else None, topology=topology,
                    flows=random.Random(1).sample(pairs, 40), rate=2000, size=500, seconds=60,
                    extra_settle_s=20)


def meshes(folder: Path) -> dict[str, Scenario]:
    return {"leipzig": mesh(folder / "leipzig.json"),
            "grenoble": mesh(folder / "grenoble.json", drifting=True)}


RING = {
    "idle": Scenario("nothing is wrong, 10 packets a second", rate=10),
    "steady": Scenario("every hop loses 1% and nothing changes, 60 s",
                       topology=Topology.ring(7, 0.99), seconds=60),
    "cut": Scenario("a link goes silent; the carrier stays up", cut),
    "oneway": Scenario("a link goes silent in the traffic's direction only", lose(1)),
    "grey": Scenario("a hop loses 5%", lose(0.05)),
    "even": Scenario("as grey, on a ring of 6: the detour is no longer than the path", lose(0.05),
                     topology=Topology.ring(6)),
    "faint": Scenario("a hop loses 1%, 60 s", lose(0.01), seconds=60),
    "mtu": Scenario("a hop drops every packet over 600 bytes", lose(1, "meta length > 600")),
    "policer": Scenario("a hop loses 20% of the users' packets and none of the routers' own",
                        lose(0.2, USERS_ONLY)),
    "congest": Scenario("a hop falls to 4 Mbit/s, out on the wire", narrow),
    "queue": Scenario("a hop falls to 4 Mbit/s, in the router's own queue",
                      lambda stage: stage.net.throttle(stage.hop, 4, local=True)),
    "blackhole": Scenario("a router stops forwarding while its daemon runs on", stop_forwarding),
    "reverse": Scenario("the way back loses 30% and the other path 5%: staying is right",
                        lose_on_the_way_back),
    "heal": Scenario("a hop that lost 40% recovers, while the detour loses 5%", heal,
                     prepare=spoil_both_paths(0.4)),
    "selfload": Scenario("TCP fills a path; all hops carry 20 Mbit/s: moving gains nothing, 40 s",
                         prepare=throttle_all, rate=0, seconds=40),
    "narrow": Scenario("TCP; a hop falls to 4 Mbit/s while all others carry 20, 40 s", narrow,
                       prepare=throttle_all, rate=0, seconds=40),
    "ipv6": Scenario("as grey, over IPv6", lose(0.05), family=IPV6),
    "unnumbered": Scenario("as grey, IPv4 over links with no IPv4 address", lose(0.05),
                           numbered=False),
    "restart": Scenario("a daemon on the path gets SIGTERM and is started 1 s later",
                        restart(signal.SIGTERM)),
    "crash": Scenario("a daemon on the path gets SIGKILL and is started 1 s later",
                      restart(signal.SIGKILL)),
    "flush": Scenario("another program deletes the route in use", delete_route),
    "recreate": Scenario("a link is deleted and made again; 5 s later the other path is cut",
                         recreate_link),
    "slow": Scenario("as grey, at 100 packets a second, 60 s", lose(0.05), rate=100, seconds=60),
    "fast": Scenario("as grey, at 5,000 packets of 100 bytes a second", lose(0.05), rate=5000,
                     size=100),
    "first": Scenario("as grey, with 1,400-byte packets and the fault on the first hop",
                      lambda stage: stage.net.set_delivery({stage.path[0]: 0.95}), size=1400),
    "bursts": Scenario("a hop loses 20 packets in a row out of every 400",
                       lose(1, "numgen inc mod 400 < 20")),
    "relent": Scenario("a policer that took 20% ends, while the detour loses 5%, 60 s", heal,
                       prepare=spoil_both_paths(0.2, USERS_ONLY), seconds=60),
    "tunnel": Scenario("as grey, on tunnels that take 50 ms each way and reorder 5%", lose(0.05),
                       tunnel_delay_ms=50),
    "tunnelcut": Scenario("as cut, on those tunnels", cut, tunnel_delay_ms=50),
}
