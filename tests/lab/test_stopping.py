"""Stopping and starting, reloading, and the state file."""
import os
import shutil
import signal
import socket
import time

import pytest

from daemon_checks import (ALL_WIRES, assert_delivers, links_up, our_routes, problems, reload,
                           wait_for_log, wait_for_path, wait_for_problem)
from labkit import IPV6, Stream, wait_until


def router_id(router):
    return router.ctl("status")["router_id"]


def wait_until_settled(*routers):
    wait_until(lambda: all(router.ctl("status")["settled"] for router in routers), "settling")


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGUSR2, signal.SIGKILL],
                         ids=lambda how: how.name)
def test_restarts_lose_nothing_where_there_is_no_other_way(lab, how):
    a, b, c = lab.line(3)
    lab.start()
    lab.converge()
    wait_until_settled(a, b, c)
    with Stream([(a, c)], rate=200) as stream:
        stream.lost_of_next(200)
        first = stream.sent
        for router in (a, b, c):
            router.stop(how)
            router.start()
            wait_until(lambda: len(router.ctl("routes")["routes"]) == 4, "its routes")
        wait_until_settled(a, b, c)
        stream.lost_of_next(100)
    assert stream.lost(first) == 0


def test_a_stop_moves_traffic_away_and_then_removes_the_routes(lab):
    a, b, c, d, e = lab.ring(5)
    lab.start()
    lab.converge()
    wait_until_settled(*lab.routers)
    with Stream([(a, c)], rate=500) as stream:
        stream.lost_of_next(500)
        wait_for_path(lab, a, b, c)
        first = stream.sent
        assert b.stop() == 0
        assert lab.path(a, c) == [a, e, d, c]
        assert not our_routes(b) and not our_routes(b, IPV6)
        b.start()
        wait_for_path(lab, a, b, c)
        stream.lost_of_next(250)
    assert stream.lost(first) == 0


@pytest.mark.parametrize("choice, traffic, kept", [("keep", False, True), ("remove", True, False),
                                                   ("auto", True, True)])
def test_on_stop(lab, choice, traffic, kept):
    a, b = lab.line(2)
    lab.start(config=f"{ALL_WIRES}[kernel]\non-stop = {choice}\n")
    lab.converge()
    if traffic:
        stream = Stream([(a, b)], rate=100)
        stream.start()
        stream.lost_of_next(150)
    a.stop()
    assert bool(our_routes(a)) == ("routes in place" in a.log()) == kept


def test_after_a_crash_routes_are_adopted_and_stale_ones_removed(lab):
    a, b = lab.line(2)
    b.start(config=ALL_WIRES + "[router]\nannounce = 10.1.0.0/16 fd01::/16\n")
    a.start()
    wait_until(lambda: len(our_routes(a)) == len(our_routes(a, IPV6)) == 2, "the routes")
    a.stop(signal.SIGKILL)
    reload(b, ALL_WIRES)
    changes = a.home / "changes"
    a.spawn("ip", "monitor", "route", log=changes)
    a.start()
    wait_until(lambda: len(our_routes(a)) == len(our_routes(a, IPV6)) == 1, "the stale to go")
    assert "adopted 4 routes" in a.log()
    assert f"Deleted {b.address()}" not in changes.read_text()


def test_a_frozen_daemon_does_not_blame_its_links(lab):
    a, b = lab.line(2)
    lab.start()
    lab.converge()
    with Stream([(a, b), (b, a)], rate=400) as stream:
        stream.lost_of_next(400)
        first = stream.sent
        a.send_signal(signal.SIGSTOP)
        time.sleep(3)
        a.send_signal(signal.SIGCONT)
        stream.lost_of_next(400)
    assert stream.lost(first) == 0
    link = a.link("to1")
    assert (link["state"], link["packets_lost"], link["probes_lost"]) == ("up", 0, 0)


def test_a_reload_applies_all_or_nothing(lab):
    a, b = lab.line(2)
    a.start(config="[router]\nname = old\n" + ALL_WIRES)
    b.start()
    change = "[router]\nname = new\nannounce = 10.1.0.0/16\n" + ALL_WIRES
    busy = a.open_socket(socket.AF_INET, socket.SOCK_STREAM)
    busy.bind(("127.0.0.1", 9746))
    busy.listen()
    for flaw, cause in (("cost = x", 'clogbd.conf:5: cost "x"'),
                        ("[router]\nport = 7", "port cannot change"),
                        ("[control]\nmetrics = 127.0.0.1:9746", "9746")):
        a.config_file.write_text(change + flaw)
        done = a.clogbctl("reload")
        assert done.returncode and cause in done.stderr and cause in a.log()
        assert a.ctl("status")["name"] == "old"
    assert "10.1.0.0/16" not in our_routes(b)
    a.config_file.write_text(change)
    a.send_signal(signal.SIGHUP)
    wait_until(lambda: "10.1.0.0/16" in our_routes(b), "the new prefix")
    assert a.ctl("status")["name"] == "new"


