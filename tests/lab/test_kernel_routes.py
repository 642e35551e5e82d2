"""Living with the kernel's other routes: what is announced, and what must not take our traffic."""
import json
import signal

import pytest

from daemon_checks import (ALL_WIRES, assert_delivers, leaves_by, our_routes, problems, reload,
                           wait_for_problem)
from labkit import IPV4, IPV6, wait_until

FAMILIES = pytest.mark.parametrize("family", [IPV4, IPV6], ids=["ipv4", "ipv6"])
EVERYTHING = {IPV4: "0.0.0.0/0", IPV6: "::/0"}
OUTSIDE = {IPV4: "203.0.113.1", IPV6: "2001:db8:f::1"}
MODEM = {IPV4: "192.0.2.1", IPV6: "fe80::1"}
GATEWAY = f"[router]\nannounce-if-present = 0.0.0.0/0, ::/0\n{ALL_WIRES}"


def add_own_default(router, family, selector=""):
    router.add_uplink("wan")
    router.ip("addr add 192.0.2.2/24 dev wan",
              f"route add {EVERYTHING[family]} {selector} via {MODEM[family]} dev wan metric 100")


def lookup(router, *question):
    """The interface for a packet that `ip route get` describes, or the kernel's refusal."""
    done = router.attempt("ip", "-json", "route", "get", *" ".join(question).split())
    return done.stderr if done.returncode else json.loads(done.stdout)[0]["dev"]


def forwards_by(router, sender, address, family):
    return lookup(router, f"{address} from {sender.address(family)} iif to{sender.index}")


def rules(router, family):
    return router.run("ip", "-6" if family == IPV6 else "-4", "rule")


def learned(router, family=IPV4):
    return {(dst, route.get("from")) for route in router.routes("proto", "203", family=family)
            if "type" not in route for dst in [route["dst"]]}


@FAMILIES
def test_a_gateway_without_carrier_uses_and_offers_the_other(lab, family):
    n, g, h = lab.line(3)
    for gateway in g, h:
        add_own_default(gateway, family)
    lab.start(config=GATEWAY)
    wait_until(lambda: leaves_by(n, OUTSIDE[family]), "a default route")
    setting = f"ipv{6 if family == IPV6 else 4}/conf/wan/ignore_routes_with_linkdown"
    for state, way in ("down", "to2"), ("up", "wan"):
        g.ip(f"link set modem {state}")
        wait_until(lambda: leaves_by(g, OUTSIDE[family]) == way, f"the way out by {way}")
        assert forwards_by(g, n, OUTSIDE[family], family) == way
    assert g.sysctl(setting) == 1
    reload(g, GATEWAY + "[kernel]\non-stop = remove\n")
    g.stop()
    assert g.sysctl(setting) == 0


@FAMILIES
def test_a_relays_own_default_route_serves_only_itself(lab, family):
    n, relay, gateway = lab.line(3)
    add_own_default(relay, family)
    before = rules(relay, family)
    gateway.start("--announce", EVERYTHING[family])
    lab.start(config=ALL_WIRES)

    def transit():
        return forwards_by(relay, n, OUTSIDE[family], family)
    wait_until(lambda: transit() == "to2", "transit to the exit")
    lab.converge(family=family)
    assert leaves_by(relay, OUTSIDE[family]) == "wan"
    assert forwards_by(relay, gateway, n.address(family), family) == "to0"
    assert not problems(relay)

    relay.run("ip", "-6" if family == IPV6 else "-4", "rule", "del", "iif", "to0")
    wait_until(lambda: transit() == "to2", "the rule to come back")
    relay.stop(signal.SIGKILL)
    relay.start(config=ALL_WIRES + "[kernel]\nown-default = all\n")
    wait_until(lambda: rules(relay, family) == before, "the rules to go")
    assert transit() == "wan"
    reload(relay, ALL_WIRES + "[kernel]\non-stop = remove\n")
    wait_until(lambda: transit() == "to2", "transit to the exit")
    relay.stop()
    assert rules(relay, family) == before
    assert not relay.routes("table", "all", "proto", "203", family=family)


def test_a_shadow_that_no_rule_can_mend_is_reported(lab):
    relay, gateway = lab.line(2)
    add_own_default(relay, IPV6)
    relay.ip("route add ::/0 from 2001:db8:1::/48 via fe80::1 dev wan")
    gateway.start("--announce", "::/0")
    relay.start()
    assert "metric above 4096" in wait_for_problem(relay, "route-shadowed")["cure"]
    relay.ip("route del ::/0 via fe80::1 dev wan metric 100")
    wait_until(lambda: not problems(relay), "the problem to go")


