"""Sharing the machine: other programs' routes, and the kernel's settings."""
import signal

import pytest

from daemon_checks import (ALL_WIRES, METRIC, PROTOCOL, assert_delivers, our_routes, problems,
                           reload, wait_for_log, wait_for_path, wait_for_problem)
from labkit import IPV4, IPV6, Stream, wait_until

FOREIGN_ROUTES = 200_000


@pytest.fixture
def pair(lab):
    routers = lab.line(2)
    lab.start()
    lab.converge()
    lab.converge(family=IPV6)
    return routers


def rp_filter(router, interface):
    return router.sysctl(f"ipv4/conf/{interface}/rp_filter")


@pytest.mark.parametrize("family", [IPV4, IPV6], ids=["ipv4", "ipv6"])
def test_a_deleted_or_altered_route_comes_back(pair, family):
    a, b = pair
    before = our_routes(a, family)
    assert before[b.address(family)]["prefsrc"] == a.address(family)
    for damage in (f"route del {b.address(family)}",
                   f"route replace {b.address(family)} dev to1 proto {PROTOCOL} metric {METRIC}"):
        a.ip(damage)
        wait_until(lambda: our_routes(a, family) == before, "the route")
    assert a.ctl("status")["routes_repaired"] == 1


def test_routes_that_the_kernel_drops_silently_come_back(lab, pair):
    a, b = pair
    before = our_routes(a)
    own = f"{lab.between(a, b).ports[a].ipv4}/27"
    for damage in (["link set to1 down", "link set to1 up"],
                   [f"addr del {own} dev to1", f"addr add {own} dev to1"],
                   [f"addr del {a.prefix()} dev lo", f"addr add {a.prefix()} dev lo"]):
        a.send_signal(signal.SIGSTOP)  # so that it finds all as it was, but for the routes
        a.ip(*damage)
        a.send_signal(signal.SIGCONT)
        wait_until(lambda: our_routes(a) == before, f"the routes after {damage}")


def test_another_programs_route_is_never_touched(lab):
    a, b = lab.line(2)
    a.ip(f"route add {b.address()} dev to1 metric {METRIC}", "route add 10.0.0.0/8 dev to1")
    theirs = a.routes("proto", "boot")
    b.start("--announce", "10.0.0.0/8")
    a.start()
    assert b.prefix() in wait_for_problem(a, "route-conflict")["what"]
    wait_until(lambda: set(our_routes(a)) == {"10.0.0.0/8"}, "the route beside theirs")
    a.stop()
    assert a.routes("proto", "boot") == theirs
    a.start()
    wait_for_problem(a, "route-conflict")
    a.ip(f"route del {b.address()}")
    wait_until(lambda: b.address() in our_routes(a), "our route in its place")


def test_200000_foreign_routes_and_an_overflow(lab, pair):
    a, b = pair
    adding = [f"route add blackhole 10.{n >> 16}.{n >> 8 & 255}.{n & 255}"
              for n in range(FOREIGN_ROUTES)]
    a.ip(*adding[:-10_000])
    assert a.ctl("status")["netlink_overflows"] == 0
    a.send_signal(signal.SIGSTOP)
    # It hears only of routes with its own metric. The last notification is lost.
    a.ip(*(f"{line} metric {METRIC}" for line in adding[-10_000:]), f"route del {b.address()}")
    a.send_signal(signal.SIGCONT)
    wait_until(lambda: a.next_hop(b.address()), "the route")
    assert a.ctl("status")["netlink_overflows"] >= 1
    assert_delivers(a, b)
    assert a.link("to1")["state"] == b.link("to0")["state"] == "up"
    assert a.run("ip", "route", "show", "type", "blackhole").count("\n") == FOREIGN_ROUTES


def test_interface_notifications_overflow(lab, pair):
    a, b = pair
    a.send_signal(signal.SIGSTOP)
    a.ip(*(f"link set lo mtu {60000 + n}" for n in range(3000)))
    lab.between(a, b).unplug()
    lab.between(a, b).plug()
    a.send_signal(signal.SIGCONT)
    assert_delivers(a, b)
    assert a.ctl("status")["netlink_overflows"] >= 1


def test_table_metric_protocol_and_source(lab):
    a, b = lab.line(2)
    a.start(config=ALL_WIRES + "[kernel]\ntable = 1000\nmetric = 7\nprotocol = 77\n"
                               "source = 192.0.2.1\n")
    b.start()
    wait_for_problem(a, "source-missing")
    a.ip("addr add 192.0.2.1/32 dev lo")
    route, = wait_until(lambda: a.routes("table", "all", "proto", "77", "src", "192.0.2.1"))
    assert (route["dst"], route["table"], route["metric"]) == (b.address(), "1000", 7)