def test_the_identity_outlasts_a_crash_and_the_model_a_stop(lab):
    a, b = lab.line(2)
    lab.start()
    identity = router_id(a)
    assert a.ctl("status")["name"] == socket.gethostname()
    wait_until((a.home / "state").exists, "the state file")
    a.stop(signal.SIGKILL)
    a.start()
    assert router_id(a) == identity

    def weights():
        return [feature["weight"] for feature in a.ctl("model")["features"]]
    untrained = weights()
    with Stream([(a, b)]) as stream:
        lab.lose(a, b, 0.1)
        stream.lost_of_next(2000)
    b.stop()
    a.stop()
    a.start()
    assert weights() != untrained


def test_a_damaged_state_file_is_set_aside(lab):
    a, _ = lab.line(2)
    (a.home / "state").write_bytes(b"clogbst\n" + bytes(100))
    lab.start()
    lab.converge()
    assert "it is damaged" in a.log()
    assert (a.home / "state.bad").read_bytes() == b"clogbst\n" + bytes(100)


@pytest.mark.parametrize("options, cause", [("ro", "Read-only"), ("nr_inodes=1", "No space")])
def test_a_bad_disk_does_not_stop_routing(lab, options, cause):
    a, b = lab.line(2)
    disk = a.home / "disk"
    disk.mkdir()
    a.set_sysctls({"ipv4/conf/to1/rp_filter": 1})
    a.start("--state-dir", disk, wrapper=[
        "unshare", "-m", "sh", "-c", f'mount -t tmpfs -o {options} none {disk} && exec "$@"', "-"])
    b.start()
    assert cause in wait_for_problem(a, "state-unsaved")["what"]
    assert_delivers(a, b)
    assert a.stop() == 0


def test_clones_are_named_and_one_takes_a_new_identity(lab):
    a, _, c = lab.line(3)
    a.start()
    a.stop()
    shutil.copy(a.home / "state", c.home)
    for router in lab.routers:
        router.start(config=f"[router]\nname = host-{router.index}\n{ALL_WIRES}")
    wait_until(lambda: router_id(a) != router_id(c), "a new identity", 60)
    yielded, other = (a, c) if "identity-changed" in problems(a) else (c, a)
    assert f"host-{other.index}" in problems(yielded)["identity-changed"]["what"]
    assert_delivers(a, c)
    assert_delivers(c, a)


def test_a_configured_identity_is_kept_and_the_clash_shown(lab):
    a, b = lab.line(2)
    lab.start(config=f"[router]\nrouter-id = 10.0.0.1\n{ALL_WIRES}")
    wait_for_problem(a, "clone")
    wait_for_problem(b, "clone")
    assert router_id(a) == router_id(b) == "0a000001"


def test_a_reboot_with_no_state_and_the_clock_a_year_back(lab):
    a, b, c = lab.line(3)
    config = f"[router]\nrouter-id = 1\n{ALL_WIRES}"
    a.start(config=config)
    lab.start()
    lab.converge()
    a.stop(signal.SIGKILL)
    (a.home / "state").unlink(missing_ok=True)
    a.ip("route flush proto 203")
    uptime_s = int(time.monotonic())
    a.start("--announce", "10.1.0.0/16", config=config, wrapper=[
        "unshare", "--time", f"--monotonic={1 - uptime_s}", "--fork",
        "faketime", "--exclude-monotonic", "-f", "-1y"])
    wait_until(lambda: "10.1.0.0/16" in our_routes(c) and links_up(a), "its new announcement", 10)
    assert_delivers(a, c)


def test_systemd_is_told(lab):
    a, _ = lab.line(2)
    systemd = a.open_socket(socket.AF_UNIX)
    systemd.bind(os.fspath(a.home / "notify"))
    systemd.settimeout(30)
    a.start(wrapper=["env", f"NOTIFY_SOCKET={a.home}/notify", "WATCHDOG_USEC=30000000"])

    def next_news():
        return next(text for text in iter(lambda: systemd.recv(99), 0) if text != b"WATCHDOG=1")
    assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
    a.send_signal(signal.SIGHUP)
    assert next_news().startswith(b"RELOADING=1\nMONOTONIC_USEC=")
    assert next_news() == b"READY=1"
    a.send_signal(signal.SIGTERM)
    assert next_news() == b"STOPPING=1"
    wait_for_log(a, "stopping")
