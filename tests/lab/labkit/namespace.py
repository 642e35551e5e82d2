"""A network namespace and the programs that run in it."""
from __future__ import annotations

import contextlib
import ctypes
import os
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

CLONE_NEWNET = 0x40000000
COMMAND_TIMEOUT_S = 120

T = TypeVar("T")

_libc = ctypes.CDLL(None, use_errno=True)


def wait_until(condition: Callable[[], T | None], what: str = "the condition",
               timeout: float = 30, interval: float = 0.05) -> T:
    """Return the condition's first true value, or raise TimeoutError after `timeout` seconds."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what}")
        time.sleep(interval)
    return value


def listens(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) == 0


def signal_group(process: subprocess.Popen[bytes], how: signal.Signals) -> None:
    """Signal a process from Namespace.spawn() and its children."""
    if process.returncode is None:  # once it is reaped, its id may be another's
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, how)


def _setns(fd: int) -> None:
    if _libc.setns(fd, CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "setns")


class Namespace:
    """Lives, with its programs and sockets, until `cleanup` is closed."""

    def __init__(self, name: str, cleanup: contextlib.ExitStack) -> None:
        self.namespace = name
        self._cleanup = cleanup
        self.at_close(self._delete)
        subprocess.run(["ip", "netns", "add", name], check=True)

    def _delete(self) -> None:
        """Also ends what spawn() lost track of: an interrupt may come as a program starts."""
        strays = subprocess.run(["ip", "netns", "pids", self.namespace], capture_output=True)
        for pid in set(map(int, strays.stdout.split())) - {os.getpid()}:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        subprocess.run(["ip", "netns", "del", self.namespace], capture_output=True)

    def at_close(self, action: Callable[[], object]) -> None:
        self._cleanup.callback(action)

    @contextlib.contextmanager
    def inside(self) -> Iterator[None]:
        """Sockets opened and programs started in this block belong to the namespace."""
        with open("/proc/thread-self/ns/net") as home, \
                open(f"/run/netns/{self.namespace}") as there:
            try:
                _setns(there.fileno())
                yield
            finally:
                _setns(home.fileno())

    def attempt(self, *command: str | Path,
                stdin: str | None = None) -> subprocess.CompletedProcess[str]:
        """Run a command that may fail."""
        with self.inside():
            return subprocess.run(command, input=stdin, capture_output=True, text=True,
                                  timeout=COMMAND_TIMEOUT_S)

    def run(self, *command: str | Path, stdin: str | None = None) -> str:
        """Run a command that must succeed, and return its output."""
        done = self.attempt(*command, stdin=stdin)
        if done.returncode:
            raise RuntimeError(f"{' '.join(map(str, command))}: {done.stderr or done.stdout}")
        return done.stdout

    def ip(self, *commands: str) -> str:
        return self.run("ip", "-batch", "-", stdin="".join(f"{line}\n" for line in commands))

    def nft(self, script: str) -> None:
        self.run("nft", "-f", "-", stdin=script)

    def spawn(self, *command: str | Path, log: Path = Path(os.devnull),
              **options: Any) -> subprocess.Popen[bytes]:
        """Start a program, which the lab kills when it closes. `options` go to Popen."""
        with open(log, "ab") as output, self.inside():
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output,
                                       stderr=output, start_new_session=True, **options)
            self._cleanup.callback(process.wait)
            self._cleanup.callback(signal_group, process, signal.SIGKILL)
        return process

    def open_socket(self, family: int, kind: int = socket.SOCK_DGRAM,
                    protocol: int = 0) -> socket.socket:
        with self.inside():
            return self._cleanup.enter_context(socket.socket(family, kind, protocol))

    def set_sysctls(self, settings: Mapping[str, int]) -> None:
        """Keys are paths below /proc/sys/net, such as ipv4/ip_forward."""
        with self.inside():
            for key, value in settings.items():
                Path("/proc/sys/net", key).write_text(str(value))

    def sysctl(self, key: str) -> int:
        with self.inside():
            return int(Path("/proc/sys/net", key).read_text())

    def throttle(self, interface: str, mbit: float | None,
                 queue: str = "burst 16kb latency 30ms") -> None:
        """Put a queue of that rate on an interface, or with None take it off."""
        if mbit is None:
            self.run("tc", "qdisc", "del", "dev", interface, "root")
        else:
            self.run("tc", "qdisc", "replace", "dev", interface, "root", "tbf",
                     "rate", f"{mbit}mbit", *queue.split())
