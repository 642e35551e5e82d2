"""A site with two plain uplinks, for the lab tests, the demo and the benchmark.

    host -- router == wan-a ~ a == net, which answers for all of SERVERS and PROBES
                   == wan-b ~ b

Each provider drops packets with another's source. The server tells a client by which it came.
"""
from __future__ import annotations

import contextlib
import selectors
import socket
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from labkit import IPV4, IPV6, Lab, Router, wait_until

SERVERS = ("198.18.64.0/18", "2001:db8:5::/48")
SERVER, SERVER6, PORT, OTHER_PORT, DNS_PORT = "198.18.64.1", "2001:db8:5::1", 443, 5061, 53
PROBES = ("203.0.113.1", "2001:db8:5::53")
NUMBER = {"a": 1, "b": 2}
HOST = "192.168.1.2"
PATIENCE_S = 5

PROBE = f"probe = {', '.join(PROBES)}\n"
FAILOVER = f"[uplink wan-a]\n{PROBE}[uplink wan-b]\n{PROBE}cost = 100\n"
BALANCE = f"[uplink wan-a]\n{PROBE}[uplink wan-b]\n{PROBE}"


def uplink_of(source: str) -> bytes:
    return b"a" if "100.64.1." in source or source.startswith("2001:db8:1:") else b"b"


class Server:
    """Answers every byte with the name of the client's provider, until the lab closes."""

    def __init__(self, home: Router) -> None:
        self.home = home
        self.selector = selectors.DefaultSelector()
        self.stopping = False
        self.thread = threading.Thread(target=self._run)
        for port in (PORT, OTHER_PORT):
            listener = home.open_socket(IPV6, socket.SOCK_STREAM)
            listener.setsockopt(socket.SOL_IP, socket.IP_TRANSPARENT, 1)
            listener.bind(("::", port))
            listener.listen(1024)
            self._watch(listener, self._accept)
        self.thread.start()
        home.at_close(self._stop)

    def add_resolver(self, address: str) -> None:
        resolver = self.home.open_socket(IPV4)
        resolver.bind((address, DNS_PORT))
        self._watch(resolver, self._resolve)

    def _watch(self, sock: socket.socket, handler: Callable[[socket.socket], None]) -> None:
        self.selector.register(sock, selectors.EVENT_READ, handler)

    def _accept(self, listener: socket.socket) -> None:
        client, peer = listener.accept()
        self._watch(client, partial(self._answer, uplink_of(peer[0])))

    def _answer(self, name: bytes, client: socket.socket) -> None:
        with contextlib.suppress(OSError):
            if asked := client.recv(4096):
                client.sendall(name * len(asked))
                return
        self.selector.unregister(client)
        client.close()

    @staticmethod
    def _resolve(resolver: socket.socket) -> None:
        peer = resolver.recvfrom(512)[1]
        resolver.sendto(uplink_of(peer[0]), peer)

    def _run(self) -> None:
        while not self.stopping:
            for key, _ in self.selector.select(0.05):
                with contextlib.suppress(OSError):
                    key.data(key.fileobj)

    def _stop(self) -> None:
        self.stopping = True
        self.thread.join()
        for key in self.selector.get_map().values():
            if isinstance(key.fileobj, socket.socket):
                key.fileobj.close()
        self.selector.close()


def ask(connection: socket.socket) -> str:
    """The provider by which an open connection works."""
    connection.sendall(b"??")
    return connection.recv(2)[:1].decode()