@pytest.mark.parametrize("family, aggregate, used, unused", [
    (IPV4, "10.1.0.0/16", "10.1.1.0/24", "10.1.77.7"),
    (IPV6, "fd01::/48", "fd01:0:0:1::/64", "fd01:0:0:77::7")], ids=["ipv4", "ipv6"])
def test_the_unused_part_of_an_aggregate_is_refused_at_its_origin(lab, family, aggregate, used,
                                                                  unused):
    a, g = lab.line(2)
    a.add_uplink("lan")
    a.ip(f"route add {used} dev lan")
    a.start("--announce", aggregate)
    g.start("--announce", EVERYTHING[family])
    wait_until(lambda: leaves_by(a, OUTSIDE[family]) == "to1", "a default route")
    assert "No route to host" in lookup(a, unused)
    assert lookup(a, used.split("/")[0] + "1") == "lan"
    # The prefix may also lie behind a route of the router's own, whether exact or shorter.
    for own in f"{aggregate} metric 20000", f"{EVERYTHING[family]} metric 100":
        a.ip(f"route add {own} dev lan")
        wait_until(lambda: lookup(a, unused) == "lan", f"the way by {own}")
        if own.startswith(EVERYTHING[family]):
            wait_until(lambda: "6745" in rules(a, family), "the rules for transit")
        wait_until(lambda: forwards_by(a, g, unused, family) == "lan", "the same for transit")
        a.ip(f"route del {own} dev lan")
        wait_until(lambda: "No route to host" in lookup(a, unused), "the refusal")


def test_addresses_and_routes_are_announced_as_they_come_and_go(lab):
    a, b = lab.line(2)
    b.add_uplink("lan")
    a.start()
    config = ("[router]\nannounce-if-present = 10.53.0.53, 10.54.0.0/24, 10.55.0.0/16\n"
              f"redistribute = 10.42.0.0/16, fd42::/16\n{ALL_WIRES}")
    b.start(config=config)
    lab.converge()
    b.ip("route add 10.43.0.0/24 dev lan", "route add 10.42.0.0/15 dev lan",
         "route add 10.42.9.0/24 dev lan table 9", "route add unreachable 10.55.0.0/16")
    for seen, change in [("10.53.0.53", "addr {} 10.53.0.53/32 dev lo"),
                         ("10.53.0.53", "addr {} 10.53.0.53/32 dev lan"),
                         ("10.54.0.0/24", "addr {} 10.54.0.1/24 dev lo"),
                         ("10.42.1.77", "route {} 10.42.1.77 dev lan"),
                         ("10.42.2.0/24", "addr {} 10.42.2.1/24 dev lan"),
                         ("10.42.0.0/17", "route {} blackhole 10.42.0.0/17"),
                         ("fd42:1::/48", "route {} unreachable fd42:1::/48")]:
        family = IPV6 if ":" in seen else IPV4
        for verb, expected in ("add", {seen}), ("del", set()):
            b.ip(change.format(verb))
            wait_until(lambda: set(our_routes(a, family)) == {b.address(family), *expected},
                       change.format(verb))

    b.ip(*(f"route add 10.42.{number}.0/24 dev lan proto {number}" for number in (4, 12, 77)))
    wait_until(lambda: len(our_routes(a)) == 4, "routes of three protocols")
    reload(b, config.replace("[router]", "[router]\nredistribute-protocol = static, 77"))
    wait_until(lambda: set(our_routes(a)) == {b.address(), "10.42.4.0/24", "10.42.77.0/24"},
               "routes of two protocols")
    b.ip("link set modem down")
    wait_until(lambda: set(our_routes(a)) == {b.address()}, "routes without carrier to go")


def test_a_roaming_host_stays_reachable_and_no_learned_route_is_announced_again(lab):
    p, s, q = lab.line(3)
    for router in lab.routers:
        router.add_uplink("ap")
    lab.start(config=f"[router]\nredistribute = 10.42.0.0/16\n{ALL_WIRES}")
    p.ip("route add 10.42.1.0/24 dev ap")
    wait_until(lambda: leaves_by(q, "10.42.1.77") == "to1", "the way home")
    q.ip("route add 10.42.1.77 dev ap")
    wait_until(lambda: leaves_by(p, "10.42.1.77") == "to1", "the way to the visited router")
    assert leaves_by(s, "10.42.1.77") == "to2"
    q.ip("route del 10.42.1.77 dev ap")
    wait_until(lambda: leaves_by(p, "10.42.1.77") == "ap", "the way home again")


