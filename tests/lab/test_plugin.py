"""Plugin mode against the real BIRD and FRR, in OSPF v2 and v3."""
import os
import signal
import time

import pytest

from labkit import IPV4, Stream, wait_until
from ospf import FAMILIES, USUAL_COST, Bird, Frr, start_ospf

QUICK = "interval = 100"
# A cost in clogbd's own configuration raises the weight at once and by a known amount.
FIXED = f"{QUICK}\n[interface to1]\ncost = 1000"
both = pytest.mark.parametrize("kind", [Bird, Frr])


def start_bystander(router):
    """clogbd in plugin mode, with no OSPF daemon."""
    router.start(config=f"[plugin]\nengine = bird\nsocket = {router.home}/absent\n",
                 interfaces=router.interfaces, announce=False)


def pair(lab, kind, own=70):
    """OSPF in the first of two routers, with clogbd in both and a link that weighs 1,000."""
    a, b = lab.line(2)
    ospf, = start_ospf([a], [kind], {"to1": own} if own else {})
    start_bystander(b)
    return ospf, b


def wait_cost(ospf, least, most=None, interface="to1"):
    wait_until(lambda: all(least <= cost <= (most or least) for cost in ospf.costs(interface)),
               f"a cost from {least} to {most or least}")
    return ospf.costs(interface)


def wait_raised(ospf, own=70):
    return wait_cost(ospf, own + 1024, own + 1536)


def wait_trusted(router):
    """Until the plugin acts on the link's weight, which for its first 5 s it does not."""
    wait_until(lambda: router.link("to1").get("state") == "up", "the neighbour")
    time.sleep(6)


def problems(router):
    return " ".join(f"{p['what']}; {p['cure']}" for p in router.ctl("status")["problems"])


def test_a_mixed_ring_avoids_loss_and_keeps_its_adjacencies(lab):
    routers = lab.ring(5)
    r0, r1, r2, r3, r4 = routers
    daemons = start_ospf(routers, [Bird, Frr])
    for daemon in daemons[:4]:  # r4 has no clogbd
        daemon.start_plugin()
    for family in FAMILIES:
        lab.converge(family=family)

    def takes(*path):
        return all(lab.path(path[0], path[-1], family) == list(path) for family in FAMILIES)

    wait_until(lambda: takes(r0, r1, r2) and takes(r2, r1, r0), "the short way", 60)
    changes = [daemon.adjacency_changes() for daemon in daemons]
    files = {path: path.read_bytes() for daemon in daemons for path in daemon.home.glob("*.conf")
             if "clogb" not in path.name}
    with Stream([(r0, r2), (r2, r0)]):
        lab.lose(r1, r2, 0.05, only="udp dport 9000")  # FRR's side
        lab.lose(r2, r1, 0.05, only="udp dport 9000")  # BIRD's side
        wait_until(lambda: takes(r0, r4, r3, r2) and takes(r2, r3, r4, r0), "the detours", 60)
    assert not any(router.routes("proto", "203") for router in routers)
    for router in routers[:4]:
        assert router.stop() == 0
    assert {cost for daemon in daemons for name in daemon.router.interfaces
            for cost in daemon.costs(name)} == {USUAL_COST}
    assert min(changes) > 0
    assert [daemon.adjacency_changes() for daemon in daemons] == changes
    assert {path: path.read_bytes() for path in files} == files


@both
@pytest.mark.parametrize("own", [70, None])
def test_the_operators_cost_returns_after_a_stop_and_after_a_crash(lab, kind, own):
    ospf, _ = pair(lab, kind, own)
    own = own or USUAL_COST
    ospf.start_plugin(FIXED)
    wait_raised(ospf, own)
    assert ospf.router.stop() == 0
    assert ospf.costs("to1") == (own, own)

    ospf.start_plugin(FIXED)
    wait_raised(ospf, own)
    ospf.router.stop(signal.SIGKILL)
    wait_raised(ospf, own)
    ospf.start_plugin(QUICK)
    wait_cost(ospf, own)
    if kind is Frr and own == USUAL_COST:
        assert "ospf cost" not in ospf.ask(IPV4, "show running-config")


