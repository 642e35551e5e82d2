"""Carries packets between two tun devices, with delay, reordering and loss.

Arguments: the devices' descriptors, one on which orders arrive, the delay in milliseconds and the
share to reorder. An order is a line `[SENDING_END, SHARE_TO_LOSE]`; their end is the relay's too.
The end MULTICAST stands for such packets from both, which are all lost at first.
"""
import contextlib
import heapq
import itertools
import json
import os
import random
import select
import sys
import time
from collections.abc import Iterator

REORDER_BY_S = 0.005
MULTICAST = 2


def is_multicast(packet: bytes) -> bool:
    return packet[24] == 0xff if packet[0] >> 4 == 6 else packet[16] >= 224


def waiting_packets(device: int) -> Iterator[bytes]:
    with contextlib.suppress(BlockingIOError):
        while True:
            yield os.read(device, 65536)


def relay(devices: list[int], orders: int, delay_s: float, reorder: float) -> None:
    chance = random.Random(1)
    loss = [0.0, 0.0, 1.0]
    held: list[tuple[float, int, int, bytes]] = []  # due, order of arrival, device, packet
    arrivals = itertools.count()
    while True:
        wait_s = max(0, held[0][0] - time.monotonic()) if held else None
        ready = select.select([*devices, orders], [], [], wait_s)[0]
        if orders in ready:
            if not (lines := os.read(orders, 65536)):
                return
            for end, share in map(json.loads, lines.splitlines()):
                loss[end] = share
        for end, device in enumerate(devices):
            for packet in waiting_packets(device) if device in ready else ():
                if not (is_multicast(packet) and loss[MULTICAST]) and chance.random() >= loss[end]:
                    late_s = REORDER_BY_S if chance.random() < reorder else 0
                    heapq.heappush(held, (time.monotonic() + delay_s + late_s, next(arrivals),
                                          devices[1 - end], packet))
        while held and held[0][0] <= time.monotonic():
            with contextlib.suppress(OSError):  # the far interface is down
                os.write(*heapq.heappop(held)[2:])


def main() -> None:
    *devices, orders = map(int, sys.argv[1:4])
    for device in devices:
        os.set_blocking(device, False)
    relay(devices, orders, float(sys.argv[4]) / 1000, float(sys.argv[5]))


if __name__ == "__main__":
    main()
