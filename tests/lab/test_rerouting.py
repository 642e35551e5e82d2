"""The main job: real traffic leaves a bad hop, and returns when it heals."""
import pytest

from daemon_checks import ALL_WIRES, follow
from labkit import IPV4, IPV6, TEST_PORT, Stream, wait_until

# The detour is clean, so only a cost makes the way back worth a risk.
DETOUR_COST = "[interface to3]\ncost = 1000\n"


def lose(share, only=""):
    return (lambda wire, b, c: wire.lose(b, c, share, only), lambda wire, b, c: wire.heal())


def throttle(local):
    return (lambda wire, b, c: wire.throttle(b, c, 1, local),
            lambda wire, b, c: wire.throttle(b, c, None, local))


FAULTS = {  # how each begins and ends
    "lossy": lose(0.2),
    "cut": (lambda wire, b, c: wire.cut(), lambda wire, b, c: wire.heal()),
    "large packets": lose(1, "meta length > 600"),
    "policer": lose(0.3, f"udp dport {TEST_PORT}"),
    "congested": throttle(local=False),
    "own queue": throttle(local=True),
    "not forwarding": (lambda wire, b, c: b.block("forward"), lambda wire, b, c: b.unblock()),
}


def square(lab, family=IPV4, numbered=True, wrapper=()):
    """From a to c, the way over b is better than that over d."""
    a, b, c, d = routers = lab.ring(4, numbered)
    for router in routers:
        router.start(config=ALL_WIRES + (DETOUR_COST if router is a else ""), wrapper=wrapper)
    lab.converge(family=family)
    wait_until(lambda: lab.path(a, c, family) == [a, b, c], "the better path")
    return routers


@pytest.mark.parametrize("fault, family, numbered, heals", [
    ("lossy", IPV4, True, True),
    ("lossy", IPV6, True, False),
    ("lossy", IPV4, False, False),
    ("cut", IPV4, True, True),
    ("large packets", IPV4, True, False),
    ("policer", IPV4, True, True),
    ("congested", IPV4, True, False),
    ("own queue", IPV4, True, False),
    ("not forwarding", IPV4, True, True),
    ("not forwarding", IPV6, True, False),
], ids=lambda value: getattr(value, "name", None))
def test_traffic_leaves_a_bad_hop(lab, fault, family, numbered, heals):
    a, b, c, d = square(lab, family, numbered)
    begin, end = FAULTS[fault]
    with Stream([(a, c)], rate=500, family=family) as stream:
        follow(lab, stream, [a, b, c], family)
        begin(lab.between(b, c), b, c)
        follow(lab, stream, [a, d, c], family)
        assert stream.lost() > 0
        [route] = a.routes(c.prefix(family), family=family)
        assert "to3" in [hop["dev"] for hop in route.get("nexthops", [route])]
        if not numbered:
            assert route["via"]["host"] == lab.between(a, d).ports[d].ipv6
        if heals:
            end(lab.between(b, c), b, c)
            follow(lab, stream, [a, b, c], family)


def test_without_cap_bpf_it_routes_on_probes_and_says_so(lab):
    a, b, c, d = square(lab, wrapper=["setpriv", "--bounding-set=-bpf,-perfmon,-sys_admin"])
    assert "CAP_BPF" in b.log()
    assert not b.ctl("status")["ebpf"] and not b.link("to2")["counted"]
    with Stream([(a, c)], rate=500) as stream:
        lab.lose(b, c, 0.5)
        follow(lab, stream, [a, d, c])
