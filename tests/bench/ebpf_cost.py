"""What counting costs: the kernel's memory, each program's time, and forwarding throughput.

Arguments choose among the parts: maps, programs, forwarding."""
from __future__ import annotations

import ctypes
import json
import os
import socket
import statistics
import struct
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from counters_rig import End, counting, descriptors, listen, pair, send_udp
from forwarding import show_forwarding
from labkit import IPV4, IPV6, TEST_PORT, Lab, wait_until

TARGET_NS = 60
TARGET_KIB, NEIGHBOURS = 256, 8
ROUNDS = 9
REPEATS = 500_000
TRACED_PACKETS = 20_000
SKB_SIZE, SKB_IFINDEX, SKB_GSO_SIZE = 180, 40, 176  # in struct __sk_buff
BPFTOOL = "/usr/sbin/bpftool"

Row = tuple[str, float]


def program(end: End, name: str) -> Any:
    """What bpftool knows about this end's copy of a program."""
    ids = {int(info["prog_id"]) for info in descriptors(end.shell.pid) if "prog_id" in info}
    return next(row for row in json.loads(end.router.run(BPFTOOL, "-j", "prog", "show"))
                if row["id"] in ids and row["name"] == name)


def maps_kib(lab: Lab) -> float:
    """What the kernel charges for the maps of a router whose neighbours are all counted."""
    hub, *others = lab.add_routers(NEIGHBOURS + 1)
    for other in others:
        lab.wire(hub, other)
    lab.start()
    wait_until(lambda: all(hub.link(name).get("counted") for name in hub.interfaces), "counts")
    assert hub.process
    ids = {int(info["map_id"]) for info in descriptors(hub.process.pid) if "map_id" in info}
    maps = {row["id"]: row for row in json.loads(hub.run(BPFTOOL, "-j", "map", "show"))}
    for outer in [number for number in ids if maps[number]["type"] == "array_of_maps"]:
        for entry in json.loads(hub.run(BPFTOOL, "-j", "map", "dump", "id", str(outer))):
            if isinstance(entry["value"], list):
                ids.add(int.from_bytes(bytes(int(byte, 16) for byte in entry["value"]),
                                       sys.byteorder))
    return float(sum(maps[number]["bytes_memlock"] for number in ids)) / 1024


def device(end: End) -> Any:
    return json.loads(end.router.run("ip", "-json", "link", "show", end.port.interface))[0]


def frame(sender: End, receiver: End, family: int, protocol: int) -> bytes:
    macs = "".join(device(end).get("address", "00" * 6) for end in (receiver, sender))
    addresses = b"".join(socket.inet_pton(family, end.router.address(family))
                         for end in (sender, receiver))
    body = struct.pack("!HH8xB", 1, TEST_PORT, 0x50).ljust(1400, b"\0")
    header = (struct.pack("!HBxH4xBB2x", 0x0800, 0x45, 20 + len(body), 64, protocol)
              if family == IPV4 else struct.pack("!HB3xHBB", 0x86dd, 0x60, len(body), protocol, 64))
    return bytes.fromhex(macs.replace(":", "")) + header + addresses + body


def time_filter(lab: Lab, end: End, name: str, packet: bytes, gso_size: int,
                rounds: int = ROUNDS) -> float:
    """The median over runs of the kernel's own test loop."""
    context = bytearray(SKB_SIZE)
    struct.pack_into("I", context, SKB_IFINDEX, device(end)["ifindex"])
    struct.pack_into("I", context, SKB_GSO_SIZE, gso_size)
    (lab.folder / "packet").write_bytes(packet)
    (lab.folder / "context").write_bytes(context)
    command = [BPFTOOL, "-j", "prog", "run", "id", str(program(end, name)["id"]),
               "data_in", str(lab.folder / "packet"), "ctx_in", str(lab.folder / "context"),
               "repeat", str(REPEATS)]
    return statistics.median(float(json.loads(end.router.run(*command))["duration"])
                             for _ in range(rounds))


