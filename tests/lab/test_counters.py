"""The eBPF counts are exact, and belong to the right neighbour."""
import fcntl
import json
import os
import socket
import struct

import pytest

from counters_rig import (KERNELS, NO_TCX, End, counting, introduce, listen, new_mark, pair,
                          send_udp, shape_downloads)
from labkit import IPV4, IPV6, TEST_PORT, tcp_goodput, wait_until

UDP_SEGMENT = 103
UDP_HEADERS = {IPV4: 28, IPV6: 48}

both_families = pytest.mark.parametrize("family", [IPV4, IPV6], ids=["ipv4", "ipv6"])
both_hooks = pytest.mark.parametrize("kernel", [(), NO_TCX], ids=["tcx", "tap"])


def received_by_device(router, interface):
    listing = router.run("ip", "-json", "-stats", "link", "show", interface)
    return json.loads(listing)[0]["stats64"]["rx"]["packets"]


def filter_lines(router, interface):
    listing = router.run("tc", "filter", "show", "dev", interface, "ingress")
    return [line for line in listing.splitlines() if line.startswith("filter")]


@both_families
@pytest.mark.parametrize("on_the_way", ["whole", "split", "split and joined"])
def test_bulk_tcp_reads_no_loss(lab, family, on_the_way):
    a, b = lab.add_routers(2)
    wire = lab.wire(a, b, offload=True)
    if on_the_way != "whole":
        lab.wires.run("ethtool", "-K", wire.bridge_port(b), "tso", "off", "gso", "off")
    if on_the_way == "split and joined":
        b.run("ethtool", "-K", "to0", "gro", "on")
    sender, receiver = pair(wire)
    with counting(sender, receiver) as counted:
        # Writes of this size end in a small segment, and the window keeps every queue short.
        tcp_goodput(a, b, 1, "-l", "14700", "-N", "-w", "64K", "-b", "200M", family=family)
        wait_until(lambda: not a.run("ss", "-Htn", "exclude", "time-wait"), "TCP to close")
    assert counted.sent == counted.received
    assert counted.sent["large"] > 1000 and counted.sent["small"] > 10
    if on_the_way == "split":  # the device saw each segment, and a few packets that are not users'
        segments = counted.sent["small"] + counted.sent["large"]
        assert 0 <= received_by_device(b, "to0") - segments < 30


@both_hooks
def test_a_users_packet_rings_the_bell_once_at_each_end_that_listens(lab, kernel):
    a, b = lab.add_routers(2)
    ends = pair(lab.wire(a, b), kernel)
    listen(b)
    for end in ends:
        end.ask("listen", 0)
    introduce(*ends)
    assert [end.ask("hear") for end in ends] == [[], []]
    for heard in ([0], []):
        with counting(*ends):
            send_udp(a, b.address(), 5)
        assert [end.ask("hear") for end in ends] == [heard, heard]


@both_families
def test_a_short_last_segment_is_small_at_both_ends(lab, family):
    a, b = lab.add_routers(2)
    wire = lab.wire(a, b, offload=True)
    lab.wires.run("ethtool", "-K", wire.bridge_port(b), "tx-udp-segmentation", "off")
    sender, receiver = pair(wire)
    with counting(sender, receiver) as counted:
        send_udp(a, b.address(family), 5, 3100, [(socket.IPPROTO_UDP, UDP_SEGMENT, 1000)])
        wait_until(lambda: received_by_device(b, "to0") > 20, "the segments")
    assert counted.sent == counted.received == {
        "small": 5, "large": 15, "bytes": 5 * 3100 + 20 * UDP_HEADERS[family], "dropped": 0}


@both_families
@pytest.mark.parametrize("kernel", KERNELS)
def test_a_known_loss_reads_as_that_number(lab, family, kernel):
    a, b = lab.add_routers(2)
    wire = lab.wire(a, b)
    sender, receiver = pair(wire, KERNELS[kernel])
    listen(b)
    lab.wires.nft(wire.rules(a, b, f"udp dport {TEST_PORT} numgen inc mod 10 0 drop"))
    largest_small = 512 - UDP_HEADERS[family]
    with counting(sender, receiver) as counted:
        send_udp(a, b.address(family), 30, largest_small)
        send_udp(a, b.address(family), 50, largest_small + 1)
    assert (counted.sent["small"], counted.sent["large"]) == (30, 50)
    assert (counted.received["small"], counted.received["large"]) == (27, 45)


@both_families
@both_hooks
def test_a_tunnel_is_counted_without_an_ethernet_header(lab, family, kernel):
    a, b = lab.add_routers(2)
    sender, receiver = pair(lab.tunnel(a, b), kernel)
    with counting(sender, receiver) as counted:
        send_udp(a, b.address(family), 40, 1000)
        send_udp(a, b.address(family), 1, 1500)  # in two fragments
    assert counted.sent == counted.received
    assert (counted.sent["small"], counted.sent["large"]) == (1, 41)


