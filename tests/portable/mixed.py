"""Routers of different byte orders and word sizes share a network, and swap their state files.

Each argument is a command that runs one build of router.c.
"""
import itertools
import math
import random
import subprocess
import sys
import tempfile

START_US = (1 << 32) - 5_000_000  # a clock of 32 bits would wrap
DURATION_US = 60_000_000
DELAY_US = 500
LOSS = 0.3  # from each router to the next
EVERYONE = 0


class Router:
    def __init__(self, number: int, command: str) -> None:
        self.number = number
        self.command = command
        self.wake_us = START_US
        self.inbox: list[str] = []
        self._process = subprocess.Popen([*command.split(), str(number)], text=True,
                                         stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def ask(self, line: str) -> list[list[str]]:
        assert self._process.stdin and self._process.stdout
        print(line, file=self._process.stdin, flush=True)
        answer = []
        while (words := self._process.stdout.readline().split()) != ["done"]:
            assert words, f"{self.command} ended"
            answer.append(words)
        return answer

    def show(self, kind: str) -> set[tuple[str, ...]]:
        return {tuple(words[1:]) for words in self.ask("show") if words[0] == kind}


def run(routers: list[Router], now_us: int, loss: float) -> int:
    draws = random.Random(1)
    end_us = now_us + DURATION_US
    while now_us < end_us or any(router.inbox for router in routers):
        now_us = max(now_us + DELAY_US, min(0 if r.inbox else r.wake_us for r in routers))
        sent: list[tuple[Router, list[str]]] = []
        for router in routers:
            if not router.inbox and router.wake_us > now_us:
                continue
            for line in [f"time {now_us}", *router.inbox, "run"]:
                sent += [(router, words) for words in router.ask(line)]
            router.inbox = []
        for sender, (kind, value, *packet) in sent:
            if kind == "wake":
                sender.wake_us = int(value)
                continue
            for router in routers:
                lossy = router.number == sender.number % len(routers) + 1
                if (router is not sender and int(value) in (EVERYONE, router.number)
                        and not (lossy and draws.random() < loss)):
                    router.inbox.append(f"packet {sender.number} {packet[0]}")
    return now_us


def check_packets(routers: list[Router]) -> None:
    edges = routers[0].show("edge")
    for router in routers:
        assert router.show("refused") == {("0",)}, router.command
        assert router.show("edge") == edges, router.command
        assert router.show("route") == {
            (prefix, f"r{other.number}", f"81a2c3{other.number:02x}")
            for other in routers if other is not router
            for prefix in (f"198.18.{other.number}.0/24", f"fd00:{other.number}::/48")
        }, router.command
    weights = {(int(source), int(target)): int(weight) for source, target, weight in edges}
    for near, far in zip(routers, routers[1:] + routers[:1]):
        assert weights[near.number, far.number] > weights[far.number, near.number], weights


def check_state_files(routers: list[Router], folder: str) -> None:
    written = {router: router.ask(f"save {folder}/{router.number}") for router in routers}
    for writer, reader in itertools.product(routers, routers):
        identity, *weights = written[writer]
        read_identity, *read_weights = reader.ask(f"load {folder}/{writer.number}")
        assert any(float(weight) for _, weight in weights), f"{writer.command} learned nothing"
        assert read_identity == identity and all(
            math.isclose(float(ours), float(theirs), abs_tol=1e-5)
            for (_, ours), (_, theirs) in zip(weights, read_weights, strict=True)
        ), f"{reader.command} misreads {writer.command}: {read_weights} for {weights}"


def main() -> None:
    routers = [Router(number, command) for number, command in enumerate(sys.argv[1:], start=1)]
    assert len(routers) >= 3, "give at least three commands"
    run(routers, run(routers, START_US, 0), LOSS)
    check_packets(routers)
    with tempfile.TemporaryDirectory() as folder:
        check_state_files(routers, folder)
    print(f"{len(routers)} builds understand each other's packets and state files")


if __name__ == "__main__":
    main()
