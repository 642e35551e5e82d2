"""The daemon's use of its counters, as clogbctl and tc show it."""
import signal

import pytest

from counters_rig import filters, listen, send_udp
from labkit import IPV4, IPV6, TEST_PORT, tcp_goodput, wait_until

OUR_FILTERS = ["clogb_rx_ether", "clogb_tx_ether"]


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


def test_removed_counters_are_noticed_and_put_back(lab):
    a, b = two_routers(lab)
    said = len(a.log())
    a.run("tc", "qdisc", "del", "dev", "to1", "clsact")
    wait_until(lambda: filters(a, "to1") == OUR_FILTERS, "the filters to return")
    assert any("to1" in line and "count" in line for line in a.log()[said:].splitlines())
    wait_for_counts(a, b)
    assert a.link("to1")["packets_lost"] == b.link("to0")["packets_lost"] == 0


def test_a_restart_leaves_no_second_copy_and_a_stop_leaves_none(lab):
    a, b = two_routers(lab)
    a.stop(signal.SIGKILL)
    assert filters(a, "to1") == OUR_FILTERS
    a.start()
    wait_for_counts(a, b)
    assert filters(a, "to1") == OUR_FILTERS
    a.stop()
    assert filters(a, "to1") == []


def test_it_needs_no_memlock_allowance(lab):
    a, _ = two_routers(lab, wrapper=["prlimit", "--memlock=0:0",
                                     "setpriv", "--bounding-set=-sys_resource,-ipc_lock"])
    assert a.ctl("status")["ebpf"]