def test_each_source_leaves_by_its_own_gateway(lab):
    g, n, h = lab.line(3)
    add_own_default(g, IPV6, "from 2001:db8:1::/48")
    add_own_default(h, IPV6, "from 2001:db8:2::/48")
    g.ip("route add fd05::/48 from 2001:db8:1::/48 dev wan")
    h.ip("route add fd05::/48 dev wan")
    lab.start(config=GATEWAY.replace("::/0", "::/0, fd05::/48"))
    ways = {f"{OUTSIDE[IPV6]} from 2001:db8:1::1": "to0",
            f"{OUTSIDE[IPV6]} from 2001:db8:2::1": "to2",
            "fd05::1 from 2001:db8:1::1": "to0", "fd05::1 from 2001:db8:2::1": "to2"}

    def settled():
        return {question: lookup(n, question) for question in ways} == ways
    wait_until(settled, "a way for each source")
    assert "unreachable" in lookup(n, f"{OUTSIDE[IPV6]} from 2001:db8:3::1")
    assert {route["from"] for route in n.ctl("routes")["routes"] if route["prefix"] == "::/0"} \
        == {"2001:db8:1::/48", "2001:db8:2::/48"}
    before = learned(n, IPV6)
    n.stop(signal.SIGUSR2)
    n.start(config=GATEWAY)
    wait_until(lambda: n.ctl("status")["settled"], "the new run to settle")
    assert settled() and learned(n, IPV6) == before
    g.ip("link set modem down")
    wait_until(lambda: ("default", "2001:db8:1::/48") not in learned(n, IPV6), "the withdrawal")


def join_by_vxlan(lab):
    """a and b reach each other's 192.0.2.x and 192.0.2.13x through a router with no daemon."""
    a, between, b = lab.line(3)
    for router, own, far in (a, "192.0.2.1", "192.0.2.130"), (b, "192.0.2.130", "192.0.2.1"):
        wire = lab.between(router, between)
        between.ip(f"route add {own} via {wire.ports[router].ipv4}")
        router.ip(f"addr add {own} dev to1", f"route add default via {wire.ports[between].ipv4}",
                  f"link add vx up type vxlan id 1 local {own} remote {far} dstport 4789")
    return a, b


@pytest.mark.parametrize("covering", ["192.0.2.128/25", "192.0.2.130/32"])
def test_a_tunnels_far_end_stays_outside_it(lab, covering):
    a, b = join_by_vxlan(lab)
    a.start(interfaces=["vx"])
    b.start("--announce", covering, interfaces=["vx"])
    wait_until(lambda: covering in [each["prefix"] for each in a.ctl("routes")["routes"]],
               "a route")
    assert leaves_by(a, "192.0.2.130") == "to1"
    assert_delivers(a, b)
    assert not problems(a)
    a.ip("route del default")
    assert "192.0.2.130" in wait_for_problem(a, "tunnel-loop")["what"]


def test_a_tunnel_that_dies_of_its_first_route_is_reported(lab):
    """Only the program behind a tun device knows its far end."""
    a, b = lab.add_routers(2)
    tunnel = lab.tunnel(a, b)
    for near, far in (a, b), (b, a):
        near.start(config=f"[interface wg*]\nneighbour = {tunnel.ports[far].ipv4}\n")
    wait_until(lambda: b.address() in our_routes(a), "a route")
    tunnel.cut()
    assert "wg1 fell silent" in wait_for_problem(a, "tunnel-loop")["what"]
    tunnel.heal()
    wait_until(lambda: "tunnel-loop" not in problems(a), "the problem to go")


def test_another_daemons_protocol_number_costs_it_no_route(lab):
    a, b = lab.line(2)
    a.ip("route add 10.1.0.0/16 dev to1 proto 186 metric 20",
         "route add fd01::/48 dev to1 proto 186 metric 20 table 9",
         "nexthop add id 5 dev to1 proto 186")

    def state():
        return a.ip("route show table all proto 186", "nexthop show")
    before = state()
    a.start(config=ALL_WIRES + "[kernel]\nprotocol = 186\non-stop = remove\n")
    b.start()
    assert "bgp" in wait_for_problem(a, "protocol-shared")["what"]
    wait_until(lambda: a.ctl("status")["settled"] and a.next_hop(b.address()), "our own route")
    a.stop()
    assert state() == before