class Site:
    """With `ppp`, wan-b has no link-layer header and its default route no gateway."""

    def __init__(self, lab: Lab, ppp: bool = False) -> None:
        self.host, self.router, self.net = lab.add_routers(3)
        self.router.ip(f"link add lan up type veth peer name eth netns {self.host.namespace}",
                       "addr add 192.168.1.1/24 dev lan", "addr add fd00:1::1/64 dev lan nodad")
        self.host.ip("link set eth up", f"addr add {HOST}/24 dev eth",
                     "addr add fd00:1::2/64 dev eth nodad", "route add default via 192.168.1.1",
                     "route add default via fd00:1::1")
        self.net.ip(*(f"route add local {each} dev lo" for each in (*SERVERS, PROBES[0])))
        self.net.set_sysctls({"ipv6/ip_nonlocal_bind": 1})
        for name, n in NUMBER.items():
            direct = ppp and name == "b"
            if direct:
                lab.tunnel(self.router, self.net, names=(f"wan-{name}", f"to-{name}"), families=())
            else:
                self.router.ip(f"link add wan-{name} up type veth peer name to-{name} "
                               f"netns {self.net.namespace}")
            self.net.ip(f"link set to-{name} up", f"addr add 100.64.{n}.1/24 dev to-{name}",
                        f"addr add 2001:db8:{n}::1/64 dev to-{name} nodad",
                        f"route add 2001:db8:{n}:1::/64 via 2001:db8:{n}::2")
            self.router.ip(f"addr add 100.64.{n}.2/24 dev wan-{name}",
                           f"addr add 2001:db8:{n}::2/64 dev wan-{name} nodad",
                           *(f"route add {way} dev wan-{name} metric {100 * n}" for way in (
                               ("0.0.0.0/0", "::/0") if direct else
                               (f"default via 100.64.{n}.1", f"default via 2001:db8:{n}::1"))))
            self.net.nft(f"""table inet {name} {{
                chain faults {{ }}
                chain edge {{
                    type filter hook prerouting priority 0
                    iifname != to-{name} accept
                    ip saddr != 100.64.{n}.0/24 drop
                    icmpv6 type {{ nd-neighbor-solicit, nd-neighbor-advert }} accept
                    ip6 saddr != 2001:db8:{n}::/48 drop
                    jump faults
                }}
            }}""")
        self.translate()
        self.server = Server(self.net)

    def translate(self) -> None:
        """Only for the hosts' private addresses, as many firewalls do."""
        self.router.nft("""table inet nat { chain out {
            type nat hook postrouting priority srcnat
            oifname "wan-*" ip saddr 192.168.0.0/16 masquerade
            oifname "wan-*" ip6 saddr fd00::/8 masquerade
        }; }""")

    def start(self, config: str = FAILOVER, *flags: str) -> None:
        router = self.router
        router.config_file.write_text(config)
        router.launch(router.build / "clogbd", "--socket", router.control_socket, "--state-dir",
                      router.home, "--config", router.config_file, *flags)
        router.wait_ready()
        router.ctl("status")  # it is answered once the start is over

    def reload(self, config: str) -> None:
        self.router.config_file.write_text(config)
        if (answer := self.router.ctl("reload")) != {"ok": True}:
            raise RuntimeError(answer)

    def drop(self, provider: str, match: str | None = "") -> None:
        """The provider drops all that the site sends, or what matches (nft); with None, nothing."""
        rule = "" if match is None else f"add rule inet {provider} faults {match} drop"
        self.net.nft(f"flush chain inet {provider} faults\n{rule}")

    def connect(self, server: str = SERVER, port: int = PORT, source: str = "",
                origin: Router | None = None, patience_s: float = PATIENCE_S) -> socket.socket:
        connection = (origin or self.host).open_socket(IPV6 if ":" in server else IPV4,
                                                       socket.SOCK_STREAM)
        connection.settimeout(patience_s)
        if source:
            connection.bind((source, 0))
        try:
            connection.connect((server, port))
        except OSError:
            connection.close()
            raise
        return connection

    def via(self, server: str = SERVER, **how: Any) -> str:
        """The provider that a new connection takes, or "" if it fails."""
        with contextlib.suppress(OSError), self.connect(server, **how) as connection:
            return ask(connection)
        return ""

    def wait_via(self, provider: str, server: str = SERVER, **how: Any) -> None:
        wait_until(lambda: self.via(server, patience_s=0.5, **how) == provider,
                   f"connections to {server} by {provider}")

    def uplink(self, provider: str, family: int = 4) -> dict[str, Any]:
        return next(row for row in self.router.ctl("uplinks")["uplinks"]
                    if (row["interface"], row["family"]) == (f"wan-{provider}", family))

    def kernel_state(self) -> str:
        return "".join(self.router.run(*command.split()) for command in (
            "nft list ruleset", "ip -4 rule", "ip -6 rule", "ip -4 route show table all",
            "ip -6 route show table all default"))
