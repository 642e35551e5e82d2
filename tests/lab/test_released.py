"""Whatever worked with the released commit still does, and its routers work beside ours."""
import subprocess

import pytest

from daemon_checks import ALL_WIRES, follow, our_routes, wait_for_path, wait_for_problem
from labkit import BUILD, IPV6, ROOT, Stream, Tally, wait_until
from released import facts, library
from released.surveys import SURVEYS


@pytest.mark.parametrize("survey", SURVEYS)
def test_every_promise_is_kept(lab, survey):
    promised = facts.load(survey)
    assert promised
    broken = facts.broken(promised, SURVEYS[survey](lab))
    assert not broken, "\n".join(broken)


def test_a_fact_may_be_added_but_not_changed_or_removed():
    promised = {"links": {"loss": "number"}}
    assert not facts.broken(promised, {"links": {"loss": "number", "new": "string"}, "new": {}})
    for found in ({"links": {"loss": "string"}}, {"links": {}}, {}):
        assert facts.broken(promised, found)


def test_the_released_program_does_the_same_with_todays_headers(tmp_path):
    assert library.survey(tmp_path, ROOT / "include") == facts.load("library")


@pytest.mark.parametrize("header", sorted((facts.HERE / "clogb").iterdir()), ids=lambda h: h.name)
def test_signatures_layouts_and_constants_stay(tmp_path, header):
    subprocess.run([*library.COMPILE, "-I", ROOT / "include", "-o", tmp_path / "comparison",
                    "-xc", "-", "-xnone", BUILD / "libclogb.a", "-lm"], text=True, check=True,
                   input=library.comparison(header))


@pytest.mark.parametrize("first_old", [0, 1], ids=["new-sees-the-fault", "old-sees-the-fault"])
def test_old_and_new_routers_share_a_ring_through_faults(lab, first_old, old_build):
    """b's detour leads back through a, so the two versions must agree on who moves first."""
    a, b, c, d, e = routers = lab.ring(5)
    for router in routers[first_old::2]:
        router.build = old_build
    tally = Tally(lab)
    lab.start(config=ALL_WIRES)
    lab.converge()
    lab.converge(family=IPV6)
    with Stream([(a, c)], rate=500) as stream, Stream([(b, c), (c, a)], rate=500, family=IPV6):
        follow(lab, stream, [a, b, c])
        lab.lose(b, c, 0.2)
        follow(lab, stream, [a, e, d, c])
        assert b.link("to2")["loss"] > 0
        lab.between(b, c).heal()
        lab.between(d, c).cut()
        follow(lab, stream, [a, b, c])
    assert tally.read()["looped_packets"] == 0
    for router in routers:
        counts = router.ctl("status")["counts"]
        assert counts["malformed"] == counts["unauthenticated"] == 0


def test_a_source_specific_route_never_leads_to_a_released_router(lab, old_build):
    """That would send the packets by its plain default route, which here leads back."""
    gateway, old, n, detour = lab.ring(4)
    old.build = old_build
    gateway.add_uplink("wan")
    gateway.ip("route add ::/0 from 2001:db8:1::/48 dev wan")
    gateway.start(config=f"[router]\nannounce-if-present = ::/0\n{ALL_WIRES}")
    old.start(config=ALL_WIRES + "cost = 100\n")
    lab.start(config=ALL_WIRES)

    def way():
        return our_routes(n, IPV6).get("default", {}).get("dev")
    wait_until(lambda: way() == "to3", "the source-specific route")
    assert "first release" in wait_for_problem(gateway, "source-specific")["what"]
    lab.between(n, detour).cut()
    wait_for_path(lab, n, old, gateway)
    wait_until(lambda: way() in (None, "lo"), "the route to go")
    assert "default" not in our_routes(old, IPV6)
    assert old.ctl("status")["counts"]["malformed"] == 0