@pytest.mark.parametrize("numbered", [True, False], ids=["numbered", "unnumbered"])
def test_strict_rp_filter_does_not_drop_asymmetric_traffic(lab, numbered):
    a, b, c = lab.ring(3, numbered)
    b.set_sysctls({"ipv4/conf/to0/rp_filter": 1, "ipv4/conf/to2/rp_filter": 1})
    lab.start()
    with Stream([(a, b)], port=9001):
        lab.lose(a, b, 0.3)
        wait_for_path(lab, a, c, b)
        wait_for_path(lab, b, a)
        assert_delivers(a, b)
    assert "to2: rp_filter changed from 1" in b.log()


def test_rp_filter_is_restored_even_after_a_crash(lab):
    a, _ = lab.line(2)
    a.set_sysctls({"ipv4/conf/all/rp_filter": 1})
    for how in (signal.SIGKILL, signal.SIGUSR2):
        a.start()
        wait_until(lambda: rp_filter(a, "to1") == 2, "loose mode")
        a.stop(how)
        assert rp_filter(a, "to1") == 2
    a.start()
    assert "rp-filter" not in problems(a)
    a.stop()
    assert (rp_filter(a, "all"), rp_filter(a, "to1")) == (1, 0)


def test_rp_filter_is_held_loose_unless_the_operator_opts_out(lab):
    a, _ = lab.line(2)
    a.start(config=ALL_WIRES)
    a.set_sysctls({"ipv4/conf/to1/rp_filter": 1})
    wait_until(lambda: rp_filter(a, "to1") == 2, "loose mode")
    reload(a, ALL_WIRES + "[kernel]\nrp-filter = keep\n")
    assert "rp_filter=2" in wait_for_problem(a, "rp-filter")["cure"]
    wait_for_log(a, "warning: to1: strict rp_filter")
    assert rp_filter(a, "to1") == 1


def test_rp_filter_that_cannot_be_loosened_is_reported(lab):
    a, _ = lab.line(2, numbered=False)
    a.set_sysctls({"ipv4/conf/all/rp_filter": 2})
    lab.start()
    assert "IPv4 address" in wait_for_problem(a, "rp-filter")["cure"]
    a.ip(f"addr add {a.prefix()} dev to1")
    wait_until(lambda: "rp-filter" not in problems(a), "the cure to work")
    assert rp_filter(a, "all") == 2


@pytest.mark.parametrize("setting", ["ipv4/ip_forward", "ipv6/conf/all/forwarding"])
def test_a_router_that_does_not_forward_says_so_and_is_avoided(lab, setting):
    a, b, c, d, e = lab.ring(5)
    lab.start()
    wait_for_path(lab, a, b, c)
    b.set_sysctls({setting: 0})
    assert setting.replace("/", ".") in wait_for_problem(b, "forwarding-off")["cure"]
    wait_for_log(b, "forwarding is off")
    family = IPV4 if "ipv4" in setting else IPV6
    wait_until(lambda: lab.path(a, c, family) == [a, e, d, c], "the way round")
    b.set_sysctls({setting: 1})
    wait_until(lambda: lab.path(a, c, family) == [a, b, c], "the way back")


def test_a_firewall_in_the_way_is_named(pair):
    a, _ = pair
    a.block("output", "udp dport 6746")
    assert "firewall" in wait_for_problem(a, "cannot-send")["cure"]


def test_observing_changes_nothing(lab):
    a, b, c = lab.line(3)
    for router in lab.routers:
        router.set_sysctls({"ipv4/conf/all/rp_filter": 1})
    a.ip(f"route add 10.0.0.0/8 dev to1 proto {PROTOCOL} metric {METRIC}")
    before = a.routes("table", "all"), a.routes("table", "main", family=IPV6)
    lab.start("--observe")
    lab.lose(a, b, 0.2)
    wait_until(lambda: c.prefix() in [route["prefix"] for route in a.ctl("routes")["routes"]],
               "the route that it would install")
    wait_until(lambda: a.link("to1")["loss"] > 0.05 and a.ctl("status")["settled"], "the loss", 60)
    assert rp_filter(a, "to1") == 0
    assert a.stop() == 0
    assert (a.routes("table", "all"), a.routes("table", "main", family=IPV6)) == before
