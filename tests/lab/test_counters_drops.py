"""Which of the packets that die inside a router are counted, and against whom."""
import socket

import pytest

from counters_rig import End, counting, introduce, listen, pair, send_udp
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


def transit(lab, tunnel=False):
    """a - b - c, with counters between a and b."""
    a, b, c = lab.add_routers(3)
    first, second = lab.tunnel(a, b) if tunnel else lab.wire(a, b), lab.wire(b, c)
    sender, receiver = pair(first)
    for family in (IPV4, IPV6):
        a.ip(f"route add {c.prefix(family)} via inet6 {first.ports[b].ipv6} "
             f"dev {first.ports[a].interface}")
        receiver.ask("prefix", c.prefix(family), "transit")
    second.route(b, c)
    listen(c)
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


def test_an_expired_ttl_does_not_count(lab):
    sender, receiver, target = transit(lab)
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


def test_queue_drops_and_backlog_are_the_senders(lab):
    a, b = lab.add_routers(2)
    sender, receiver = pair(lab.wire(a, b))
    a.throttle("to1", 0.1, "burst 2000 limit 10000")
    send_udp(a, b.address(), 40, 1000)
    sent, received = sender.mark(receiver)
    assert sent["large"] == 40
    assert sent["dropped"] == 40 - received["large"] > 10
    assert 0 < sent["backlog"] <= 10000
    assert sender.mark(receiver)[0]["backlog"] < 1000


def test_counting_goes_on_without_the_tracepoints(lab):
    a, b = lab.add_routers(2)
    wire = lab.wire(a, b)
    wire.route(a, b)
    sender, receiver = (End(router, wire, ["setpriv", "--bounding-set=-perfmon,-sys_admin"])
                        for router in (a, b))
    assert "CAP_PERFMON" in sender.shortfall
    introduce(sender, receiver)
    with counting(sender, receiver) as counted:
        send_udp(a, b.address(), PACKETS)
    assert counted.sent["small"] == counted.received["small"] == PACKETS
