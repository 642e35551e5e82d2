"""Hosts without the key, old packets, and changing the key."""
import contextlib
import socket
import struct

import pytest

from daemon_checks import links_up, our_routes
from labkit import IPV6, Stream, new_key, wait_until

PORT = 6746
ETH_P_ALL = 3


def count(router, name):
    return router.ctl("status")["counts"][name]


@pytest.mark.parametrize("wrong_key", [True, False], ids=["wrong-key", "no-key"])
def test_a_stranger_does_not_become_a_neighbour(lab, wrong_key):
    a, b, stranger = lab.add_routers(3)
    lab.segment(lab.routers)
    (stranger.home / "key").write_text(new_key())
    stranger.start(*(["--key-file", stranger.home / "key"] if wrong_key else ["--no-auth"]))
    lab.start()
    lab.converge([(a, b)])
    wait_until(lambda: count(a, "unauthenticated") >= 3, "the stranger's packets")
    assert len(a.ctl("links")["links"]) == 1
    assert set(our_routes(a)) == {b.address()}
    assert not our_routes(stranger)


def test_junk_is_counted_and_hardly_logged(lab):
    a, b = lab.line(2)
    lab.start()
    lab.converge()
    lines = a.log().count("\n")
    sender = b.open_socket(socket.AF_INET)
    for size in range(500):
        sender.sendto(bytes(size), (lab.between(a, b).ports[a].ipv4, PORT))
    wait_until(lambda: count(a, "malformed") == 500, "the count")
    assert a.log().count("\n") - lines < 20
    assert b.address() in our_routes(a)


def sent_frames(tap):
    frames = []
    with contextlib.suppress(BlockingIOError):
        while True:
            frame, (_, _, kind, *_) = tap.recvfrom(9000)
            ports = frame[34:38], frame[54:58]  # behind an IPv4 or an IPv6 header
            if kind == socket.PACKET_OUTGOING and struct.pack(">HH", PORT, PORT) in ports:
                frames.append(frame)
    return frames


@pytest.mark.parametrize("restart", [False, True], ids=["same-run", "after-a-restart"])
def test_replayed_packets_change_nothing(lab, restart):
    a, b = lab.line(2)
    b.run("ethtool", "-K", "to0", "tx", "off")  # so that the recorded checksums are complete
    tap = b.open_socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL))
    tap.bind(("to0", ETH_P_ALL))
    tap.setblocking(False)
    a.start()
    b.start("--announce", "10.1.0.0/16")
    wait_until(lambda: "10.1.0.0/16" in our_routes(a) and count(a, "reports") > 5, "the route")
    frames = sent_frames(tap)
    b.stop()
    b.start()
    wait_until(lambda: set(our_routes(a)) == {b.address()}, "the prefix to go")
    frames += sent_frames(tap)
    if restart:
        b.stop()
        a.stop()
        a.ip("route flush proto 203")
        a.start()

    received = count(a, "packets_received")
    for frame in frames:
        tap.send(frame)
    wait_until(lambda: count(a, "packets_received") >= received + len(frames), "the replay")
    assert restart or count(a, "replayed")
    assert set(our_routes(a)) == (set() if restart else {b.address()})
    assert len(links_up(a)) == (0 if restart else 1)
    assert not a.link("to1").get("packets_lost")


def test_keys_roll_over_with_no_outage_and_reach_no_log(lab):
    a, b, c = lab.line(3)
    old, new = new_key(), new_key()
    for router in lab.routers:
        (router.home / "key").write_text(old)
        router.start("--key-file", router.home / "key")
    lab.converge(family=IPV6)
    with Stream([(a, c)], rate=200, family=IPV6) as stream:
        stream.lost_of_next(100)
        first = stream.sent
        for keys in (old + new, new + old, new):
            for router in lab.routers:
                (router.home / "key").write_text(keys)
                assert router.clogbctl("reload").returncode == 0
                stream.lost_of_next(10)
    assert stream.lost(first) == 0
    assert [count(router, "unauthenticated") for router in lab.routers] == [0, 0, 0]

    (a.home / "key").write_text(new[:-3] + "\n")
    refusal = a.clogbctl("reload").stderr
    assert "key:1: not a key" in refusal
    shown = refusal + a.log() + b.log() + a.clogbctl("--json", "status").stdout
    assert old[:20] not in shown and new[:20] not in shown
