"""What keeps packets from looping: unreachable routes, and the floor that a run leaves behind."""
import json
import signal

import pytest

from counters_rig import send_udp
from daemon_checks import ALL_WIRES, METRIC, PROTOCOL, follow, our_routes
from labkit import IPV4, IPV6, Stream, wait_until


def refused(router):
    return {dst for family in (IPV4, IPV6) for dst, route in our_routes(router, family).items()
            if route.get("type") == "unreachable"}


def leave_routes(router, *routes):
    """As an earlier run would have."""
    router.ip(*(f"route add {route} proto {PROTOCOL} metric {METRIC}" for route in routes))


@pytest.mark.parametrize("loss, lost", [
    ("link del to1", {"10.1.0.0/16", "fd01::/16"}),
    ("link set to1 down", {"10.1.0.0/16", "fd01::/16"}),
    ("addr flush dev to1 scope global", {"10.1.0.0/16"})],
    ids=["deleted", "down", "unnumbered"])
def test_lost_inherited_routes_are_unreachable_until_settled(lab, loss, lost):
    a, b = lab.line(2)
    leave_routes(a, "0.0.0.0/0 dev to1", "10.1.0.0/16 dev to1", "fd01::/16 dev to1")
    a.start()
    a.ip(loss)
    wait_until(lambda: refused(a) == lost, "the unreachable routes")
    assert "default" not in our_routes(a)
    wait_until(lambda: not refused(a), "their end")
    assert a.ctl("status")["settled"]


def test_the_core_replaces_an_adopted_unreachable_route(lab):
    a, b = lab.line(2)
    leave_routes(a, *(f"unreachable {b.prefix(family)}" for family in (IPV4, IPV6)))
    changes = a.home / "changes"
    a.spawn("ip", "monitor", "route", log=changes)
    lab.start()
    lab.converge()
    lab.converge(family=IPV6)
    assert "Deleted" not in changes.read_text()


@pytest.mark.parametrize("inherits", [True, False])
def test_the_floor_lasts_as_long_as_the_routes(lab, inherits):
    a = lab.router()
    floor = a.home / "ctl.floor"
    stored = b"\x15" * 8 + b"\xea" * 8  # a number, and its complement
    floor.write_bytes(stored)
    if inherits:
        leave_routes(a, "unreachable 10.1.0.0/16")
    a.start(config=ALL_WIRES)
    assert a.ctl("status")["kernel_routes"] == 0
    assert (floor.exists() and floor.read_bytes() == stored) == inherits
    assert a.stop() == 0
    assert not floor.exists() and not refused(a)


def test_routing_goes_on_without_the_floor(lab):
    a, b = lab.line(2)
    (a.home / "ctl.floor").mkdir()
    lab.start()
    lab.converge()
    a.stop(signal.SIGKILL)
    a.start()
    wait_until(lambda: len(a.ctl("routes")["routes"]) == 2, "its routes")


def test_the_router_is_not_blamed_for_an_unreachable_route(lab):
    a, b, c = lab.line(3)
    c.start("--announce", "0.0.0.0/0")
    lab.start()
    lab.converge()
    b.stop(signal.SIGKILL)
    leave_routes(b, "unreachable 10.1.0.0/16")
    b.start()
    wait_until(lambda: len(b.ctl("routes")["routes"]) == 5 and a.link("to1").get("counted"),
               "its routes and counts")
    b.ip("route add blackhole 10.2.0.0/16")
    before = a.link("to1")
    send_udp(a, "10.1.0.1", 20)
    send_udp(a, "10.2.0.1", 3)  # the default route's, which do count
    if not refused(b):
        pytest.skip("the router had settled before the packets were sent")
    wait_until(lambda: a.link("to1")["not_forwarded"] >= before["not_forwarded"] + 3, "the drops")
    assert a.link("to1")["not_forwarded"] == before["not_forwarded"] + 3


def expired(lab):
    """How many packets have run out of hops anywhere."""
    counts = [json.loads(router.run("nstat", "-asjz", "IpInHdrErrors", "Ip6InHdrErrors"))["kernel"]
              for router in lab.routers]
    return sum(sum(each.values()) for each in counts)


@pytest.mark.parametrize("family, default", [(IPV4, "0.0.0.0/0"), (IPV6, "::/0")],
                         ids=["ipv4", "ipv6"])
def test_a_prefix_that_loses_its_link_does_not_loop_along_the_default(lab, family, default):
    # The way round is slow, so c sends to b for a while after b has lost its link. Between those
    # two there is no delay, so a packet that loops runs out of hops at once.
    a, b, c, d, e, f, g, source = lab.add_routers(8)
    lab.wire(source, c)  # IPv4 would drop a packet that came back to its sender
    lab.wire(a, b)
    lab.wire(b, c)
    configs = dict.fromkeys(lab.routers, ALL_WIRES)
    for ends in ((c, d), (d, e), (e, f), (f, g), (g, a)):
        ports = lab.tunnel(*ends, delay_ms=20).ports
        for near, far in (ends, ends[::-1]):
            configs[near] += f"[interface {ports[near].interface}]\nneighbour = {ports[far].ipv6}\n"
    configs[d] += f"[router]\nannounce = {default}\n"
    for router, config in configs.items():
        router.start(config=config)
    wait_until(lambda: all(router.ctl("status")["settled"] for router in lab.routers), "settling")
    with Stream([(source, a)], rate=1000, size=100, family=family) as stream:
        follow(lab, stream, [source, c, b, a], family)
        assert "default" in our_routes(b, family)
        a.ip("link set to1 down")  # b loses its carrier
        follow(lab, stream, [source, c, d, e, f, g, a], family)
    assert expired(lab) == 0
    wait_until(lambda: not any(refused(router) for router in lab.routers), "no refusals")
