"""One router: its namespace, its own addresses, its daemon and its kernel's routes."""
from __future__ import annotations

import contextlib
import json
import os
import signal
import socket
import struct
import subprocess
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .namespace import Namespace, listens, signal_group, wait_until

ROOT = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get("CLOGB_BUILD", "build")).resolve()
IPV4, IPV6 = socket.AF_INET, socket.AF_INET6
STOP_TIMEOUT_S = 20

RTM_NEWROUTE, RTM_GETROUTE, NLM_F_REQUEST = 24, 26, 1
RTA_DST, RTA_OIF, RTA_GATEWAY, RTA_VIA = 1, 4, 5, 18
RTA_SRC, RTA_IIF, RTA_IP_PROTO, RTA_SPORT, RTA_DPORT = 2, 3, 27, 28, 29
ROUTE_ATTRIBUTES_OFFSET = 28


def new_key() -> str:
    return subprocess.check_output([BUILD / "clogbctl", "genkey"], text=True)


class Connection(NamedTuple):
    """What a route with several next hops goes by."""

    source: Router
    target: Router
    protocol: int
    source_port: int
    target_port: int


class Router(Namespace):
    """Forwards IPv4 and IPv6, and has one address of each on its loopback interface."""

    def __init__(self, name: str, cleanup: contextlib.ExitStack, index: int, folder: Path) -> None:
        super().__init__(name, cleanup)
        self.index = index
        self.build = BUILD  # the folder of its clogbd and clogbctl
        self.interfaces: list[str] = []
        self.home = folder / str(index)  # its log, state and configuration
        self.control_socket = self.home / "ctl"
        self.config_file = self.home / "clogbd.conf"
        self.key_file = folder / "key"  # the same for the whole lab
        self.process: subprocess.Popen[bytes] | None = None
        self.home.mkdir()
        self.set_sysctls({"ipv4/ip_forward": 1, "ipv6/conf/all/forwarding": 1,
                          "ipv4/conf/all/rp_filter": 0, "ipv4/conf/default/rp_filter": 0,
                          "ipv6/conf/default/accept_dad": 0})
        self.ip("link set lo up", *(f"addr add {self.prefix(f)} dev lo" for f in (IPV4, IPV6)))
        self._netlink = self.open_socket(socket.AF_NETLINK, socket.SOCK_RAW)
        self._asking = threading.Lock()

    def __repr__(self) -> str:
        return f"r{self.index}"

    def address(self, family: int = IPV4) -> str:
        if family == IPV6:
            return f"fd00:a::{self.index + 1:x}"
        return f"198.18.{self.index // 250}.{self.index % 250 + 1}"

    def prefix(self, family: int = IPV4) -> str:
        return f"{self.address(family)}/{128 if family == IPV6 else 32}"

    def add_uplink(self, name: str) -> None:
        """An interface that leads nowhere. Its other end, `modem`, gives it a carrier."""
        self.ip(f"link add {name} up type veth peer name modem", "link set modem up")

    def block(self, hook: str, only: str = "") -> None:
        """Drop all packets at a netfilter hook, or those that match `only` (nft)."""
        self.nft(f"table inet wall {{ chain {hook} {{ type filter hook {hook} priority 0; "
                 f"{only} drop; }}; }}")

    def unblock(self) -> None:
        self.nft("delete table inet wall")

    def command(self, *extra: str | Path, config: str | None = None,
                interfaces: Sequence[str] | None = None, announce: bool = True) -> list[str | Path]:
        """clogbd's command line. With `config`, the text of a configuration file, no interfaces
        are named unless `interfaces` is given. The lab's key is used unless `extra` or `config`
        says otherwise."""
        command: list[str | Path] = [self.build / "clogbd", "--socket", self.control_socket,
                                     "--state-dir", self.home]
        if config is not None:
            self.config_file.write_text(config)
            command += ["--config", self.config_file]
        if not {"--key-file", "--no-auth"} & set(extra) and "key-file" not in (config or ""):
            command += ["--key-file", self.key()]
        for family in (IPV4, IPV6) if announce else ():
            command += ["--announce", self.prefix(family)]
        if interfaces is None:
            interfaces = self.interfaces if config is None else []
        return [*command, *extra, *interfaces]

    def key(self) -> Path:
        """The lab's key file, made on first use."""
        if not self.key_file.exists():
            self.key_file.touch(mode=0o600)
            self.key_file.write_text(new_key())
        return self.key_file

    def start(self, *extra: str | Path, config: str | None = None,
              interfaces: Sequence[str] | None = None, announce: bool = True,
              wrapper: Sequence[str] = (), wait: bool = True) -> None:
        """Start clogbd as command() describes, behind a `wrapper` such as setpriv, and wait until
        it answers."""
        self.launch(*wrapper, *self.command(*extra, config=config, interfaces=interfaces,
                                            announce=announce))
        if wait:
            self.wait_ready()

    def launch(self, *command: str | Path, **options: Any) -> None:
        """Start any command as this router's daemon."""
        self.process = self.spawn(*command, log=self.home / "log", **options)

    def wait_ready(self) -> None:
        def answers() -> bool:
            self.check_alive()
            return listens(self.control_socket)
        wait_until(answers, f"the control socket of {self}")

    def check_alive(self) -> None:
        if self.process and self.process.poll() is not None:
            raise RuntimeError(f"{self} exited with {self.process.returncode}: {self.log()[-400:]}")

    def send_signal(self, how: signal.Signals) -> None:
        assert self.process, f"{self} is not running"
        signal_group(self.process, how)

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        """Signal the daemon, wait for its end and return its exit status."""
        assert self.process, f"{self} is not running"
        self.send_signal(how)
        status = self.process.wait(STOP_TIMEOUT_S)
        self.process = None
        return status

    def log(self) -> str:
        """What every daemon in this router has written so far."""
        path = self.home / "log"
        return path.read_text(errors="replace") if path.exists() else ""

    def clogbctl(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        return self.attempt(self.build / "clogbctl", "--socket", self.control_socket, *arguments)

    def ctl(self, *arguments: str) -> Any:
        """clogbctl's answer as JSON, whatever its exit status."""
        done = self.clogbctl("--json", *arguments)
        if not done.stdout:
            raise RuntimeError(f"clogbctl {' '.join(arguments)} in {self}: {done.stderr}")
        return json.loads(done.stdout)

    def link(self, interface: str) -> dict[str, Any]:
        """The first row of `clogbctl links` on that interface, or {}."""
        return next((row for row in self.ctl("links")["links"] if row["interface"] == interface),
                    {})

    def routes(self, *selector: str, family: int = IPV4) -> list[dict[str, Any]]:
        """The kernel's routes, as `ip -json route show SELECTOR` lists them."""
        version = "-6" if family == IPV6 else "-4"
        return list(json.loads(self.run("ip", "-json", version, "route", "show", *selector)))

    def next_hop(self, address: str, connection: Connection | None = None,
                 arriving: str | None = None) -> tuple[str, str | None] | None:
        """The interface and gateway to which the kernel would send a packet now. Another router's
        connection needs the interface on which it arrives."""
        family = IPV6 if ":" in address else IPV4
        fields = {RTA_DST: socket.inet_pton(family, address)}
        if connection:
            fields |= {RTA_SRC: socket.inet_pton(family, connection.source.address(family)),
                       RTA_IP_PROTO: bytes([connection.protocol]),
                       RTA_SPORT: struct.pack("!H", connection.source_port),
                       RTA_DPORT: struct.pack("!H", connection.target_port)}
        if connection and arriving:
            with contextlib.suppress(OSError), self.inside():  # it may have just been deleted
                fields[RTA_IIF] = struct.pack("I", socket.if_nametoindex(arriving))
        body = struct.pack("BBB9x", family, 8 * len(fields[RTA_DST]),
                           8 * len(fields.get(RTA_SRC, b"")))
        for kind, value in fields.items():
            body += struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)
        header = struct.pack("IHHII", 16 + len(body), RTM_GETROUTE, NLM_F_REQUEST, 0, 0)
        with self._asking:
            self._netlink.send(header + body)
            route = _route_attributes(self._netlink.recv(4096))
        if RTA_OIF not in route:
            return None
        try:
            with self.inside():
                interface = socket.if_indextoname(struct.unpack("I", route[RTA_OIF])[0])
        except OSError:  # deleted since the answer
            return None
        gateway = route.get(RTA_GATEWAY) or route.get(RTA_VIA, b"")[2:]
        if not gateway:
            return interface, None
        return interface, socket.inet_ntop(IPV4 if len(gateway) == 4 else IPV6, gateway)


def _route_attributes(reply: bytes) -> dict[int, bytes]:
    attributes: dict[int, bytes] = {}
    offset = ROUTE_ATTRIBUTES_OFFSET
    while struct.unpack_from("H", reply, 4)[0] == RTM_NEWROUTE and offset < len(reply):
        length, kind = struct.unpack_from("HH", reply, offset)
        attributes[kind] = reply[offset + 4:offset + length]
        offset += (length + 3) & ~3
    return attributes
