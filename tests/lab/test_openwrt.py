"""OpenWrt's init script under BusyBox's shell, with the real daemon and a stand-in for the rest."""
import re
import shutil
import threading
from pathlib import Path

import pytest

from labkit import wait_until
from labkit.router import BUILD, ROOT

FILES = ROOT / "openwrt/clogb/files"
MESH = "config interface\n option interface 'mesh'\n"


class OpenWrt:
    """Runs the script in a router, and does with the daemon what the script asks of procd."""

    def __init__(self, router):
        self.router = router
        self.root = router.home / "root"
        for target, source in {"usr/sbin/clogbd": BUILD / "clogbd",
                               "usr/bin/clogbctl": BUILD / "clogbctl",
                               "usr/share/clogb/translate.sh": FILES / "translate.sh",
                               "lib/functions/network.sh": Path("/dev/null")}.items():
            (self.root / target).parent.mkdir(parents=True)
            (self.root / target).symlink_to(source)
        for folder in "etc/config", "etc/clogb", "devices", "applets":
            (self.root / folder).mkdir(parents=True)
        router.run("busybox", "--install", "-s", self.root / "applets")
        (self.root / "procd").touch()
        router.control_socket = self.root / "var/run/clogb/clogbd.sock"
        self.starts = 0
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._supervise)
        self._thread.start()

    def close(self):
        self._closed.set()
        self._thread.join()

    def _supervise(self):
        router, pid_file = self.router, self.root / "var/run/clogb/clogbd.pid"
        while not self._closed.wait(0.05):
            command = self.told("procd_set_param", "command")
            if router.process and not command and router.process.poll() is None:
                router.stop()
                pid_file.unlink()
            elif command and (not router.process or router.process.poll() is not None):
                router.launch(*command[0])
                pid_file.write_text(str(router.process.pid))
                self.starts += 1

    def told(self, *call):
        """The further arguments of such calls in the last whole description of the service."""
        whole = (self.root / "procd").read_text().rpartition("close_service")[0]
        lines = [line.split("\t") for line in whole.rpartition("open_service")[2].splitlines()]
        return [words[len(call):] for words in lines if tuple(words[:len(call)]) == call]

    def configure(self, text):
        (self.root / "etc/config/clogb").write_text(
            f"config router\n option key_file '{self.router.key()}'\n"
            f" list announce '{self.router.prefix()}'\n{text}")

    def ifup(self, name, device):
        (self.root / "devices" / name).write_text(f"{device}\n")

    def init(self, action, status=0):
        done = self.router.attempt("env", "-i", f"PATH={self.root}/applets",
                                   f"IPKG_INSTROOT={self.root}", "sh",
                                   ROOT / "tests/lab/helpers/rc.common", FILES / "clogb.init",
                                   action)
        assert done.returncode == status, done.stderr
        assert status or not done.stderr
        return done.stderr

    def in_effect(self):
        return self.router.run(BUILD / "clogbd", "--check", "--config",
                               self.root / "var/run/clogb/clogbd.conf")

    def flash(self):
        return {path.name: (path.stat().st_mtime_ns, path.read_bytes())
                for path in (self.root / "etc/clogb").iterdir()}


@pytest.fixture
def box(lab):
    ours, theirs = lab.line(2)
    theirs.start()
    made = OpenWrt(ours)
    made.ifup("mesh", "to1")
    yield made
    made.close()


def test_the_shipped_configuration_starts_nothing(box):
    shutil.copy(FILES / "clogb.config", box.root / "etc/config/clogb")
    box.init("start")
    assert not box.told("procd_open_instance") and not box.flash()
    assert box.told("procd_add_reload_trigger") == [["clogb"]]