def time_filters(lab: Lab) -> list[Row]:
    rows = []
    a, b, c, d = lab.add_routers(4)
    links = {"ether": pair(lab.wire(a, b)), "ip": pair(lab.tunnel(c, d))}
    for kind, (sender, receiver) in links.items():
        for about, family, protocol, gso_size in (("IPv4 UDP", IPV4, socket.IPPROTO_UDP, 0),
                                                  ("IPv6 UDP", IPV6, socket.IPPROTO_UDP, 0),
                                                  ("IPv4 TCP, GSO", IPV4, socket.IPPROTO_TCP, 600)):
            packet = frame(sender, receiver, family, protocol)
            with counting(sender, receiver):  # a rate at which few packets are witnesses
                for end, name in ((sender, f"clogb_tx_{kind}"), (receiver, f"clogb_rx_{kind}")):
                    time_filter(lab, end, name, packet, gso_size, rounds=3)
            with counting(sender, receiver) as counted:
                for end, name in ((sender, f"clogb_tx_{kind}"), (receiver, f"clogb_rx_{kind}")):
                    rows.append((f"{name}: {about}", time_filter(lab, end, name, packet, gso_size)))
            if min(counted.sent["large"], counted.received["large"]) < ROUNDS * REPEATS:
                raise RuntimeError(f"{about} was timed but not counted")
    return rows


def time_accounted(end: End, name: str, work: Callable[[], object]) -> float:
    """By the kernel's accounting, which is on while its descriptor is open."""
    def once() -> float:
        before = program(end, name)
        work()
        after = program(end, name)
        return float((after["run_time_ns"] - before.get("run_time_ns", 0))
                     / (after["run_cnt"] - before.get("run_cnt", 0)))

    accounting = ctypes.CDLL("libbpf.so.1").bpf_enable_stats(0)
    if accounting < 0:
        raise OSError(-accounting, "cannot time eBPF programs")
    try:
        return statistics.median(once() for _ in range(ROUNDS))
    finally:
        os.close(accounting)


def accounting_ns(lab: Lab, end: End) -> float:
    """What the accounting adds by reading the clock: a filter can be timed both ways."""
    def loop() -> float:
        return time_filter(lab, end, "clogb_tx_ether", bytes(64), 0, rounds=1)
    return time_accounted(end, "clogb_tx_ether", loop) - loop()


def time_tracepoints(lab: Lab) -> list[Row]:
    a, b, c = lab.add_routers(3)
    wire = lab.wire(a, b)
    sender, receiver = pair(wire)
    listen(b)
    a.ip(f"route add {c.prefix()} via {wire.ports[b].ipv4}")
    b.ip(f"route add blackhole {c.prefix()}")
    receiver.ask("prefix", c.prefix(), "transit")
    a.throttle("to1", 10_000, "burst 1mb limit 1mb")

    overhead = accounting_ns(lab, sender)
    return [(f"{name}: {about}", max(0, time_accounted(
                end, name, partial(send_udp, a, target.address(), TRACED_PACKETS)) - overhead))
            for name, about, end, target in (("clogb_backlog", "a user's packet", sender, b),
                                             ("clogb_drop", "in another namespace", sender, c),
                                             ("clogb_drop", "a transit packet", receiver, c))]


def show_maps() -> None:
    with Lab() as lab:
        kib = maps_kib(lab)
    print(f"Maps with {NEIGHBOURS} neighbours: {kib:.0f} KiB",
          f"! target {TARGET_KIB}" if kib > TARGET_KIB else "")


def show_programs() -> None:
    for measure in (time_filters, time_tracepoints):
        with Lab() as lab:
            for name, ns in measure(lab):
                print(f"{name:<36}{ns:5.0f} ns", f"! target {TARGET_NS}" if ns > TARGET_NS else "")


def main() -> None:
    parts = {"maps": show_maps, "programs": show_programs, "forwarding": show_forwarding}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
