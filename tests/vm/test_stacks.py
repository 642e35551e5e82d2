"""Counting with the parts of the kernel that not every machine has. checks/counting runs it."""
import json
import time

import pytest

from counters_rig import End, counting, introduce, listen, send_udp
from labkit import IPV4, TEST_PORT, Lab, wait_until

PACKETS = 40


@pytest.fixture
def lab():
    with Lab() as fresh:
        yield fresh


def put_on(port, kind):
    """Make a link's interface a VLAN, bridge or bond, with the device `below` under it."""
    name = port.interface
    port.router.ip(f"link set {name} down", f"link set {name} name below", "addr flush dev below",
                   f"link add {name} {'link below' * kind.startswith('vlan')} type {kind}",
                   *([] if kind.startswith("vlan") else [f"link set below master {name}"]),
                   "link set below up", f"link set {name} up",
                   f"addr add {port.ipv4}/27 dev {name}")


def ends(wire):
    a, b = wire.ports
    for near, far in ((a, b), (b, a)):
        near.ip(f"route add {far.prefix()} via {wire.ports[far].ipv4}")
    both = End(a, wire), End(b, wire)
    for _ in range(10):  # enough to follow addresses that differ with the direction
        introduce(*both)
    return both


@pytest.mark.parametrize("kind", ["vlan id 7", "bridge"])
def test_a_flowtable_hides_nothing(lab, kind):
    a, b, c = lab.add_routers(3)
    first, second = lab.wire(a, b), lab.wire(b, c)
    for router in (a, b):
        put_on(first.ports[router], kind)
    near, middle = ends(first)
    a.ip(f"route add {c.prefix()} via {first.ports[b].ipv4}")
    second.route(b, c)
    second.route(c, b, a)
    b.nft("""table inet fast {
        flowtable paths { hook ingress priority 0; devices = { below, to2 }; }
        chain slow { type filter hook forward priority 0; counter;
                     ip protocol udp flow add @paths; }
    }""")
    here, there = a.open_socket(IPV4), c.open_socket(IPV4)
    here.bind((a.address(), TEST_PORT))
    there.bind((c.address(), TEST_PORT))
    with counting(near, middle) as out, counting(middle, near) as back:
        for _ in range(PACKETS):
            for source, target in ((here, there), (there, here)):
                source.sendto(b"x", target.getsockname())
                assert target.recv(1)
    assert int(b.run("nft", "list", "ruleset").split("packets")[1].split()[0]) < 10
    assert [counted["small"] for counted in (out.sent, out.received, back.sent, back.received)
            ] == [PACKETS] * 4


@pytest.mark.parametrize("mode", ["balance-tlb tlb_dynamic_lb 0", "balance-alb tlb_dynamic_lb 0",
                                  "balance-xor"])
def test_a_bond_reads_no_loss(lab, mode):
    a, b = lab.add_routers(2)
    wire = lab.wire(a, b)
    put_on(wire.ports[a], f"bond miimon 100 xmit_hash_policy layer3+4 mode {mode}")
    lab.wires.ip(f"link set b{wire.number} type bridge ageing_time 30000",
                 f"link add spare up master b{wire.number} type veth peer name other "
                 f"netns {a.namespace}")
    a.ip("link set other master to1")
    b.ip("addr add 198.18.7.1/24 dev lo")
    a.ip(f"route add 198.18.7.0/24 via {wire.ports[b].ipv4}")
    time.sleep(1)  # for the bond to see its carriers
    sender, receiver = ends(wire)
    listen(b)

    def by_slave():
        return [json.loads(a.run("ip", "-json", "-stats", "link", "show", name))[0]["stats64"]["tx"]
                ["bytes"] for name in ("below", "other")]
    before = by_slave()
    with counting(sender, receiver) as counted:
        for host in range(1, PACKETS + 1):
            send_udp(a, f"198.18.7.{host}", 1, 1000)
    assert all(now - then > 3000 for now, then in zip(by_slave(), before))
    assert counted.sent["large"] == counted.received["large"] > 3


def two_daemons(lab):
    a, b = lab.line(2)
    lab.start()
    lab.converge()
    wait_until(lambda: a.link("to1").get("counted"), "counts")
    listen(b)
    return a, b


def test_ipsec_hides_no_loss_in_silence(lab):
    a, b = two_daemons(lab)
    wire = lab.between(a, b)
    tunnel = f"src {wire.ports[a].ipv4} dst {wire.ports[b].ipv4} proto esp"
    for router, way in ((a, "out"), (b, "in")):
        router.ip(f"xfrm state add {tunnel} spi 1 mode tunnel enc cipher_null '' "
                  f"auth hmac(sha1) 0x{'5' * 40}",
                  f"xfrm policy add src {a.prefix()} dst {b.prefix()} dir {way} "
                  f"tmpl {tunnel} mode tunnel")
    lab.wires.nft(wire.rules(a, b, "ip protocol esp numgen inc mod 10 0 drop"))

    def shown():
        send_udp(a, b.address(), 20)
        link = a.link("to1")
        if link["packets_sent"] > 1000 and link["packets_lost"] > 0.09 * link["packets_sent"]:
            return "loss"
        return next((problem["code"] for problem in a.ctl("status")["problems"]
                     if problem["code"] == "counts-set-aside"), None)
    has_tcx = tuple(map(int, a.run("uname", "-r").split(".")[:2])) >= (6, 6)
    assert wait_until(shown, "the loss or a warning", 20) == ("loss" if has_tcx
                                                              else "counts-set-aside")


@pytest.mark.parametrize("where", ["own", "wire"])
@pytest.mark.parametrize("queue", ["fq_codel target 5s interval 10s", "cake rtt 20s"])
def test_a_fair_queue_reads_no_more_loss_than_it_drops(lab, queue, where):
    a, b = two_daemons(lab)
    owner, device = (a, "to1") if where == "own" else (lab.wires, lab.between(a, b).bridge_port(b))
    owner.run("tc", "-batch", "-", stdin=f"""
        qdisc add dev {device} root handle 1: htb default 1
        class add dev {device} parent 1: classid 1:1 htb rate 2mbit
        qdisc add dev {device} parent 1:1 {queue}
    """)
    with a.open_socket(IPV4) as sock:
        sock.bind((a.address(), 0))
        start = time.monotonic()
        for number in range(750):  # 2.1 Mbit/s
            time.sleep(max(0, start + number / 250 - time.monotonic()))
            sock.sendto(bytes(1000), (b.address(), TEST_PORT))
    wait_until(lambda: a.link("to1")["packets_sent"] == 750, "the counts")
    root, *_ = json.loads(owner.run("tc", "-json", "-stats", "qdisc", "show", "dev", device))
    assert a.link("to1")["packets_lost"] <= root["drops"] + 3 < 10
