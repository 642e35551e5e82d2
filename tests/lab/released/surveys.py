"""Each survey uses one side of the built programs as the release's users do."""
import json
import re
import socket
from collections.abc import Callable

from daemon_checks import ALL_WIRES, get, wait_for_path, wait_for_problem
from labkit import BUILD, ROOT, Lab, Stream, wait_until

from . import library, shapes
from .facts import HERE, Facts

METRICS_PORT = 9746

EXPERIMENTS = {
    "ranking": "--arms 20 --dim 3 --pick 4 --intercept -1 --changing",
    "routing": "--topology {mesh} --dim 4",
    "coverage": "--servers 5 --users 4 --pick 2 --dim 3 --no-user-arms --changing",
    "matching": "--users 3 --channels 4 --dim 3 --intercept 1 --changing",
}
LEARNER_FLAGS = [
    "--seed=7 --csv {home}/curve --every 2 --audit --quiet",
    "--algorithm clogucb --kappa 20 --norm 2 --constants printed",
    "--algorithm va-clogucb --fit exact --bound bonus --projection on --sigma 2 --lambda 3",
    "--fit streaming --bound exact --projection off --constants calibrated --refit-rows 8",
    "--algorithm eva-clogucb --burn-in 2 --region 5",
    "--algorithm cucb --unseen 0.5",
    "--algorithm epsilon-greedy --epsilon 0.3",
    "--algorithm c3ucb",
    "--algorithm vac2ucb --variance 0.1",
]
NETWORK_FLAGS = [
    "--topology {mesh} --drift 0.1 --seed 2", "--routers 12 --flows 3 --rate 10 --events",
    "--scenario grey --learner moving-average --average-packets 100 --average-seconds 5",
    *(f"--scenario grey --learner {name}"
      for name in ("full", "no-optimism", "no-congestion", "no-sharing")),
]


def configuration(lab: Lab) -> Facts:
    """What each file and each of clogbd's flags means, as `clogbd --check` prints it."""
    router = lab.router()

    def check(*flags: str) -> dict[str, str]:
        printed = router.run(BUILD / "clogbd", "--check", *flags)
        return shapes.settings(printed.replace(str(lab.folder), "LAB")
                               .replace(f"name = {socket.gethostname()}\n", "name = HOST\n"))
    texts = {path.name: path.read_text() for path in sorted((HERE / "configs").iterdir())}
    texts["clogbd.conf, uncommented"] = re.sub(r"(?m)^#(?=\S)", "", texts["clogbd.conf"]).replace(
        "group = clogb", "group = daemon")
    facts = {"--no-auth": check("--no-auth", "eth0")}
    file = lab.folder / "clogbd.conf"
    for name, text in texts.items():
        file.write_text(text.replace("/etc/clogb/key", str(router.key())))
        facts[name] = check("--config", str(file), "eth0")
    facts["every flag"] = check("--socket", "/run/other.sock", "--state-dir=/var/other",
                                "--key-file", str(router.key()), "--announce", "10.0.0.0/8",
                                "--announce", "fd00::/48,10.0.1.1", "--observe", "eth0", "wg*")
    return facts


def simulator(lab: Lab) -> Facts:
    """Every option and every word that one takes, and the JSON that they give."""
    router = lab.router()
    mesh = ROOT / "examples/mesh.json"
    facts: Facts = {}

    def run(line: str) -> str:
        return router.run(BUILD / "clogb-sim",
                          *(word.format(mesh=mesh, home=router.home) for word in line.split()))
    for name, own_flags in EXPERIMENTS.items():
        results = [json.loads(run(f"{name} --json --rounds 4 {flags}")) for flags in
                   (own_flags, *(f"{own_flags.replace('--changing', '')} {learner}"
                                 for learner in LEARNER_FLAGS))]
        for result in results:
            shapes.add_json(facts, name, result)
        facts[f"{name}: what the options set"] = {
            "algorithms": ",".join(result["algorithm"] for result in results),
            "csv": ",".join((router.home / "curve").read_text().split()[0].split(",")[:2]),
            **{key: str(results[1][key]) for key in ("experiment", "rounds", "seed", "features")},
            **({} if name == "routing" else {"arms": str(results[0]["arms"])})}
    for flags in NETWORK_FLAGS:
        shapes.add_json(facts, "network", json.loads(run(f"network --json --seconds 1 {flags}")))
    facts["network --list"] = {line.split()[0]: "yes"
                               for line in run("network --list").splitlines()}
    return facts


