"""Links as they really are: tunnels, shared segments, and interfaces that come and go."""
import signal

import pytest

from daemon_checks import (ALL_WIRES, assert_delivers, links_up, our_routes, problems, reload,
                           wait_for_interface, wait_for_log, wait_for_path, wait_for_problem)
from labkit import IPV4, IPV6, Stream, wait_until


@pytest.mark.parametrize("numbered", [True, False], ids=["numbered", "no-address"])
@pytest.mark.parametrize("family", [IPV4, IPV6], ids=["ipv4", "ipv6"])
def test_tunnel_with_listed_neighbours(lab, family, numbered):
    a, b = lab.add_routers(2)
    tunnel = lab.tunnel(a, b, families=[family] if numbered else [])
    for near, far in ((a, b), (b, a)):
        port = tunnel.ports[far]
        address = {IPV4: port.ipv4, IPV6: port.ipv6}[family] if numbered else far.address(family)
        near.start(config=f"[interface wg*]\nneighbour = {address}\n")
    for carried in (IPV4, IPV6):
        wait_until(lambda: b.address(carried) in our_routes(a, carried), "a route")
        assert_delivers(a, b, carried)
    assert "gateway" not in our_routes(a)[b.address()]
    wait_until(lambda: links_up(a), "the link")
    assert a.ctl("status")["netlink_errors"] == 0


def test_ten_routers_on_a_segment_each_pair_with_its_own_loss(lab):
    routers = lab.add_routers(10)
    lan = lab.segment(routers)
    a, b, c, d = routers[:4]
    lab.start()
    lab.converge()
    lan.lose(a, b, 0.3)
    lan.lose(c, d, 0.2)
    with Stream([(a, b), (c, d), (a, c), (b, a)], rate=800):
        wait_until(lambda: len(lab.path(a, b)) == len(lab.path(c, d)) == 3, "two detours")
        wait_for_path(lab, a, c)
        wait_for_path(lab, b, a)
    assert len(a.ctl("links")["links"]) == 9


def test_two_neighbours_with_one_link_local_address(lab):
    a, b, c = lab.line(3, numbered=False)
    for router, address in ((a, "fe80::1"), (b, "fe80::2"), (c, "fe80::1")):
        for name in router.interfaces:
            router.ip(f"addr flush dev {name}", f"addr add {address}/64 dev {name}")
    lab.start()
    wait_for_interface(b, a, "to0")
    wait_for_interface(b, c, "to2")
    assert b.next_hop(a.address())[1] == b.next_hop(c.address())[1] == "fe80::1"
    assert_delivers(a, c)


def test_two_parallel_links(lab):
    a, b = lab.add_routers(2)
    wires = {wire.ports[a].interface: wire for wire in (lab.wire(a, b), lab.wire(a, b))}
    lab.start()
    wait_until(lambda: len(links_up(a)) == 2, "both links")
    with Stream([(a, b)]):
        wires.pop(wait_until(lambda: a.next_hop(b.address()))[0]).lose(a, b, 0.2)
        wait_for_interface(a, b, *wires)


def test_multicast_passes_and_unicast_does_not(lab):
    a, b, c = lab.ring(3)
    for sender, receiver in ((a, b), (b, a)):
        lab.lose(sender, receiver, 1, "ether daddr & 01:00:00:00:00:00 == 00:00:00:00:00:00")
    lab.start()
    wait_for_path(lab, a, c, b)
    assert_delivers(a, b)
    assert a.link("to1").get("state") != "up"


def test_ipv6_disabled(lab):
    a, b, c = lab.line(3)
    for router in lab.routers:
        router.set_sysctls({"ipv6/conf/all/disable_ipv6": 1})
        router.start("--announce", router.prefix(), announce=False)
    assert_delivers(a, c)
    wait_until(lambda: not problems(b), "no problems")


def test_more_interfaces_than_a_socket_may_join_groups_on(lab):
    a, b = lab.add_routers(2)
    for _ in range(a.sysctl("ipv4/igmp_max_memberships") + 4):
        lab.wire(a, b)
    a.set_sysctls({"ipv6/conf/all/disable_ipv6": 1})
    lab.start()
    wait_until(lambda: len(links_up(a)) == len(lab.links), "every link")


def test_a_jammed_interface_does_not_silence_the_others(lab):
    a, b, c = lab.line(3)
    lab.start()
    lab.converge()
    b.throttle("to0", 8e-6, "burst 1600 limit 100mb")
    wait_until(lambda: a.address() not in our_routes(b), "the jammed link to go", 90)
    assert b.link("to2")["state"] == "up"
    assert b.link("to2")["probes_lost"] == 0


def test_a_pattern_takes_new_and_renamed_interfaces(lab):
    a, b = lab.add_routers(2)
    lab.start(config=ALL_WIRES)
    lab.wire(a, b)
    wait_for_interface(a, b, "to1")
    a.ip("link set to1 down", "link set to1 name to-b", "link set to-b up")
    wait_for_interface(a, b, "to-b")
    assert_delivers(a, b)
    a.ip("link set to-b down", "link set to-b name other", "link set other up")
    wait_until(lambda: not a.ctl("links")["links"], "the link to go")
    assert not our_routes(a)
    assert not a.run("tc", "filter", "show", "dev", "other", "ingress")


