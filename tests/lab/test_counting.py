"""The daemon's use of its counters, as clogbctl shows it."""
import ctypes
import json
import os
import signal
import time

import pytest

from counters_rig import NO_TCX, descriptors, listen, send_udp
from labkit import IPV4, IPV6, TEST_PORT, tcp_goodput, wait_until


def map_exists(number):
    descriptor = ctypes.CDLL("libbpf.so.1").bpf_map_get_fd_by_id(number)
    if descriptor >= 0:
        os.close(descriptor)
    return descriptor >= 0


def queue_ms(router):
    return router.link("to1").get("queue_us", 0) / 1000


def wait_for_counts(a, b):
    wait_until(lambda: a.link("to1").get("counted") and b.link("to0").get("counted"), "counts")


def two_routers(lab, offload=False, wrapper=()):
    a, b = lab.line(2, offload=offload)
    for router in (a, b):
        router.start(wrapper=wrapper)
    lab.converge()
    lab.converge(family=IPV6)
    wait_for_counts(a, b)
    return a, b


def test_bulk_tcp_with_gso_and_gro_reads_no_loss(lab):
    a, b = two_routers(lab, offload=True)
    lab.wires.run("ethtool", "-K", lab.between(a, b).bridge_port(b), "tso", "off", "gso", "off")
    b.run("ethtool", "-K", "to0", "gro", "on")
    tcp_goodput(a, b, 2, "-w", "64K", "-b", "200M")
    wait_until(lambda: a.link("to1")["packets_sent"] > 5000, "the counts")
    wait_until(lambda: a.link("to1")["packets_lost"] == b.link("to0")["packets_lost"] == 0,
               "overtaken packets to cancel out")


@pytest.mark.parametrize("family", [IPV4, IPV6], ids=["ipv4", "ipv6"])
def test_a_known_loss_reads_as_that_number(lab, family):
    a, b = two_routers(lab)
    listen(b)
    lab.wires.nft(lab.between(a, b).rules(a, b, f"udp dport {TEST_PORT} numgen inc mod 20 0 drop"))
    send_udp(a, b.address(family), 740)

    def totals():
        link = a.link("to1")
        return link["packets_sent"], link["packets_lost"]
    wait_until(lambda: totals() == (740, 37), "37 of 740 to read as lost")


@pytest.mark.parametrize("kernel", [(), NO_TCX], ids=["tcx", "tap"])
def test_even_a_crash_leaves_nothing_behind(lab, kernel):
    a, b = two_routers(lab, wrapper=kernel)
    assert [row["kind"] for row in json.loads(a.run("tc", "-json", "qdisc"))] == ["noqueue"] * 2
    maps = {int(info["map_id"]) for info in descriptors(a.process.pid) if "map_id" in info}
    assert maps and all(map(map_exists, maps))
    a.stop(signal.SIGKILL)
    wait_until(lambda: not any(map(map_exists, maps)), "the programs to let go of their maps")
    a.start(wrapper=kernel)
    wait_for_counts(a, b)


def test_packets_that_marks_overtake_are_late_and_not_lost(lab):
    a, b = two_routers(lab)
    port = lab.between(a, b).bridge_port(b)
    lab.wires.run("tc", "-batch", "-", stdin=f"""
        qdisc add dev {port} root handle 1: htb default 10
        class add dev {port} parent 1: classid 1:10 htb rate 100mbit quantum 1500
        class add dev {port} parent 1: classid 1:20 htb rate 3mbit quantum 1500
        qdisc add dev {port} parent 1:20 pfifo limit 5000
    """)
    lab.wires.nft("table bridge order { chain out { type filter hook forward priority 0; "
                  f"udp dport {TEST_PORT} meta priority set \"1:20\"; }}; }}")
    listen(b)
    for _ in range(40):  # a little more than the queue passes
        send_udp(a, b.address(), 20, 1000)
        time.sleep(0.05)
    send_udp(a, b.address(), 30, 1000)
    wait_until(lambda: queue_ms(a) > 50, "the users' delay to show")
    wait_until(lambda: a.link("to1")["packets_sent"] == 830, "the counts")
    assert a.link("to1")["packets_lost"] <= 15


def set_aside(router):
    return [problem["what"] for problem in router.ctl("status")["problems"]
            if problem["code"] == "counts-set-aside"]


@pytest.mark.parametrize("fault, finding", [
    ("ether saddr set 02:00:00:00:00:07", "did reach its device"),  # as an older router's bond does
    ("repeat", "more packets arrive"),
], ids=["bypass", "surplus"])
def test_counts_that_cannot_be_true_are_set_aside(lab, fault, finding):
    a, b = two_routers(lab)
    wire = lab.between(a, b)
    listen(b)
    if fault == "repeat":
        lab.wires.run("tc", "-batch", "-", stdin=f"""
            qdisc add dev {wire.bridge_port(a)} clsact
            filter add dev {wire.bridge_port(a)} ingress protocol ip u32 \
                match ip dport {TEST_PORT} 0xffff \\
                action mirred egress mirror dev {wire.bridge_port(b)}
        """)
    else:
        lab.wires.nft(wire.rules(a, b, f"udp dport {TEST_PORT} {fault}"))

    def found():
        send_udp(a, b.address(), 20)
        return set_aside(a)
    assert finding in wait_until(found, "the warning")[0]
    wait_until(lambda: found() and not a.link("to1")["counted"], "the link to go by probes")
    wait_until(lambda: found() and a.link("to1")["loss"] < 0.02, "the loss to be forgotten")


def test_real_loss_of_users_packets_alone_is_not_set_aside(lab):
    a, b = two_routers(lab)
    listen(b)
    lab.wires.nft(lab.between(a, b).rules(a, b, f"udp dport {TEST_PORT} numgen inc mod 2 0 drop"))

    def lost():
        send_udp(a, b.address(), 20)
        return a.link("to1")["packets_lost"] > 400
    wait_until(lost, "the loss")
    assert not set_aside(a)


def test_it_needs_no_memlock_allowance(lab):
    a, _ = two_routers(lab, wrapper=["prlimit", "--memlock=0:0",
                                     "setpriv", "--bounding-set=-sys_resource,-ipc_lock"])
    assert a.ctl("status")["ebpf"]