def test_a_large_packet_that_gives_no_segment_count_is_measured(lab):
    a, b = lab.add_routers(2)
    wire = lab.wire(a, b, offload=True)
    sender, receiver = pair(wire)
    with a.inside():  # as a virtual machine's packets come in
        guest = os.open("/dev/net/tun", os.O_RDWR)
        a.at_close(lambda: os.close(guest))
        fcntl.ioctl(guest, 0x400454CA, struct.pack("16sH22x", b"guest", 0x5001))
    a.ip("link set guest up")
    header = struct.pack("!BBHIBBH4s4s", 0x45, 0, 40 + 4100, 0x4000, 64, 6, 0,
                         socket.inet_aton("198.18.9.9"), socket.inet_aton(b.address()))
    checksum = 0xffff - sum(struct.unpack("!10H", header)) % 0xffff
    packet = (header[:10] + struct.pack("!H", checksum) + header[12:]
              + struct.pack("!HH8xBB6x", 1, TEST_PORT, 0x50, 0x10) + bytes(4100))
    with counting(sender, receiver) as counted:
        os.write(guest, struct.pack("BBHHHH", 1, 1, 40, 1000, 20, 16) + packet)
    assert counted.sent == counted.received
    assert (counted.sent["small"], counted.sent["large"]) == (1, 4)


def test_neighbours_on_one_segment_are_counted_apart(lab):
    a, b, c = lab.add_routers(3)
    segment = lab.segment([a, b, c])
    first, second = pair(segment)
    third = End(c, segment)
    segment.route(a, c)
    first.ask("open", 1, "lan", third.port.ipv4)
    third.mark(first, their_link=1)
    with counting(first, second) as counted:
        send_udp(a, b.address(), 7)
        send_udp(a, c.address(), 11)
    assert counted.sent["small"] == counted.received["small"] == 7
    assert first.mark(third, link=1)[0]["small"] == 11


def test_two_links_on_one_tunnel_are_not_counted(lab):
    sender, receiver = pair(lab.tunnel(*lab.add_routers(2)))
    receiver.ask("open", 1, "wg0", "198.19.0.3")
    sender.mark(receiver, their_link=1)
    for _ in range(20):
        assert sender.mark(receiver)[1] is None
    assert not receiver.ask("stalled", "wg0")
    receiver.ask("close", 1)
    assert sender.mark(receiver)[1]


def test_a_neighbour_with_a_new_identity_is_counted_at_once(lab):
    sender, receiver = pair(lab.wire(*lab.add_routers(2)))
    receiver.ask("open", 1, "to0", sender.port.ipv4)
    sender.mark(receiver, their_link=1)
    assert sender.mark(receiver, their_link=1)[1]


def test_a_replayed_mark_changes_nothing(lab):
    a, b, c = lab.add_routers(3)
    segment = lab.segment([a, b, c])
    sender, receiver = pair(segment)
    stranger = End(c, segment)
    mark = new_mark()
    sender.send(receiver, mark)
    genuine = receiver.ask("snapshot", 0, "rx", *mark)
    send_udp(a, b.address(), 5)
    sender.send(receiver, mark)
    stranger.send(receiver, mark)
    stranger.send(receiver, (mark[0], 1))
    assert receiver.ask("snapshot", 0, "rx", *mark) == genuine
    for _ in range(10):  # marks that the receiver missed, so that the core takes them for fresh
        assert stranger.mark(receiver)[1] is None
        assert sender.mark(receiver)[1]["generation"] == genuine["generation"]


def test_a_changed_mac_address_is_followed(lab):
    a, b = lab.add_routers(2)
    sender, receiver = pair(lab.wire(a, b))
    old = sender.mark(receiver)
    a.ip("link set to1 address 02:00:00:00:00:01")
    for _ in range(5):
        introduce(sender, receiver)
    assert all(now["generation"] != then["generation"]
               for now, then in zip(sender.mark(receiver), old))
    with counting(sender, receiver) as counted:
        send_udp(a, b.address(), 9)
    assert counted.sent["small"] == counted.received["small"] == 9


