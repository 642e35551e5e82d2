"""A start that cannot work ends with one line of cause and cure, and changes nothing."""
import re
import socket

import pytest

from daemon_checks import METRIC, PROTOCOL, our_routes
from labkit import BUILD, ROOT

KEY = "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8="
NO_CAPABILITIES = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"]


@pytest.fixture
def router(lab):
    """It has a route that a daemon would remove, and a setting that one would change."""
    a, _ = lab.line(2)
    a.ip(f"route add 10.0.0.0/8 dev to1 proto {PROTOCOL} metric {METRIC}")
    a.set_sysctls({"ipv4/conf/to1/rp_filter": 1})
    return a


def refusal(router, *command):
    done = router.attempt(*command)
    assert done.returncode in (1, 2) and not done.stdout
    line, = done.stderr.splitlines()
    assert "; " in line or "expected" in line
    assert "10.0.0.0/8" in our_routes(router) and router.sysctl("ipv4/conf/to1/rp_filter") == 1
    return line


def test_bad_flags(router):
    for flags, cause in [
        (["--colour"], "unknown flag --colour"),
        (["-x"], "unknown flag -x"),
        (["--observe=yes"], "takes no value"),
        (["--announce", "10.0.0.1/8"], "write 10.0.0.0/8"),
        (["--announce", "ten"], '--announce "ten": expected a prefix'),
        (["--key-file", router.home / "none"], "clogbctl genkey"),
        (["--key-file", router.home], "Is a directory"),
        (["--key-file", "/dev/zero"], "too large"),
        (["--key-file", router.key(), "--no-auth"], "exclude each other"),
        (["--config", router.home / "none"], "No such file"),
        (["--socket", "x" * 200], "1 to 107 characters"),
        (["to1,to2"], "cannot be an interface"),
    ]:
        assert cause in refusal(router, *router.command(*flags))
    assert "needs a value" in refusal(router, *router.command(), "--announce")
    assert "clogbctl genkey" in refusal(router, BUILD / "clogbd", "to1")
    assert "no interface" in refusal(router, *router.command(config=""))
    assert "clogbd.conf:2: unknown key" in refusal(router, *router.command(config="[router]\na=1"))


def test_a_key_in_the_wrong_place_is_not_echoed(router):
    for config in (KEY, f"[router]\n{KEY}", f"[router]\nkey = {KEY}", f"[router]\nkey-file = {KEY}",
                   f"[router]\nauth = {KEY}"):
        line = refusal(router, *router.command(config=config, interfaces=["to1"]))
        assert KEY[:20].lower() not in line.lower()
    assert KEY[:20] not in refusal(router, *router.command("--key-file", KEY))


def test_missing_privileges(router):
    assert "CAP_NET_ADMIN" in refusal(router, *NO_CAPABILITIES, *router.command())
    router.key().chmod(0)
    assert "Permission denied" in refusal(router, *NO_CAPABILITIES, *router.command())


def test_the_port_is_taken(router):
    router.open_socket(socket.AF_INET).bind(("", 6746))
    assert "port 6746" in refusal(router, *router.command())


def test_a_second_daemon_in_the_namespace(router):
    router.start("--observe")
    second = router.command("--socket", router.home / "other",
                            config="[router]\nport = 7000\n[interface to1]\n")
    assert "already running" in refusal(router, *second)


def test_check_prints_a_configuration_that_reads_back_and_no_key(router):
    example = (ROOT / "config/clogbd.conf").read_text()
    everything = re.sub(r"(?m)^#(?=\S)", "", example).replace("/etc/clogb/key", str(router.key()))
    everything = everything.replace("group = clogb", "group = root")
    printed = router.run(*router.command("--check", config=everything))
    assert "[interface lte*]\ncost = 500\nbackup = yes\n" in printed
    assert router.key().read_text()[:20] not in printed
    assert router.run(*router.command("--check", config=printed)) == printed


def test_the_manual_has_every_flag_and_key(router):
    def manual(name):
        return (ROOT / "docs/man" / name).read_text().replace("Fl -", "--")
    flags = re.findall(r"--[a-z-]+", router.run(BUILD / "clogbd", "--help"))
    assert flags and [flag for flag in flags if flag not in manual("clogbd.8")] == []
    for section in ("router", "kernel", "filter", "control", "interface a"):
        line = refusal(router, *router.command(config=f"[{section}]\nunknown = 1"))
        for key in line.split("one of ")[1].split(", "):
            assert f'"{key} = ' in manual("clogbd.conf.5")
