"""Real BIRD and FRR daemons in the lab's routers, running OSPF v2 and v3 as an operator would."""
from __future__ import annotations

import abc
import json
import re
import shutil
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path

from labkit import IPV4, IPV6, Router, listens, wait_until

USUAL_COST = 10  # BIRD's default, and what FRR makes of a veth's 10 Gbit/s
FAMILIES = (IPV4, IPV6)


class Ospf(abc.ABC):
    """Interfaces named to* are point-to-point, and `lan` is a broadcast segment. With `quick` it
    is tuned to find failures soon: BFD at 3 x `bfd_ms`, and no avoidable delays."""

    engine: str
    socket: Path
    bfd_ms = 100
    paths = 1  # FRR shares load over this many equal ones

    def __init__(self, router: Router, quick: bool = False) -> None:
        self.router, self.quick = router, quick
        self.dead_s = 4 if quick else 10
        self.home = router.home / self.engine
        self.home.mkdir(exist_ok=True)
        self.processes: list[subprocess.Popen[bytes]] = []

    def start_plugin(self, settings: str = "") -> None:
        self.router.start(config=f"[plugin]\nengine = {self.engine}\nsocket = {self.socket}\n"
                          f"{settings}\n", interfaces=self.router.interfaces, announce=False)

    def send_signal(self, how: signal.Signals) -> None:
        for process in self.processes:
            process.send_signal(how)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)
        while self.processes:
            self.processes.pop().wait()

    def costs(self, interface: str) -> tuple[int, ...]:
        """In OSPF v2 and v3; 0 where it does not run."""
        return tuple(self.cost(interface, family) for family in FAMILIES)

    def log(self) -> str:
        return (self.home / "log").read_text()

    @abc.abstractmethod
    def configure(self, costs: dict[str, int] | None = None) -> None:
        """Write the configuration files, with the operator's cost for some interfaces."""

    @abc.abstractmethod
    def commands(self) -> dict[str, list[str | Path]]:
        """Its programs' command lines by name, in the order in which they start."""

    @abc.abstractmethod
    def start(self) -> None: ...

    @abc.abstractmethod
    def cost(self, interface: str, family: int) -> int: ...

    @abc.abstractmethod
    def change_cost(self, interface: str, cost: int) -> None:
        """As the operator does in a running daemon."""

    @abc.abstractmethod
    def adjacency_changes(self) -> int:
        """How often a neighbour has changed state."""


class Bird(Ospf):
    engine = "bird"

    def __init__(self, router: Router, quick: bool = False) -> None:
        super().__init__(router, quick)
        self.socket = self.home / "bird.ctl"
        self.config_file = self.home / "bird.conf"

    def configure(self, costs: dict[str, int] | None = None) -> None:
        timers = f"hello 1; dead {self.dead_s}; wait 2; retransmit 2; {'bfd;' * self.quick}"
        bfd = ('protocol bfd { interface "to*" { '
               f"interval {self.bfd_ms} ms; multiplier 3; }}; }}\n")
        (self.home / "interfaces.conf").write_text("".join(
            f'interface "{name}" {{ type ptp; cost {cost}; {timers} }};\n'
            for name, cost in (costs or {}).items())
            + f'interface "to*" {{ type ptp; {timers} }};\ninterface "lan" {{ {timers} }};\n')
        self.config_file.write_text(
            f"router id {self.router.address()};\nlog stderr all;\nprotocol device {{ }}\n"
            "protocol static spare { ipv4; }\n" + bfd * self.quick + "".join(
                f"protocol kernel {{ {channel} {{ export all; }}; }}\n"
                f"protocol ospf {version} {{\n  debug {{ events }}; ecmp no;\n"
                f"  {channel} {{ import all; }};\n  area 0 {{\n"
                f'    include "interfaces.conf";\n    stubnet {self.router.prefix(family)};\n'
                "  };\n}\n"
                for version, channel, family in (("v2", "ipv4", IPV4), ("v3", "ipv6", IPV6))))

    def commands(self) -> dict[str, list[str | Path]]:
        return {"bird": ["bird", "-f", "-c", self.config_file, "-s", self.socket]}

    def start(self) -> None:
        self.processes.append(self.router.spawn(*self.commands()["bird"], log=self.home / "log"))
        wait_until(lambda: listens(self.socket), "BIRD's socket")

    def ask(self, command: str) -> str:
        return self.router.attempt("birdc", "-s", self.socket, command).stdout

    def cost(self, interface: str, family: int) -> int:
        protocol = "ospf1" if family == IPV4 else "ospf2"
        found = re.search(r"Cost: (\d+)", self.ask(f'show ospf interface {protocol} "{interface}"'))
        return int(found[1]) if found else 0

    def change_cost(self, interface: str, cost: int) -> None:
        self.configure({interface: cost})
        self.ask("configure")

    def adjacency_changes(self) -> int:
        return len(re.findall(r"Neighbor \S+ on \S+ changed state", self.log()))


