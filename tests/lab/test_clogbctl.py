"""clogbctl against real daemons, as an operator would use it."""
import contextlib
import json
import os
import pty
import re
import select
import shutil
import signal
import socket
import subprocess
import termios
from xml.etree import ElementTree

from daemon_checks import problems
from labkit import BUILD, ROOT, Stream, wait_until

ODD_NAME = 'a"b\\N<i>&lt|$(x)'


def start_named(routers, *names):
    for router, name in zip(routers, names):
        router.start(config=f"[router]\nname = {name}\n", interfaces=router.interfaces)


def wait_until_well(*routers):
    wait_until(lambda: all(router.ctl("status")["ok"] for router in routers), "all to be well")


def keys_of(value):
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item)}
    if isinstance(value, dict):
        return set(value) | keys_of(list(value.values()))
    return set()


def test_a_lossy_link_is_shown_explained_and_logged(lab):
    a, b, c = lab.ring(3)
    start_named([a, b, c], "alpha", "beta", "gamma")
    lab.converge()
    wait_until_well(a)
    assert a.clogbctl().stdout.startswith("alpha: all is well\n")
    log = lab.folder / "followed"
    a.spawn(BUILD / "clogbctl", "-s", a.control_socket, "-j", "events", "--follow", log=log)

    with Stream([(a, b)]):
        wait_until(lambda: a.link("to1")["packets_sent"] > 500, "traffic on the direct link")
        lab.lose(a, b, 0.2)
        wait_until(lambda: lab.path(a, b) == [a, c, b], "the detour")
        wait_until(lambda: a.ctl("why", "beta")["reason"] == "loss", "loss to be the reason")
        wait_until(lambda: set(problems(a)) & {"lossy", "traffic-loss"}, "the diagnosis")
        check = a.clogbctl("check")
    assert check.returncode == 1 and "link to beta on to1" in check.stdout
    why = a.ctl("why", b.address())
    assert [hop["to"] for hop in why["chosen"]["hops"]] == ["gamma", "beta"]
    assert why["runner_up"]["interface"] == "to1"
    route = next(row for row in a.ctl("routes")["routes"] if row["prefix"] == b.prefix())
    assert (route["interface"], route["gateway"]) == a.next_hop(b.address())

    def followed():
        return [event for event in map(json.loads, log.read_text().splitlines())
                if (event.get("old_neighbour"), event.get("new_neighbour")) == ("beta", "gamma")]
    move = wait_until(followed, "the move in events --follow")[-1]
    assert move["cause"] and move in a.ctl("events")["events"]

    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs/clogbctl.md").read_text()))
    for command in ("status", "check", "links", "routes", "why beta", "events", "model",
                    "topology", "watch -c1", "reload", "genkey"):
        assert keys_of(a.ctl(*command.split())) <= documented, command


def test_status_leads_from_a_wrong_key_and_blocked_unicast_to_health(lab):
    a, b = lab.line(2)
    assert a.clogbctl("check").returncode == 2
    assert "clogbd is not running" in a.clogbctl().stderr
    other_key = lab.folder / "other-key"
    other_key.touch(mode=0o600)
    other_key.write_text(b.clogbctl("genkey").stdout)
    a.start()
    b.start("--key-file", other_key)
    wait_until(lambda: set(problems(a)) == {"no-neighbours", "unauthenticated"},
               "the key's warning")
    assert a.clogbctl("check").returncode == 2

    b.stop()
    for sender, receiver in ((a, b), (b, a)):
        lab.lose(sender, receiver, 1, only="ether daddr & 01:00:00:00:00:00 == 00:00:00:00:00:00")
    b.start()
    wait_until(lambda: "no-unicast" in problems(b), "the warning about unicast")
    assert "greeting: " in b.clogbctl("links").stdout
    lab.between(a, b).heal()
    wait_until(lambda: b.clogbctl("check").returncode == 0, "the check to pass", timeout=60)


def test_a_drained_link_can_be_cut_without_loss(lab):
    a, b, c = lab.ring(3)
    lab.start()
    lab.converge()
    wait_until(lambda: lab.path(a, b) == [a, b] and lab.path(b, a) == [b, a], "the direct path")
    with Stream([(a, b), (b, a)], rate=500) as stream:
        assert stream.lost_of_next(250) == 0
        assert a.ctl("drain", "to1")["outcome"] == "moved"
        lab.between(a, b).cut()
        stream.lost_of_next(250)
    assert stream.lost() == 0
    assert set(problems(a)) == {"drained"}

    only_way = a.clogbctl("drain", "to2")
    assert only_way.returncode == 1 and "still the only way to 4 prefixes" in only_way.stdout
    assert "to9" in a.ctl("drain", "to9")["error"]
    lab.between(a, b).heal()
    assert a.ctl("undrain", "to1")["ok"]
    wait_until(lambda: lab.path(a, c) == [a, b, c], "the undrained link to be used", timeout=60)