def test_a_missing_interface_is_waited_for_and_may_get_its_address_late(lab):
    a, b = lab.add_routers(2)
    a.set_sysctls({"ipv6/conf/default/disable_ipv6": 1})
    a.start(interfaces=["to1"])
    assert "to1" in wait_for_problem(a, "interface-missing")["what"]
    lab.wire(a, b, numbered=False)
    b.ip("addr add 198.19.0.2/30 dev to0")
    b.start()
    wait_for_problem(a, "no-address")
    a.ip("addr add 198.19.0.1/30 dev to1")
    assert_delivers(a, b)
    a.ip("link set to1 down")
    wait_for_problem(a, "interface-down")


def test_an_interface_is_made_again_50_times(lab):
    a, b = lab.line(2)
    lab.start()
    lab.converge()
    wire = lab.between(a, b)
    for _ in range(50):
        wire.unplug()
        wire.plug()
    assert_delivers(a, b)
    wait_until(lambda: a.link("to1").get("counted"), "counting")
    assert len(a.ctl("links")["links"]) == 1
    assert len(a.run("ss", "-Hlun").splitlines()) == 2


def test_mtu_changes(lab):
    a, b = lab.line(2)
    lab.start()
    lab.converge()
    for mtu in (1100, 1400):  # the first is too small for IPv6
        a.ip(f"link set to1 mtu {mtu}")
        b.ip(f"link set to0 mtu {mtu}")
        assert_delivers(a, b)
        wait_until(lambda: any(link["diagnosis"] == "healthy" for link in links_up(a)), "health")
    assert_delivers(a, b, IPV6)


def test_both_ends_lose_the_address_that_they_talk_from(lab):
    a, b = lab.line(2)
    lab.start()
    lab.converge()
    for router in (a, b):
        router.send_signal(signal.SIGSTOP)
        router.ip(f"addr flush dev {router.interfaces[0]} scope link")
    for router in (a, b):
        router.send_signal(signal.SIGCONT)
    ipv4 = lab.between(a, b).ports[b].ipv4
    wait_until(lambda: [link["address"] for link in links_up(a)] == [ipv4], "the link over IPv4")
    assert_delivers(a, b)


def test_cost_and_backup(lab):
    a, b, c = lab.ring(3)
    a.start(config=ALL_WIRES + "[interface to1]\ncost = 5000\n")
    lab.start()
    wait_for_path(lab, a, c, b)
    wait_for_path(lab, b, c, a)
    reload(a, ALL_WIRES)
    wait_for_path(lab, a, b)
    reload(a, ALL_WIRES + "[interface to1]\nbackup = yes\n")
    lab.lose(c, b, 0.2)
    wait_until(lambda: c.link("to1")["loss"] > 0.05, "the loss to show", 60)
    wait_for_path(lab, a, c, b)
    lab.between(c, b).cut()
    wait_for_path(lab, a, b)


def test_gateways_announce_a_default_route_only_while_they_have_one(lab):
    near, a, middle, far = lab.line(4)
    for gateway in (near, far):
        gateway.add_uplink("wan")
        gateway.ip("addr add 192.0.2.2/24 dev wan", "route add default via 192.0.2.1")
        gateway.start(config="[router]\nannounce-if-present = 0.0.0.0/0\n" + ALL_WIRES)
    lab.start()

    def wait_for_default(router, interface):
        wait_until(lambda: our_routes(router).get("default", {}).get("dev") == interface,
                   f"the default route over {interface}")
    wait_for_default(a, "to0")
    for lose, regain in (("route del default via 192.0.2.1", []),
                         ("link set modem down", ["link set modem up"]),
                         ("link set wan down", ["link set wan up"])):
        near.ip(lose)
        wait_for_default(a, "to2")
        wait_for_default(near, "to1")
        near.ip(*regain, "route replace default via 192.0.2.1 metric 0")
        wait_for_default(a, "to0")
    wait_for_log(near, "withdrawing 0.0.0.0/0")


def test_filters(lab):
    a, b = lab.line(2)
    b.start("--announce", "10.1.0.0/16,10.2.0.0/16,10.2.3.0/24")
    a.start(config=ALL_WIRES + "[filter]\naccept = 10.0.0.0/8, 10.2.3.0/24\nreject = 10.2.0.0/16\n")
    wait_until(lambda: set(our_routes(a)) == {"10.1.0.0/16", "10.2.3.0/24"}, "the accepted routes")
    reload(a, ALL_WIRES + "[filter]\nreject = 10.0.0.0/8\n")
    wait_until(lambda: set(our_routes(a)) == {b.address()}, "the other routes")


def test_next_hops_are_resolved_before_any_traffic_and_static_ones_stay(lab):
    a, b, c = lab.line(3)
    left, right = lab.between(a, b).ports[a].ipv4, lab.between(b, c).ports[c].ipv4
    b.ip(f"neigh add {left} lladdr 02:00:00:00:00:01 dev to0 nud permanent")
    lab.start()
    lab.converge()
    wait_until(lambda: "lladdr" in b.ip(f"neigh show {right}"), "the next hop to be resolved")
    assert "PERMANENT" in b.ip(f"neigh show {left}")