@both_hooks
def test_tc_filters_keep_working_and_hide_nothing(lab, kernel):
    a, b = lab.add_routers(2)
    wire = lab.wire(a, b)
    b.run("tc", "qdisc", "add", "dev", "to0", "clsact")
    add = ("tc", "filter", "add", "dev", "to0", "ingress", "prio")
    for priority, length in ((1, 128), (100, 228)):  # each takes packets of one length away
        b.run(*add, str(priority), "protocol", "ip", "u32", "match", "u16", str(length), "0xffff",
              "at", "2", "action", "mirred", "egress", "redirect", "dev", "lo")
    theirs = filter_lines(b, "to0")
    sender, receiver = pair(wire, kernel)
    with counting(sender, receiver) as counted:
        send_udp(a, b.address(), 3, 100)
        send_udp(a, b.address(), 5, 200)
    assert counted.received["small"] == 8
    actions = json.loads(b.run("tc", "-json", "-stats", "actions", "list", "action", "mirred"))
    assert [action["stats"]["packets"] for action in actions[1]["actions"]] == [3, 5]
    receiver.stop()
    assert filter_lines(b, "to0") == theirs


@both_hooks
@pytest.mark.parametrize("first", ["shaper", "counters"])
def test_a_download_shaper_and_the_counters_start_in_either_order(lab, kernel, first):
    a, b = lab.add_routers(2)
    wire = lab.wire(a, b)
    if first == "shaper":
        shape_downloads(b, "to0", "pfifo")
    queues = a.run("tc", "qdisc")
    sender, receiver = pair(wire, kernel)
    if first == "counters":
        shape_downloads(b, "to0", "pfifo")
    with counting(sender, receiver) as counted:
        send_udp(a, b.address(), 9)
    assert counted.sent["small"] == counted.received["small"] == 9
    assert received_by_device(b, "shaper") >= 9
    assert a.run("tc", "qdisc") == queues


def test_marks_that_pass_unseen_are_noticed(lab):
    a, b = lab.add_routers(2)
    near, far = pair(lab.wire(a, b))
    generation = near.mark(far)[0]["generation"]
    near.ask("detach", "to1")
    wait_until(lambda: len(os.listdir(f"/proc/{near.shell.pid}/task")) == 1, "the detaching")
    assert not near.ask("stalled", "to1")
    for _ in range(12):
        introduce(near, far)
    assert near.ask("stalled", "to1")
    assert near.attach() == ""
    introduce(near, far)
    assert not near.ask("stalled", "to1")
    assert near.mark(far)[0]["generation"] != generation


def test_a_link_with_a_high_number_gets_its_memory(lab):
    sender, receiver = pair(lab.wire(*lab.add_routers(2)))
    receiver.ask("open", 511, "to0", sender.port.ipv4)
    sender.mark(receiver, their_link=511)
    send_udp(sender.router, receiver.router.address(), 4)
    assert sender.mark(receiver, their_link=511)[1]["small"] == 4


def test_a_bridge_is_counted_at_its_ports_as_they_change(lab):
    a, b = lab.add_routers(2)
    wire = lab.wire(a, b)
    b.ip("link set to0 down", "link set to0 name port", "addr flush dev port", "link set port up",
         "link add to0 up type bridge", f"addr add {wire.ports[b].ipv4}/27 dev to0")
    wire.route(a, b)
    sender, receiver = End(a, wire), End(b, wire)
    b.ip("link set port master to0")
    receiver.ask("refresh")
    introduce(sender, receiver)
    for source, target in ((sender, receiver), (receiver, sender)):
        listen(target.router)
        with counting(source, target) as counted, source.router.open_socket(IPV4) as sock:
            for _ in range(6):
                sock.sendto(b"", (target.port.ipv4, TEST_PORT))
        assert counted.sent["small"] == counted.received["small"] == 6


@both_families
@pytest.mark.parametrize("protocol", ["udp", "tcp in segments"])
def test_both_ends_agree_on_a_witness(lab, family, protocol):
    a, b = lab.add_routers(2)
    wire = lab.wire(a, b, offload=True)
    lab.wires.throttle(wire.bridge_port(b), 0.2, "burst 2000 limit 3400")  # it splits, and drops
    sender, receiver = pair(wire)
    if protocol == "udp":
        listen(b)
        source = a.open_socket(family)
    else:
        server = b.open_socket(family, socket.SOCK_STREAM)
        server.bind((b.address(family), TEST_PORT))
        server.listen()
        source = a.open_socket(family, socket.SOCK_STREAM)
        source.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"reno")  # it does not pace
    source.bind((a.address(family), 0))
    source.connect((b.address(family), TEST_PORT))
    a.nft(f"table inet once {{ chain in {{ type filter hook input priority 0; "
          f"tcp sport {TEST_PORT} drop; }}; }}")
    for number in range(8) if protocol == "udp" else [0]:
        source.send(bytes([number]) * (1000 if protocol == "udp" else 7000))
    sent, received = sender.mark(receiver)
    assert 1 < received["large"] < sent["large"]
    assert sender.ask("witness", 0, received["witness"]) == received["large"]
