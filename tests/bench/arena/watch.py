"""What happens to each connection: how often it changes its path, and is reordered."""
from __future__ import annotations

import re
import threading
from collections.abc import Sequence
from typing import TypeVar

from labkit import TEST_PORT, Connection, Lab, Router

Self = TypeVar("Self", bound="Poller")


class Poller(threading.Thread):
    """Looks at intervals, within `with`."""

    def __init__(self, interval_s: float) -> None:
        super().__init__(daemon=True)
        self._interval_s = interval_s
        self._finished = threading.Event()

    def __enter__(self: Self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self.join()

    def run(self) -> None:
        while not self._finished.wait(self._interval_s):
            self.look()

    def look(self) -> None:
        raise NotImplementedError


class Moves(Poller):
    """Counts how often a connection settles on a path other than the one it had, by asking the
    kernels. A move that is undone between two looks is missed."""

    def __init__(self, lab: Lab, connections: Sequence[Connection], family: int,
                 interval_s: float) -> None:
        super().__init__(interval_s)
        self._lab, self._family = lab, family
        self._paths = {each: self._path(each) for each in connections}
        self.count = 0

    def _path(self, connection: Connection) -> list[Router]:
        return self._lab.path(connection.source, connection.target, self._family, connection)

    def look(self) -> None:
        for connection, before in self._paths.items():
            now = self._path(connection)
            if now and now != before:
                self._paths[connection] = now
                self.count += bool(before)


class Reorders(Poller):
    """Counts the times that TCP senders found their packets overtaken, as `ss` tells it."""

    def __init__(self, senders: Sequence[Router]) -> None:
        super().__init__(1)
        self._senders = set(senders)
        self._seen: dict[str, int] = {}  # a connection's count goes when it closes

    def look(self) -> None:
        for sender in self._senders:
            for line in sender.run("ss", "-HOtin", f"dport = {TEST_PORT}").splitlines():
                if seen := re.search(r"reord_seen:(\d+)", line):
                    self._seen[line.split()[3]] = int(seen[1])

    @property
    def count(self) -> int:
        return sum(self._seen.values())