class Frr(Ospf):
    engine = "frr"
    DAEMONS: dict[int, tuple[str, str]] = {IPV4: ("ospfd", "ip ospf"),
                                           IPV6: ("ospf6d", "ipv6 ospf6")}

    def __init__(self, router: Router, quick: bool = False) -> None:
        super().__init__(router, quick)
        self.socket = self.home
        shutil.chown(self.home, "frr")
        (self.home / "vtysh.conf").touch()
        (self.home / "zebra.conf").touch()
        self._zebra: subprocess.Popen[bytes] | None = None

    def configure(self, costs: dict[str, int] | None = None) -> None:
        (self.home / "bfdd.conf").write_text(
            f"bfd\n profile fast\n  receive-interval {self.bfd_ms}\n"
            f"  transmit-interval {self.bfd_ms}\n")
        for daemon, words in self.DAEMONS.values():
            lines = ["interface lo", f" {words} area 0"]
            for name in self.router.interfaces:
                options = ["area 0", "hello-interval 1", f"dead-interval {self.dead_s}",
                           "retransmit-interval 2"]
                options += ["network point-to-point"] if name.startswith("to") else []
                options += ["bfd", "bfd profile fast"] if self.quick else []
                options += [f"cost {costs[name]}"] if costs and name in costs else []
                lines += [f"interface {name}", *(f" {words} {option}" for option in options)]
            protocol = words.split()[1]
            lines += [f"router {protocol}", f" {protocol} router-id {self.router.address()}",
                      " log-adjacency-changes detail", f" maximum-paths {self.paths}"]
            lines += [" timers throttle spf 0 10 500", " timers throttle lsa all 0",
                      " timers lsa min-arrival 0"] if self.quick else []
            (self.home / f"{daemon}.conf").write_text("\n".join(lines) + "\n")
            shutil.chown(self.home / f"{daemon}.conf", "frr")

    def commands(self) -> dict[str, list[str | Path]]:
        """The quick set-up runs OSPF v2 only."""
        home = self.home
        return {name: [f"/usr/lib/frr/{name}", "-f", home / f"{name}.conf", "-P", "0",
                       "-i", home / f"{name}.pid", "-z", home / "zserv", "--vty_socket", home,
                       "--log", "stdout", *[f"--bfdctl={home}/bfd"] * (name == "bfdd")]
                for name in ["zebra", *(["bfdd", "ospfd"] if self.quick else ["ospfd", "ospf6d"])]}

    def _spawn(self, daemon: str) -> subprocess.Popen[bytes]:
        process = self.router.spawn(*self.commands()[daemon], log=self.home / "log")
        self.router.at_close(lambda: shutil.rmtree(f"/var/tmp/frr/{daemon}.{process.pid}", True))
        wait_until(lambda: listens(self.home / f"{daemon}.vty"), f"{daemon}'s socket")
        return process

    def start(self) -> None:
        self._zebra = self._zebra or self._spawn("zebra")
        self.processes += [self._spawn(daemon) for daemon in self.commands() if daemon != "zebra"]

    def ask(self, family: int, *commands: str) -> str:
        return self.router.attempt(
            "vtysh", "--vty_socket", self.home, "--config_dir", self.home,
            "-d", self.DAEMONS[family][0], *(f"-c{command}" for command in commands)).stdout

    def cost(self, interface: str, family: int) -> int:
        shown = json.loads(self.ask(family, f"show {self.DAEMONS[family][1]} interface json")
                           or "{}")
        return int(shown.get("interfaces", shown).get(interface, {}).get("cost", 0))

    def change_cost(self, interface: str, cost: int) -> None:
        for family, (_, words) in self.DAEMONS.items():
            self.ask(family, "configure", f"interface {interface}", f"{words} cost {cost}")

    def save(self) -> None:
        """What `write memory` does: the running configuration becomes the file."""
        for family, (daemon, _) in self.DAEMONS.items():
            running = self.ask(family, "show running-config")
            (self.home / f"{daemon}.conf").write_text(running[running.index("!"):])

    def adjacency_changes(self) -> int:
        return self.log().count("AdjChg")


def start_ospf(routers: Sequence[Router], kinds: Sequence[type[Ospf]],
               costs: dict[str, int] | None = None) -> list[Ospf]:
    """Start the kinds of daemon in turn, one in each router."""
    daemons = [kinds[index % len(kinds)](router) for index, router in enumerate(routers)]
    for daemon in daemons:
        daemon.configure(costs)
        daemon.start()
    return daemons
