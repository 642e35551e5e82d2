"""Routes with several next hops, in the kernel. Each test overloads one of two paths with UDP."""
import json
import signal

import pytest

from daemon_checks import ALL_WIRES, PROTOCOL, problems, reload, wait_for_problem
from labkit import IPV4, IPV6, Stream, Tally, wait_until

HASHES = ["ipv4/fib_multipath_hash_policy", "ipv6/fib_multipath_hash_policy"]
CONFIG = ALL_WIRES + "[kernel]\non-stop = remove\n"


def diamond(lab, numbered=True):
    """Either way from the first to the third carries 2.5 Mbit/s."""
    a, b, c, d = lab.ring(4, numbered)
    for middle in b, d:
        lab.between(a, middle).throttle(a, middle, 2.5)
    return a, c


def overload(a, c, family=IPV4):
    """3.3 Mbit/s in 64 connections."""
    return Stream([(a, c)] * 64, rate=400, family=family)


def ways(stream, family=IPV4):
    """The interface by which each connection leaves."""
    return [(each.source.next_hop(each.target.address(family), each) or [None])[0]
            for each in stream.connections]


def wait_for_split(stream, family=IPV4):
    wait_until(lambda: set(ways(stream, family)) == {"to1", "to3"}, "both paths in use", 60)


def objects(router):
    return json.loads(router.run("ip", "-json", "nexthop", "show", "protocol", PROTOCOL))


@pytest.mark.parametrize("family, numbered", [(IPV4, True), (IPV4, False), (IPV6, True)],
                         ids=["ipv4", "ipv4-via-ipv6", "ipv6"])
def test_two_paths_carry_what_one_cannot(lab, family, numbered):
    a, c = diamond(lab, numbered)
    tally = Tally(lab)
    lab.start(config=CONFIG)
    lab.converge(family=family)
    with overload(a, c, family) as stream:
        wait_for_split(stream, family)

        def shared_without_loss():
            clean = stream.lost_of_next(400) == 0
            route, = (each for each in a.ctl("routes")["routes"]
                      if each["prefix"] == c.prefix(family))
            shown = {hop["interface"] for hop in route["next_hops"]}
            return clean and shown == set(ways(stream, family)) == {"to1", "to3"} and route
        route = wait_until(shared_without_loss, "the loss to end", 90)
    assert sum(hop["share"] for hop in route["next_hops"]) == 1
    assert route["interface"] == max(route["next_hops"], key=lambda hop: hop["share"])["interface"]
    assert tally.read()["looped_packets"] == 0
    a.stop()
    assert not objects(a) and not a.routes("proto", PROTOCOL, family=family)


def test_groups_are_mended_inherited_and_switched_off(lab):
    a, c = diamond(lab)
    a.ip("nexthop add id 1 dev to1")
    theirs = a.ip("nexthop show")
    lab.start(config=CONFIG)
    lab.converge()
    with overload(a, c) as stream:
        wait_for_split(stream)
        wait_until(lambda: not a.attempt("ip", "nexthop", "flush", "protocol", PROTOCOL).returncode)
        wait_for_split(stream)
        a.stop(signal.SIGKILL)
        assert objects(a)
        a.start(config=CONFIG)
        wait_until(lambda: a.ctl("status")["settled"], "the new run to settle")
        wait_for_split(stream)
        reload(a, "[router]\nmultipath = no\n" + CONFIG)
        wait_until(lambda: not objects(a), "the group to go")
        assert len(set(ways(stream))) == 1
    assert a.ip("nexthop show") == theirs
    assert [a.sysctl(name) for name in HASHES] == [0, 0]


def test_the_hash_is_restored_even_after_a_crash_and_a_chosen_one_is_kept(lab):
    a, _ = lab.line(2)
    a.set_sysctls({HASHES[1]: 2})
    for how, after in (signal.SIGKILL, [1, 2]), (signal.SIGTERM, [0, 2]):
        a.start(config=CONFIG)
        wait_until(lambda: [a.sysctl(name) for name in HASHES] == [1, 2], "the hash by ports")
        a.stop(how)
        assert [a.sysctl(name) for name in HASHES] == after
    a.start("--observe")
    assert a.ctl("status")["mode"] == "observing"
    assert a.sysctl(HASHES[0]) == 0


def test_a_hash_that_is_left_blind_to_ports_is_reported(lab):
    a, c = diamond(lab)
    lab.start(config=CONFIG + "multipath-hash = keep\n")
    lab.converge()
    assert "multipath-hash" not in problems(a)
    with overload(a, c):
        assert "fib_multipath_hash_policy=1" in wait_for_problem(a, "multipath-hash")["cure"]
    assert a.sysctl(HASHES[0]) == 0