@both
def test_costs_return_after_the_daemon_restarts_or_hangs(lab, kind):
    ospf, _ = pair(lab, kind)
    router = ospf.router
    ospf.start_plugin(FIXED)
    wait_raised(ospf)
    if kind is Frr:
        ospf.save()  # with our cost in it
    ospf.kill()
    wait_until(lambda: "cannot reach" in problems(router), "the complaint")
    ospf.start()
    wait_until(lambda: "cannot reach" not in problems(router), "the complaint to go")
    wait_raised(ospf)

    ospf.send_signal(signal.SIGSTOP)
    probes = router.link("to1")["probes_sent"]
    wait_until(lambda: "does not answer" in problems(router), "the complaint")
    assert router.link("to1")["probes_sent"] > probes
    ospf.send_signal(signal.SIGCONT)
    wait_until(lambda: "does not answer" not in problems(router), "the complaint to go")
    assert router.stop() == 0
    assert ospf.costs("to1") == (70, 70)


@both
def test_a_cost_that_the_operator_changes_becomes_the_new_base(lab, kind):
    ospf, _ = pair(lab, kind)
    ospf.start_plugin(FIXED)
    wait_raised(ospf)
    ospf.change_cost("to1", 5000)
    wait_raised(ospf, 5000)
    assert ospf.router.stop() == 0
    assert ospf.costs("to1") == (5000, 5000)


def test_starts_and_restarts_on_a_clean_link_change_no_cost(lab):
    ospf, neighbour = pair(lab, Bird)
    router = ospf.router
    ospf.start_plugin(QUICK)
    for how in (signal.SIGUSR2, signal.SIGTERM):
        wait_trusted(router)
        neighbour.stop(how)
        wait_until(lambda: router.link("to1")["state"] != "up", "the silence")
        start_bystander(neighbour)
    wait_trusted(router)
    assert "cost of" not in router.log()


def test_clogbd_stops_though_the_daemon_hangs(lab):
    ospf, _ = pair(lab, Frr)
    ospf.start_plugin(FIXED)
    wait_raised(ospf)
    ospf.send_signal(signal.SIGSTOP)
    assert ospf.router.stop() == 0
    assert "raised costs stay" in ospf.router.log()
    ospf.send_signal(signal.SIGCONT)
    ospf.start_plugin(QUICK)
    wait_cost(ospf, 70)


def test_bird_keeps_the_operators_unfinished_work(lab):
    bird, _ = pair(lab, Bird)
    router = bird.router
    bird.ask("configure timeout 600")
    bird.ask("disable spare")
    bird.start_plugin(FIXED)
    wait_until(lambda: "unconfirmed" in problems(router), "the plugin to wait")
    assert bird.costs("to1") == (70, 70)
    bird.ask("configure confirm")
    wait_raised(bird)
    bird.configure({"to1": 33})  # saved, not loaded
    assert router.stop() == 0
    assert bird.costs("to1") == (70, 70)
    assert " down " in bird.ask("show protocols spare")


def test_bird_is_not_made_to_load_an_edited_file(lab):
    bird, _ = pair(lab, Bird)
    loaded = time.time()
    wait_until(lambda: time.time() > loaded + 1.5, "a later second")
    os.utime(bird.home / "interfaces.conf")
    bird.start_plugin(FIXED)
    wait_until(lambda: "interfaces.conf has changed" in problems(bird.router), "the complaint")
    assert bird.costs("to1") == (70, 70)
    bird.ask("configure")
    wait_raised(bird)


def test_a_cut_link_costs_the_most_and_a_stopped_clogbd_nothing(lab):
    ospf, neighbour = pair(lab, Frr)
    ospf.start_plugin(FIXED)
    wait_raised(ospf)
    wait_trusted(ospf.router)
    lab.between(ospf.router, neighbour).cut()
    wait_cost(ospf, 65535)
    lab.between(ospf.router, neighbour).heal()
    wait_cost(ospf, 800, 65000)
    neighbour.stop()
    wait_cost(ospf, 70)  # sooner than the 45 s for which a dead link is held


def test_a_shared_segment_has_one_cost(lab):
    a, b, c = routers = lab.add_routers(3)
    lab.segment(routers)
    daemons = start_ospf(routers, [Bird])
    for daemon in daemons:
        daemon.start_plugin(f"{QUICK}\nshared = worst")
    wait_until(lambda: [row["state"] for row in a.ctl("links")["links"]] == ["up"] * 2, "both")
    a.ip(f"route add {b.prefix()} via {lab.between(a, b).ports[b].ipv4} metric 1")
    with Stream([(a, b)]):
        lab.lose(a, b, 0.1, only="udp dport 9000")
        wait_cost(daemons[0], 500, 5000, "lan")
    wait_cost(daemons[2], USUAL_COST, interface="lan")
