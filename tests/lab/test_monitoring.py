"""The metrics, the alert rules and the route-change program, with Prometheus's own tools."""
import json
import re
import subprocess
from urllib.parse import quote

from daemon_checks import get
from daemon_checks import documented_metrics, served_metrics
from labkit import IPV6, ROOT, Stream, wait_until

METRICS_PORT, PROMETHEUS_PORT = 9746, 9090
ODD_NAME = 'a"b\\n},x="1'


def query(router, expression):
    reply = get(router, PROMETHEUS_PORT, f"/api/v1/query?query={quote(expression)}")
    return reply and json.loads(reply)["data"]["result"]


def test_alert_rules():
    subprocess.run(["promtool", "test", "rules", ROOT / "tests/lab/alerts_test.yml"], check=True)


def test_prometheus_scrapes_a_lossy_link(lab):
    a, b = lab.line(2)
    a.start(config="", interfaces=a.interfaces)
    b.start(config=f"[router]\nname = {ODD_NAME}\n", interfaces=b.interfaces)
    assert not a.run("ss", "-Hltn"), "metrics are off by default"
    a.config_file.write_text(f"[control]\nmetrics = 127.0.0.1:{METRICS_PORT}\n")
    assert a.ctl("reload")["ok"]

    settings = lab.folder / "prometheus.yml"
    settings.write_text(json.dumps({"scrape_configs": [{
        "job_name": "clogb", "scrape_interval": "1s",
        "static_configs": [{"targets": [f"127.0.0.1:{METRICS_PORT}"]}]}]}))
    a.spawn("prometheus", f"--config.file={settings}", f"--storage.tsdb.path={lab.folder}/data",
            f"--web.listen-address=127.0.0.1:{PROMETHEUS_PORT}")
    lab.converge()
    lab.lose(a, b, 0.1)
    with Stream([(a, b)]):
        series, = wait_until(lambda: query(a, "clogb_link_lost_packets_total / "
                                              "(clogb_link_sent_packets_total > 3000)"),
                             "Prometheus to see the loss", timeout=90, interval=0.5)
    assert series["metric"]["neighbour"] == ODD_NAME
    assert 0.07 < float(series["value"][1]) < 0.13

    text = get(a, METRICS_PORT, "/metrics")
    a.run("promtool", "check", "metrics", stdin=text)
    assert served_metrics(text) == documented_metrics(uplinks=False)
    assert documented_metrics(uplinks=True) >= set(
        re.findall(r"clogb_\w+", (ROOT / "config/alerts.yml").read_text()))


def test_the_program_hears_of_a_route_change(lab):
    a, b, c = lab.ring(3)
    told = lab.folder / "told"
    told.touch()
    program = lab.folder / "hook"
    program.write_text('#!/bin/sh\necho "$CLOGB_OLD_INTERFACE>$CLOGB_NEW_INTERFACE '
                       f'$CLOGB_PREFIX_COUNT $CLOGB_PREFIX ($CLOGB_CAUSE)" >>{told}\n')
    program.chmod(0o755)
    a.start(config=f"[control]\non-route-change = {program}\n", interfaces=a.interfaces)
    lab.start()
    lab.converge()
    wait_until(lambda: all(lab.path(x, y) == [x, y] for x, y in ((a, b), (a, c), (c, b))),
               "direct paths")
    lab.between(a, b).cut()
    move = rf"^to1>to2 2 ({b.prefix()}|{b.prefix(IPV6)}) \(link .+\)$"
    wait_until(lambda: re.search(move, told.read_text(), re.MULTILINE), "the program to be told")
