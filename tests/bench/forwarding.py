"""What counting costs in forwarding throughput.

A machine's speed drifts by far more than that within a second, and clogbd takes longer to start. So
the daemons start once and are frozen, and their programs are put on and off the hooks in turns."""
from __future__ import annotations

import ctypes
import os
import signal
import socket
import statistics
import struct
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from counters_rig import descriptors
from labkit import IPV4, TEST_PORT, Lab, Router, wait_until

TARGET_SHARE = 0.97
ROUNDS, TURN_S, WARMING_S = 150, 0.02, 1
LEAST_BURSTS, BURST_BYTES, DATAGRAM_BYTES = 40, 56_000, 1400
TCP_CONGESTION = 13
PROG_TYPE_TC = 3
PASS_ON = struct.pack("BBhiBBhi", 0xb7, 0, 0, -1, 0x95, 0, 0, 0)  # r0 = -1; exit

libbpf = ctypes.CDLL("libbpf.so.1")


class Post(NamedTuple):
    """A program on a tcx hook."""

    router: Router
    interface: int
    side: int
    program: int


def connect(source: Router, target: Router, kind: int) -> tuple[socket.socket, socket.socket]:
    sender, receiver = (router.open_socket(IPV4, kind) for router in (source, target))
    sender.bind((source.address(), 0))
    receiver.bind((target.address(), TEST_PORT))
    if kind == socket.SOCK_DGRAM:
        sender.connect(receiver.getsockname())
        return sender, receiver
    receiver.listen()
    sender.setsockopt(socket.IPPROTO_TCP, TCP_CONGESTION, b"cubic")  # it does not pace
    sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    sender.connect(receiver.getsockname())
    accepted = receiver.accept()[0]
    target.at_close(accepted.close)
    return sender, accepted


def mbit(sender: socket.socket, receiver: socket.socket, seconds: float) -> float:
    """A burst crosses every router within its system calls, on this core. The fastest twentieth
    of the bursts are those that nothing else on the machine held up."""
    writes = [bytes(BURST_BYTES)] if sender.type == socket.SOCK_STREAM else (
        [bytes(DATAGRAM_BYTES)] * (BURST_BYTES // DATAGRAM_BYTES))
    receiver.settimeout(10)
    times_ns: list[int] = []
    end_s = time.monotonic() + seconds
    while time.monotonic() < end_s or len(times_ns) < LEAST_BURSTS:
        start_ns = time.perf_counter_ns()
        for data in writes:
            sender.sendall(data)
        waiting = BURST_BYTES
        while waiting:
            waiting -= len(receiver.recv(BURST_BYTES))
        times_ns.append(time.perf_counter_ns() - start_ns)
    return 8000 * BURST_BYTES / statistics.quantiles(times_ns, n=20)[0]


def checked(result: int) -> int:
    if result < 0:
        raise OSError(-result, os.strerror(-result))
    return result


def take_programs(router: Router, held: ExitStack) -> list[Post]:
    """Freeze the daemon, and take its programs off their hooks."""
    assert router.process
    router.process.send_signal(signal.SIGSTOP)
    held.callback(router.process.send_signal, signal.SIGCONT)
    posts = []
    for info in descriptors(router.process.pid):
        if info.get("link_type") == "tcx":
            program = checked(libbpf.bpf_prog_get_fd_by_id(int(info["prog_id"])))
            link = checked(libbpf.bpf_link_get_fd_by_id(int(info["link_id"])))
            held.callback(os.close, program)
            held.callback(os.close, link)
            checked(libbpf.bpf_link_detach(link))
            posts.append(Post(router, int(info["ifindex"]), int(info["attach_type"].split()[0]),
                              program))
    return posts


@contextmanager
def attached(posts: list[Post]) -> Iterator[None]:
    with ExitStack() as links:
        for post in posts:
            with post.router.inside():
                links.callback(os.close, checked(
                    libbpf.bpf_link_create(post.program, post.interface, post.side, None)))
        yield


def settled_line(lab: Lab, kind: int, offload: bool,
                 ends_count: bool) -> tuple[socket.socket, socket.socket]:
    a, b, c = lab.line(3, offload=offload)
    for end, other in ((a, c), (c, a)):
        lab.between(end, b).route(end, b, other)
        lab.between(end, b).route(b, end)
    sockets = connect(a, c, kind)
    b.start()
    lab.start(config=None if ends_count else "[router]\nebpf = no\n[interface to*]\n")
    wait_until(lambda: all(link.get("counted" if ends_count else "probes_sent")
                           for link in (b.link("to0"), b.link("to2"))), "counts")
    mbit(*sockets, WARMING_S)  # until clogbd has seen the rate, every packet is a witness
    return sockets


def forwarding(kind: int, offload: bool,
               ends_count: bool) -> tuple[float, list[float], list[float]]:
    """Mbit/s with no program, and each round's share of that with clogbd's and with empty ones."""
    with Lab() as lab, ExitStack() as held:
        sockets = settled_line(lab, kind, offload, ends_count)
        ours = [post for router in lab.routers for post in take_programs(router, held)]
        if not ours:
            raise SystemExit("forwarding is measured under tcx, which needs Linux 6.6")
        nothing = checked(libbpf.bpf_prog_load(PROG_TYPE_TC, b"empty", b"GPL", PASS_ON, 2, None))
        held.callback(os.close, nothing)
        without, shares = [mbit(*sockets, TURN_S)], []
        for posts in [ours, [post._replace(program=nothing) for post in ours]] * ROUNDS:
            with attached(posts):
                speed = mbit(*sockets, TURN_S)
            without.append(mbit(*sockets, TURN_S))
            shares.append(speed / statistics.mean(without[-2:]))
    return statistics.median(without), shares[::2], shares[1::2]


def median_and_error(shares: list[float]) -> str:
    """The standard error of a median, from the quartiles."""
    low, median, high = statistics.quantiles(shares)
    return f"{median:.1%} ± {100 * 0.93 * (high - low) / len(shares) ** 0.5:.1f}"


def show_forwarding() -> None:
    for ends_count, where in ((False, "the forwarding router"), (True, "all three routers")):
        for name, kind, offload in (("TCP with GSO", socket.SOCK_STREAM, True),
                                    ("TCP without GSO", socket.SOCK_STREAM, False),
                                    ("UDP", socket.SOCK_DGRAM, False)):
            without, shares, empty = forwarding(kind, offload, ends_count)
            missed = not ends_count and statistics.median(shares) < TARGET_SHARE
            print(f"{name}, counted in {where}: {median_and_error(shares)}",
                  f"of {without:.0f} Mbit/s; empty programs {median_and_error(empty)}",
                  f"! target {TARGET_SHARE:.0%}" if missed else "", flush=True)
