"""What choosing among uplinks costs: a packet in eBPF, a new connection, and many flows."""
from __future__ import annotations

import ctypes
import json
import socket
import statistics
import struct
import sys
import time
from typing import Any

from counters_rig import descriptors
from ebpf_cost import BPFTOOL, SKB_IFINDEX, SKB_SIZE
from labkit import IPV4, IPV6, Lab, cpu_s, memory_kib
from uplink_site import BALANCE, HOST, SERVER, SERVER6, Site

TARGET_NS, TARGET_CORE, TARGET_MIB = 100, 0.1, 16
ROUNDS, REPEATS = 7, 300_000
RATE, FLOWS = 10_000, 100_000
PORT = 9000
TCP_SYN, TCP_ACK, FLOW_SIZE, FLOWS_PER_BUCKET = 0x02, 0x10, 24, 4


def owned(site: Site, kind: str) -> dict[str, Any]:
    """The daemon's eBPF programs or maps, by name."""
    assert site.router.process
    ids = {int(info[f"{kind}_id"]) for info in descriptors(site.router.process.pid)
           if f"{kind}_id" in info}
    return {row.get("name"): row for row in json.loads(site.router.run(BPFTOOL, "-j", kind, "show"))
            if row["id"] in ids}


def segment(family: int, outward: bool) -> bytes:
    """Of a download: an acknowledgement going out, or data coming in."""
    ends = [("100.64.1.2" if family == IPV4 else "2001:db8:1::2", 40000),
            (SERVER if family == IPV4 else SERVER6, PORT)][::1 if outward else -1]
    body = struct.pack("!HHIIBB6x", ends[0][1], ends[1][1], 1, 1, 0x50, TCP_ACK)
    body += bytes(0 if outward else 1400)
    header = (struct.pack("!HBxH4xBB2x", 0x0800, 0x45, 20 + len(body), 64, socket.IPPROTO_TCP)
              if family == IPV4 else
              struct.pack("!HB3xHBB", 0x86dd, 0x60, len(body), socket.IPPROTO_TCP, 64))
    return bytes(12) + header + b"".join(socket.inet_pton(family, end) for end, _ in ends) + body


def packet_ns(site: Site, family: int, outward: bool) -> float:
    """The median over runs of the kernel's own test loop."""
    home, context = site.router.home, bytearray(SKB_SIZE)
    struct.pack_into("I", context, SKB_IFINDEX,
                     json.loads(site.router.run("ip", "-j", "link", "show", "wan-a"))[0]["ifindex"])
    (home / "packet").write_bytes(segment(family, outward))
    (home / "context").write_bytes(context)
    program = owned(site, "prog")["clogb_flows_tx" if outward else "clogb_flows_rx"]
    return statistics.median(
        float(json.loads(site.router.run(
            BPFTOOL, "-j", "prog", "run", "id", str(program["id"]), "data_in", home / "packet",
            "ctx_in", home / "context", "repeat", str(REPEATS)))["duration"])
        for _ in range(ROUNDS))


def server(number: int) -> str:
    return f"198.18.{64 + number % 64}.{1 + number // 64 % 250}"


