"""Which of the packets that die inside a router are counted, and against whom."""
import json
import socket
import time

import pytest

from counters_rig import (KERNELS, NO_TRACEPOINTS, counting, listen, pair, send_udp,
                          shape_downloads)
from labkit import IPV4, IPV6, TEST_PORT

PACKETS = 10


def firewall(hook):
    return lambda router, target: router.block(hook, f"udp dport {TEST_PORT}")


def forwarding_off(router, target):
    router.set_sysctls({"ipv4/ip_forward": 0, "ipv6/conf/all/forwarding": 0})


def change_route(command):
    return lambda router, target: router.ip(*(f"route {command} {target.prefix(family)}"
                                              for family in (IPV4, IPV6)))


def on_next_link(*commands):
    return lambda router, target: router.ip(*commands)


def unresolved(router, target):
    router.set_sysctls({f"ipv{version}/neigh/to2/unres_qlen_bytes": 0 for version in (4, 6)})
    target.ip("link set to1 arp off", "addr flush dev to1")


def narrow_queue(router, target):
    router.run("tc", "qdisc", "add", "dev", "to2", "root", "pfifo", "limit", "0")


FAULTS = {
    "nothing": (lambda router, target: None, 0),
    "prerouting": (firewall("prerouting"), PACKETS),
    "forward": (firewall("forward"), PACKETS),
    "postrouting": (firewall("postrouting"), PACKETS),
    "forwarding off": (forwarding_off, PACKETS),
    "no route": (change_route("del"), PACKETS),
    "blackhole": (change_route("replace blackhole"), PACKETS),
    "too big": (on_next_link("link set to2 mtu 1280"), 0),
    "unresolved": (unresolved, 0),
    "next queue": (narrow_queue, 0),
    "next router": (lambda router, target: firewall("prerouting")(target, None), 0),
}


def transit(lab, tunnel=False, kernel=()):
    """a - b - c, with counters between a and b. b has forwarded the test's flows."""
    a, b, c = lab.add_routers(3)
    first, second = lab.tunnel(a, b) if tunnel else lab.wire(a, b), lab.wire(b, c)
    sender, receiver = pair(first, kernel)
    receiver.ask("attach", "to2", "ethernet")
    for family in (IPV4, IPV6):
        a.ip(f"route add {c.prefix(family)} via inet6 {first.ports[b].ipv6} "
             f"dev {first.ports[a].interface}")
        receiver.ask("prefix", c.prefix(family), "transit")
    second.route(b, c)
    listen(c)
    for family in (IPV4, IPV6):
        send_udp(a, c.address(family), 1)
    sender.mark(receiver)  # a tunnel has delivered them by now
    return sender, receiver, c


def not_forwarded(sender, receiver, address, options=()):
    with counting(sender, receiver) as counted:
        for _ in range(PACKETS):
            send_udp(sender.router, address, 1, 1300, options)
    assert counted.received["large"] >= PACKETS
    return counted.received["dropped"]


@pytest.mark.parametrize("tunnel", [False, True], ids=["wire", "tunnel"])
@pytest.mark.parametrize("name", FAULTS)
def test_only_a_refusal_to_forward_counts(lab, name, tunnel):
    sender, receiver, target = transit(lab, tunnel)
    fault, expected = FAULTS[name]
    fault(receiver.router, target)
    assert [not_forwarded(sender, receiver, target.address(family))
            for family in (IPV4, IPV6)] == [expected, expected]


@pytest.mark.parametrize("kernel", ["no tcx", "no tracepoints", "neither"])
@pytest.mark.parametrize("name", ["nothing", "forward", "no route", "next router"])
def test_older_and_smaller_kernels_notice_a_refusal_too(lab, name, kernel):
    sender, receiver, target = transit(lab, kernel=KERNELS[kernel])
    fault, expected = FAULTS[name]
    fault(receiver.router, target)
    counts = [not_forwarded(sender, receiver, target.address(family)) for family in (IPV4, IPV6)]
    # Without tracepoints, each processor takes one packet to see that nothing leaves.
    assert all(0.7 * expected <= count <= expected for count in counts), counts


def knock(router, target, count):
    with router.open_socket(IPV4) as sock:
        sock.bind((router.address(), 0))
        for _ in range(count):
            sock.sendto(b"", (target.address(), 445))


