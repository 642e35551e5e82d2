"""The lab's own links and cleaning, on which every other lab test relies."""
import os

from labkit import Lab, Stream, Tally, wait_until


def test_wires_and_tunnels_lose_on_demand(lab):
    a, b, c = lab.add_routers(3)
    for link, far in ((lab.wire(a, b), b), (lab.tunnel(a, c, delay_ms=5, reorder=0.1), c)):
        link.route(a, far)
        link.route(far, a)
        assert lab.path(a, far) == [a, far]
        with Stream([(a, far)]) as stream:
            assert stream.lost_of_next(100) == 0
            link.lose(a, far, 0.5)
            assert 30 < stream.lost_of_next(200) < 170
            link.heal()
            assert stream.lost_of_next(100) == 0


def test_a_path_names_the_right_router_on_a_shared_segment(lab):
    a, b, c = lab.add_routers(3)
    segment = lab.segment([a, b, c])
    a.ip(f"route add {c.prefix()} via inet6 {segment.ports[c].ipv6} dev lan")
    assert lab.path(a, c) == [a, c]
    assert lab.path(a, b) == []
    assert segment.ports[c].ipv6 in c.run("ip", "addr")


def test_the_tally_sees_a_loop(lab):
    a, b, c = lab.line(3)
    tally = Tally(lab)
    lab.between(a, b).route(a, b, c)
    lab.between(a, b).route(b, a, c)
    a.set_sysctls({"ipv4/conf/all/accept_local": 1})  # the packets come back with its own address
    with Stream([(a, c)]):
        wait_until(lambda: tally.read()["looped_packets"], "a packet to circle")


def test_nothing_is_left_behind():
    with Lab() as lab:
        sleeper = lab.ring(3)[0].spawn("sleep", "100")
    assert sleeper.returncode is not None
    assert not lab.folder.exists()
    assert not [name for name in os.listdir("/run/netns") if name.startswith(lab.folder.name)]