def syn(number: int) -> bytes:
    addresses = socket.inet_aton(HOST) + socket.inet_aton(server(number))
    body = struct.pack("!HHIIBBH", 10000 + number // RATE, PORT, number, 0, 0x50, TCP_SYN, 1000)
    total = sum(struct.unpack("!12H", addresses + body)) + socket.IPPROTO_TCP + 20
    return (struct.pack("!B7xBB2x", 0x45, 64, socket.IPPROTO_TCP) + addresses + body
            + struct.pack("!H2x", -total % 0xffff))


def connect_for_a_second(site: Site, turn: int) -> tuple[float, float, float]:
    """The rate reached, and the seconds of the daemon and of this thread, which does the kernel's
    work for every packet. Each connection is a SYN, its answer, and the host's reset."""
    packets = [(syn(number), (server(number), 0))
               for number in range(turn * RATE, (turn + 1) * RATE)]
    with site.host.open_socket(IPV4, socket.SOCK_RAW, socket.IPPROTO_RAW) as sender:
        daemon_s, own_s, began = cpu_s([site.router]), time.thread_time(), time.monotonic()
        for number, packet in enumerate(packets):
            if number % 50 == 0:
                time.sleep(max(began + number / RATE - time.monotonic(), 0))
            sender.sendto(*packet)
    return (RATE / (time.monotonic() - began), cpu_s([site.router]) - daemon_s,
            time.thread_time() - own_s)


def connection_cost(site: Site) -> tuple[float, float, float]:
    """Medians over pairs of runs without the daemon and with it. The last is the kernel's part."""
    listener = site.net.open_socket(IPV4, socket.SOCK_STREAM)
    listener.bind(("", PORT))
    listener.listen()
    rows = []
    for turn in range(ROUNDS):
        plain_s = connect_for_a_second(site, 2 * turn)[2]
        site.start(BALANCE)
        rate, daemon_s, own_s = connect_for_a_second(site, 2 * turn + 1)
        rows_seen = [site.uplink(name) for name in "ab"]
        if sum(row["connections"] - row["unanswered"] for row in rows_seen) < 0.95 * RATE:
            raise RuntimeError(f"the daemon did not see the connections answered: {rows_seen}")
        site.router.stop()
        rows.append((rate, daemon_s, own_s - plain_s))
    medians = [statistics.median(row[column] for row in rows) for column in range(3)]
    return medians[0], medians[1], medians[2]


def flows_followed(site: Site) -> int:
    libbpf, buckets = ctypes.CDLL("libbpf.so.1"), owned(site, "map")["buckets"]
    fd = libbpf.bpf_map_get_fd_by_id(buckets["id"])
    bucket, count = ctypes.create_string_buffer(FLOW_SIZE * FLOWS_PER_BUCKET), 0
    for index in range(buckets["max_entries"]):
        libbpf.bpf_map_lookup_elem(fd, ctypes.byref(ctypes.c_uint32(index)), bucket)
        count += sum(any(bucket.raw[at:at + 4]) for at in range(0, len(bucket), FLOW_SIZE))
    return count


def memory_mib(site: Site) -> tuple[float, float]:
    """Of the kernel's maps, and the daemon's own."""
    return (sum(row["bytes_memlock"] for row in owned(site, "map").values()) / 2**20,
            memory_kib([site.router]) / 1024)


def main() -> int:
    with Lab() as lab:
        site = Site(lab)
        rate, daemon_s, kernel_s = connection_cost(site)
        print(f"{RATE:,} connections at {rate:,.0f} a second: {daemon_s:.3f} s in the daemon, and "
              f"{kernel_s:.3f} s more in the kernel (target {TARGET_CORE} in all)")
        site.start(BALANCE)
        print("default: {:.1f} MiB of maps, {:.1f} MiB in the daemon".format(*memory_mib(site)))
        times = {(family, outward): packet_ns(site, family, outward)
                 for family in (IPV4, IPV6) for outward in (True, False)}
        for (family, outward), taken in times.items():
            print(f"IPv{4 if family == IPV4 else 6} {'out' if outward else 'in'}: {taken:.0f} ns a "
                  f"packet (target {TARGET_NS})")
        site.router.stop()
        site.start(f"{BALANCE}[steering]\nflows = {FLOWS}\n")
        sender = site.host.open_socket(IPV4)
        for number in range(FLOWS):
            sender.sendto(b"?", (server(number), PORT + number // 16000))
        maps, own = memory_mib(site)
        print(f"{FLOWS:,} flows: {flows_followed(site):,} followed, in {maps:.1f} MiB of maps and "
              f"{own:.1f} MiB in the daemon (target {TARGET_MIB} in all)")
    return (daemon_s + kernel_s > TARGET_CORE or max(times.values()) > TARGET_NS
            or maps + own > TARGET_MIB)


if __name__ == "__main__":
    sys.exit(main())
