"""Test traffic between the routers' own addresses."""
from __future__ import annotations

import contextlib
import json
import socket
import struct
import threading
import time
from collections.abc import Sequence

from .namespace import wait_until
from .router import IPV4, Connection, Router

TEST_PORT = 9000
SO_RCVBUFFORCE, SO_TIMESTAMPNS = 33, 35
LONGEST_RUN_S = 900  # traffic stops by itself
LONGEST_FLIGHT_S = 0.3


class Stream:
    """Numbered UDP packets, `rate` a second with `size` bytes of payload, shared out over the
    flows (source, target) in turn. It runs within `with`, or from start() to stop()."""

    def __init__(self, flows: Sequence[tuple[Router, Router]], rate: int = 1000, size: int = 1000,
                 family: int = IPV4, port: int = TEST_PORT) -> None:
        self.rate = rate
        self.sent = 0
        self.arrived: dict[int, float] = {}  # each one's delay in milliseconds
        self.overtaken: set[int] = set()  # by a later one of the same flow
        self._latest = [-1] * len(flows)
        self._left: list[float] = []
        self._padding = bytes(size - 8)
        self._senders = [(_bind(source, family, 0), (target.address(family), port))
                         for source, target in flows]
        self.connections = [Connection(*flow, socket.IPPROTO_UDP, sock.getsockname()[1], port)
                            for flow, (sock, _) in zip(flows, self._senders)]
        self._receivers = [_bind(target, family, port) for target in {flow[1] for flow in flows}]
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)
        flows[0][0].at_close(self.stop)

    def __enter__(self) -> Stream:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Stop sending, and wait for the packets under way."""
        self._finished.set()
        if self._thread.is_alive():
            self._thread.join()
        for sock in [*self._receivers, *(sender for sender, _ in self._senders)]:
            sock.close()

    def lost(self, first: int = 0, end: int | None = None) -> int:
        """How many of the packets first..end-1 have not arrived. Until stop(), that includes
        those under way."""
        numbers = range(first, self.sent if end is None else end)
        return sum(number not in self.arrived for number in numbers)

    def lost_of_next(self, count: int) -> int:
        """Wait while `count` more packets travel, and return how many were lost."""
        first = self.sent
        end = first + count
        wait_until(lambda: self.sent > end + self.rate * LONGEST_FLIGHT_S, "the stream",
                   timeout=30 + 3 * count / self.rate)
        return self.lost(first, end)

    def _send(self) -> None:
        start = time.monotonic()
        while not self._finished.wait(0.002) and (age := time.monotonic() - start) < LONGEST_RUN_S:
            if age * self.rate - self.sent > 1 + self.rate / 50:  # stalled: skip, do not burst
                start += age - self.sent / self.rate
                continue
            while self.sent < age * self.rate:
                sock, target = self._senders[self.sent % len(self._senders)]
                self._left.append(time.time())
                with contextlib.suppress(OSError):  # no route: the packet counts as lost
                    sock.sendto(struct.pack("Q", self.sent) + self._padding, target)
                self.sent += 1
            if len(self._receivers) == 1 or self.sent % 16 < 4:
                self._collect()
        time.sleep(LONGEST_FLIGHT_S)
        self._collect()

    def _collect(self) -> None:
        for sock in self._receivers:
            with contextlib.suppress(OSError):  # it is empty, or closed after an interrupt
                while True:
                    data, notes, _, _ = sock.recvmsg(8, 64)
                    seconds, nanoseconds = struct.unpack("ll", notes[0][2])
                    self._note(struct.unpack("Q", data)[0], seconds + nanoseconds / 1e9)

    def _note(self, number: int, when: float) -> None:
        if number >= len(self._left):  # an earlier stream's
            return
        flow = number % len(self._latest)
        if number < self._latest[flow]:
            self.overtaken.add(number)
        self._latest[flow] = max(self._latest[flow], number)
        self.arrived.setdefault(number, 1000 * (when - self._left[number]))


def _bind(router: Router, family: int, port: int) -> socket.socket:
    sock = router.open_socket(family)
    sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
    sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    sock.setblocking(False)
    sock.bind((router.address(family), port))
    return sock


def tcp_goodput(source: Router, target: Router, seconds: int, *options: str,
                family: int = IPV4) -> float:
    """Mbit/s that one bulk TCP (CUBIC) transfer achieves. `options` go to iperf3."""
    port = str(TEST_PORT)
    server = target.spawn("iperf3", "-s", "-1", "-B", target.address(family), "-p", port)
    try:
        wait_until(lambda: target.run("ss", "-Hltn", f"sport = {port}"), "iperf3 to listen")
        report = source.run("timeout", str(seconds + 30), "iperf3", "-J", "-p", port,
                            "-c", target.address(family), "-B", source.address(family),
                            "-C", "cubic", "-t", str(seconds), *options)
    finally:
        server.kill()
        server.wait()
    return float(json.loads(report)["end"]["sum_received"]["bits_per_second"]) / 1e6