def options(lab: Lab) -> Facts:
    """Exit codes of clogbctl's options and commands, and of asking each program for help."""
    a, b = lab.line(2)
    lab.start()
    lab.converge()
    facts: Facts = {}
    for program in ("clogbd", "clogbctl", "clogb-sim"):
        facts[program] = {flag: str(a.attempt(BUILD / program, flag).returncode)
                          for flag in ("--help", "-h", "--version")}
    for line in ("", "-V", "help", "-j", "--json", "status", "links", "routes", "events", "model",
                 f"why {b.address()}", "watch --count 1", "watch -c 1", "topology",
                 "topology --dot", "undrain to1", "drain to9", "reload", "genkey", "nonsense"):
        done = a.attempt("env", f"CLOGB_SOCKET={a.control_socket}", BUILD / "clogbctl",
                         *line.split())
        facts["clogbctl"][line.replace(" ", "_") or "bare"] = str(done.returncode)
    for flag in ("-s", "--socket"):
        facts["clogbctl"][flag] = str(a.attempt(BUILD / "clogbctl", flag, a.control_socket,
                                                "links").returncode)
    return facts


def answers(lab: Lab) -> Facts:
    """clogbctl's JSON, the metrics and the hook's environment. The network is made such that
    every field has a value at some time: a has a detour, and then a dead link."""
    a, b, c = lab.ring(3)
    clone, twin = lab.line(2)
    hook, told = a.home / "hook", a.home / "told"
    hook.write_text(f"#!/bin/sh\nenv >{told}.new && mv {told}.new {told}\n")
    hook.chmod(0o755)
    a.start(config=f"[control]\nmetrics = 127.0.0.1:{METRICS_PORT}\non-route-change = {hook}\n"
            + ALL_WIRES)
    for router in (clone, twin):
        router.start(config=f"[router]\nrouter-id = 1\n[plugin]\nengine = bird\n"
                     f"socket = {router.home}/absent\n{ALL_WIRES}", announce=False)
    lab.start()
    facts: Facts = {}

    def ask(*lines: str) -> None:
        for line in lines:
            shapes.add_json(facts, line.split()[0], a.ctl(*line.split()))
    for flag in ("--follow", "-f"):
        a.spawn(BUILD / "clogbctl", "-s", a.control_socket, "-j", "events", flag, log=a.home / flag)
    for path in ((a, b), (a, c), (c, b)):
        wait_for_path(lab, *path)
    wait_until(lambda: bool(a.ctl("why", b.address())["runner_up"]), "a second path")
    ask(f"why {b.address()}", "routes", "links", "model", "topology", "reload", "genkey")
    facts |= shapes.metrics(wait_until(lambda: get(a, METRICS_PORT, "/metrics"), "the metrics"))
    with Stream([(a, b)], rate=200):
        lab.between(a, b).cut()
        wait_for_path(lab, a, c, b)
        ask("watch -c1")
        wait_until(lambda: bool(a.link("to1")["explanation"]), "the diagnosis")
    ask("links", "watch -c1", "drain to1", "status", "check", "events", "undrain to1")
    shapes.add_json(facts, "a failed command", a.ctl("drain", "to9"))
    wait_for_problem(clone, "clone")
    shapes.add_json(facts, "status", clone.ctl("status"))
    shapes.add_json(facts, "watch", clone.ctl("watch", "-c1"))
    for flag in ("--follow", "-f"):
        for line in (a.home / flag).read_text().split("\n")[:-1]:
            shapes.add_json(facts, f"events {flag}", json.loads(line))
    wait_until(told.exists, "the hook")
    facts["the hook's environment"] = {
        name: "integer" if value.isdigit() else "string" for name, value in
        sorted(re.findall(r"(?m)^(CLOGB_\w+|PATH)=(.*)", told.read_text()))}
    return facts


SURVEYS: dict[str, Callable[[Lab], Facts]] = {
    "configuration": configuration, "simulator": simulator, "options": options, "answers": answers,
    "library": lambda lab: library.survey(lab.folder)}