def test_it_follows_a_logical_interface_and_opens_the_firewall_there(lab, box):
    (box.root / "devices/mesh").unlink()
    box.configure(MESH + "config interface\n option device 'wg[12]'\n"
                  "config interface\n option device 'eth9'\n option enabled '0'\n")
    box.init("start")
    assert box.told("procd_add_reload_interface_trigger") == [["mesh"]]
    assert box.told("json_add_string", "device") == [["wg*"]]
    box.ifup("mesh", "to1")
    box.init("reload")
    lab.converge()
    assert box.told("json_add_string", "device") == [["to1"], ["wg*"]]
    assert box.told("json_add_string", "dest_port") == [["6746"]] * 2

    (box.root / "devices/mesh").unlink()
    box.init("reload")
    assert "[interface to1]" in box.in_effect() and box.starts == 1
    assert (box.root / "procd").read_text().count("procd_set_config_changed\tfirewall") == 2


def test_a_reload_restarts_only_if_it_must_and_a_bad_file_changes_nothing(lab, box):
    box.configure(MESH)
    box.init("start")
    lab.converge()
    box.configure(MESH + " option cost '77'\n")
    box.init("reload")
    wait_until(lambda: box.router.link("to1").get("cost") == 77)
    for bad, cause in {MESH + " option cots '1'\n": 'unknown key "cots"',
                       "config interface\n option cost '1'\n": "names nothing",
                       "config interface\n option interface 'wg*'\n": "use the option device",
                       "config interface 'open\n": "cannot read"}.items():
        box.configure(bad)
        assert cause in box.init("reload", status=1)
        assert "cost = 77" in box.in_effect() and box.told("json_add_string", "device") == [["to1"]]
    assert box.starts == 1

    box.configure(MESH + "config kernel\n option metric '99'\n")
    box.init("reload")
    wait_until(lambda: box.router.routes("metric", "99"))
    assert box.starts == 2
    box.configure(" option enabled '0'\n" + MESH)
    box.init("reload")
    wait_until(lambda: not box.router.process)


def test_the_users_text_stays_text(box):
    for name in "a # b ; c", 'say "x" #1', "$(reboot) `id` %s \\n *", "[kernel] = 'x'":
        box.configure(" option name '{}'\n".format(name.replace("'", "'\\''")) + MESH)
        box.init("reload")
        box.router.wait_ready()
        assert box.router.ctl("status")["name"] == name
    box.configure(" option name 'x\nauth = no'\n" + MESH)
    assert "line break" in box.init("reload", status=1)


def test_flash_is_written_at_the_first_start_and_at_a_stop_only(lab, box):
    box.configure(MESH)
    box.init("start")
    lab.converge()
    first, identity = box.flash(), box.router.ctl("status")["router_id"]
    assert list(first) == ["state"]
    box.init("reload")
    box.init("restart")
    wait_until(lambda: box.starts == 2)
    assert box.router.routes(lab.routers[1].address()) and box.flash() == first

    box.init("stop")
    assert box.flash()["state"][1] == (box.root / "var/lib/clogb/state").read_bytes()
    shutil.rmtree(box.root / "var")  # as a reboot does
    last = box.flash()
    box.init("start")
    wait_until(lambda: box.starts == 3)
    box.router.wait_ready()
    assert box.router.ctl("status")["router_id"] == identity and box.flash() == last


def test_uplinks_and_rules_take_logical_names_and_open_no_port(box):
    box.router.add_uplink("pppoe-wan")
    box.ifup("wan", "pppoe-wan")
    uplinks = "".join(f"config uplink\n option interface '{name}'\n list probe '198.18.9.9'\n"
                      for name in ("wan", "wanb"))
    (box.root / "etc/config/clogb").write_text(
        uplinks + "config rule 'calls'\n list port '5060'\n list use 'wanb'\n list use 'wan'\n"
        " option sticky_timeout '30'\n")
    box.init("start")
    box.router.wait_ready()
    assert "[uplink pppoe-wan]" in box.in_effect() and "[uplink @wanb]" in box.in_effect()
    assert not box.told("json_add_object", "")
    box.ifup("wanb", "to1")
    box.init("reload")
    rule = box.in_effect().partition("[rule calls]")[2]
    assert rule.index("to1") < rule.index("pppoe-wan") and "sticky-timeout = 30" in rule
    assert box.starts == 1


def test_the_recipe_has_the_projects_version():
    version = re.search(r"^VERSION := (.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1]
    assert f"PKG_VERSION := {version}\n" in (FILES.parent / "Makefile").read_text()