def test_topology_with_odd_and_repeated_names_is_drawn_and_replayed(lab):
    a, _, _ = routers = lab.ring(3)
    start_named(routers, "twin", "twin", ODD_NAME)
    wait_until(lambda: len(a.ctl("topology")["links"]) == 3, "the whole network")
    graph = a.ctl("topology")
    assert sorted(node["label"] for node in graph["nodes"]) == [ODD_NAME, "twin", "twin"]

    picture = a.run("dot", "-Tsvg", stdin=a.clogbctl("topology", "--dot").stdout)
    assert ODD_NAME in [element.text for element in ElementTree.fromstring(picture).iter()]
    saved = lab.folder / "graph.json"
    saved.write_text(a.clogbctl("topology").stdout)
    replay = a.run(BUILD / "clogb-sim", "network", "--topology", saved, "--seconds", "5",
                   "--seed", "1", "--json")
    assert json.loads(replay)["routers"] == 3


def test_only_root_and_the_group_may_ask(lab):
    a, _ = lab.line(2)
    a.start(config="[control]\ngroup = daemon\n", interfaces=a.interfaces)
    program = shutil.copy(BUILD / "clogbctl", lab.folder)  # the build may be in a private home

    def ask_as(group):
        return a.attempt("setpriv", "--reuid=nobody", f"--regid={group}", "--clear-groups",
                         program, "--socket", a.control_socket, "check")
    assert "no neighbour is up" in ask_as("daemon").stdout
    refused = ask_as("nogroup")
    assert refused.returncode == 3 and "join the group daemon" in refused.stdout

    a.config_file.write_text("[control]\ngroup = no-such-group\n")
    assert "no-such-group" in a.ctl("reload")["error"]
    assert ask_as("daemon").returncode == 2
    a.config_file.write_text("[control]\ngroup = nogroup\n")
    assert a.ctl("reload")["ok"]
    assert (ask_as("daemon").returncode, ask_as("nogroup").returncode) == (3, 2)


def test_stuck_clients_do_not_hold_up_routing(lab):
    a, b, c = lab.ring(3)
    prefixes = "".join(f"announce = 10.{i // 256}.{i % 256}.0/24\n" for i in range(3000))
    b.start(config=f"[router]\n{prefixes}", interfaces=b.interfaces)
    lab.start()
    wait_until(lambda: a.ctl("status")["routes"] == 3004, "every route", timeout=60)
    assert len(a.ctl("routes")["routes"]) == 3004
    for request in (b"routes\n", b"follow\n", b"rou") * 8:
        client = a.open_socket(socket.AF_UNIX, socket.SOCK_STREAM)
        client.connect(str(a.control_socket))
        client.sendall(request)
    lab.between(a, b).cut()
    wait_until(lambda: lab.path(a, b) == [a, c, b], "the detour")
    assert a.link("to2")["state"] == "up"


@contextlib.contextmanager
def on_terminal(router, *arguments, **environment):
    """Yield the process, its terminal, and a function that reads until some bytes have come."""
    ours, theirs = pty.openpty()
    process = subprocess.Popen([BUILD / "clogbctl", "-s", router.control_socket, *arguments],
                               stdin=theirs, stdout=theirs, env={"TERM": "xterm", **environment})

    def read_until(end):
        seen = b""
        while end not in seen:
            assert select.select([ours], [], [], 30)[0], seen
            seen += os.read(ours, 4096)
        return seen
    try:
        yield process, ours, read_until
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)


def test_a_terminal_gets_colour_and_is_left_as_it_was(lab):
    a, _ = lab.line(2)
    lab.start()
    wait_until_well(a)
    assert "\033" not in a.clogbctl().stdout
    with on_terminal(a) as (_, _, read_until):
        assert b"\033[32m" in read_until(b"router id")
    with on_terminal(a, NO_COLOR="1") as (_, _, read_until):
        assert b"\033" not in read_until(b"router id")
    for by_key in (True, False):
        with on_terminal(a, "watch") as (process, terminal, read_until):
            assert b"to1" in read_until(b"Press q")
            if by_key:
                os.write(terminal, b"q")
            else:
                process.send_signal(signal.SIGINT)
            read_until(b"\033[?1049l")
            assert process.wait(30) == 0
            assert termios.tcgetattr(terminal)[3] & termios.ECHO


def test_completion_and_the_manual_know_every_command(lab):
    a, _, _ = routers = lab.line(3)
    start_named(routers, "alpha", "beta", "$(false)")
    lab.converge()

    def complete(*words):
        script = ('. "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _clogbctl "$1";'
                  'echo "${COMPREPLY[@]}"')
        return set(a.run("bash", "-c", script, "bash", ROOT / "config/bash-completion/clogbctl",
                         BUILD / "clogbctl", "--socket", a.control_socket, *words).split())
    manual = (ROOT / "docs/man/clogbctl.8").read_text()
    assert complete("") == set(re.findall(r"^\.It Cm (\w+)", manual, re.MULTILINE))
    assert complete("drain", "") == {"to1"}
    assert complete("why", "") == {"beta"}
    assert complete("events", "--f") == {"--follow"}