@pytest.mark.parametrize("kernel", ["new", "no tracepoints"])
def test_a_firewalls_choices_do_not_count(lab, kernel):
    sender, receiver, target = transit(lab, kernel=KERNELS[kernel])
    receiver.router.block("forward", "udp dport 445")
    with counting(sender, receiver) as counted:
        for _ in range(3):  # alone
            knock(sender.router, target, 20)
            sender.mark(receiver)
        receiver.router.block("forward", f"meta nfproto ipv4 udp dport {TEST_PORT}")
        for _ in range(3):  # a new rule, while something else still passes
            send_udp(sender.router, target.address(IPV4), 200)
            send_udp(sender.router, target.address(IPV6), 1)
            sender.mark(receiver)
    assert counted.received["dropped"] == 0


def test_a_router_that_refuses_a_whole_stream_and_forwards_nothing_is_found(lab):
    sender, receiver, target = transit(lab)
    receiver.router.block("forward")
    sender.mark(receiver)
    time.sleep(2.1)  # since it last forwarded
    with counting(sender, receiver) as counted:
        knock(sender.router, target, 150)
    assert counted.received["dropped"] == 150


@pytest.mark.parametrize("kernel", ["new", "no tracepoints"])
def test_an_expired_ttl_does_not_count(lab, kernel):
    sender, receiver, target = transit(lab, kernel=KERNELS[kernel])
    for family, option in ((IPV4, (socket.IPPROTO_IP, socket.IP_TTL, 1)),
                           (IPV6, (socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, 1))):
        assert not_forwarded(sender, receiver, target.address(family), [option]) == 0


def test_the_longest_prefix_decides(lab):
    sender, receiver, target = transit(lab)
    firewall("forward")(receiver.router, target)
    for prefix, use, expected in ((target.prefix(), "forget", 0), ("::/0", "transit", 0),
                                  ("0.0.0.0/0", "transit", PACKETS), ("198.18.0.0/24", "local", 0),
                                  (target.prefix(), "transit", PACKETS)):
        receiver.ask("prefix", prefix, use)
        assert not_forwarded(sender, receiver, target.address()) == expected, prefix


def test_a_router_may_refuse_packets_for_itself(lab):
    sender, receiver, target = transit(lab)
    receiver.ask("prefix", "0.0.0.0/0", "transit")
    firewall("input")(receiver.router, target)
    assert not_forwarded(sender, receiver, receiver.router.address()) == 0


def overflow(sender, receiver):
    """Both ends' snapshots before and after a burst that overflows a slow queue between them."""
    listen(receiver.router)
    send_udp(sender.router, receiver.router.address(), 1)  # a queue is watched once it is used
    before = sender.mark(receiver)
    send_udp(sender.router, receiver.router.address(), 40, 1000)
    time.sleep(0.02)  # statistics are not read more often
    return before, sender.mark(receiver)


@pytest.mark.parametrize("kernel", KERNELS)
def test_queue_drops_and_backlog_are_the_senders(lab, kernel):
    a, b = lab.add_routers(2)
    wire = lab.wire(a, b)
    a.throttle("to1", 0.1, "burst 2000 limit 10000")
    sender, receiver = pair(wire, KERNELS[kernel])
    _, (sent, received) = overflow(sender, receiver)
    assert 40 - received["large"] > 10
    if sender.shortfall:  # the statistics include our marks, and are read after them
        assert sent["dropped"] == pytest.approx(40 - received["large"], rel=0.25)
        assert sent["large"] - received["large"] == pytest.approx(sent["dropped"], rel=0.25)
    else:
        assert sent["large"] == 40
        assert sent["dropped"] == 40 - received["large"]
        assert 0 < sent["backlog"] <= 10000
    assert sender.mark(receiver)[0]["backlog"] < 1000


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_download_shapers_drops_are_loss_on_the_link(lab, kernel):
    a, b = lab.add_routers(2)
    wire = lab.wire(a, b)
    shape_downloads(b, "to0", "tbf rate 100kbit burst 2000 limit 10000")
    sender, receiver = pair(wire, KERNELS[kernel])
    _, (sent, received) = overflow(sender, receiver)
    queue, = json.loads(b.run("tc", "-json", "-stats", "qdisc", "show", "dev", "shaper"))
    dropped = queue["drops"]
    assert sent["large"] - received["large"] == received["shaped"] > 10
    assert received["shaped"] == pytest.approx(dropped, rel=0.15 if receiver.shortfall else 0)
    assert received["dropped"] == 0


def test_counting_goes_on_without_the_tracepoints(lab):
    a, b = lab.add_routers(2)
    sender, receiver = pair(lab.wire(a, b), NO_TRACEPOINTS)
    assert "CAP_PERFMON" in sender.shortfall
    with counting(sender, receiver) as counted:
        send_udp(a, b.address(), PACKETS)
    assert counted.sent["small"] == counted.received["small"] == PACKETS
