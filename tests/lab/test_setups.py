"""Ordinary set-ups that need no configuration: one family missing, NAT gateways, firewalls that
track connections, and tunnels without multicast."""
import contextlib
import signal
import socket

import pytest

from daemon_checks import (ALL_WIRES, assert_delivers, leaves_by, links_up, problems, reload,
                           wait_for_log, wait_for_path, wait_for_problem)
from labkit import IPV4, IPV6, Stream, Tally, wait_until

OUTSIDE = "192.0.2.1"
GATEWAY = f"[router]\nannounce = {OUTSIDE}\n{ALL_WIRES}"


def wait_for_paths(lab, four, six):
    def taken():
        return all(lab.path(path[0], path[-1], family) == path
                   and lab.path(path[-1], path[0], family) == path[::-1]
                   for family, path in ((IPV4, four), (IPV6, six)))
    wait_until(taken, f"IPv4 along {four} and IPv6 along {six}")


def test_each_family_takes_only_what_carries_it(lab):
    a, b, c, d, e = lab.ring(5)
    short, long = [a, b, c], [a, e, d, c]
    tally = Tally(lab)
    lab.start()
    for setting, off, four, six in (("ipv6/conf/to2/disable_ipv6", 1, short, long),
                                    ("ipv4/ip_forward", 0, long, short),
                                    ("ipv6/conf/all/forwarding", 0, short, long)):
        wait_for_paths(lab, short, short)
        b.set_sysctls({setting: off})
        wait_for_paths(lab, four, six)
        assert_delivers(a, c, IPV4)
        assert_delivers(a, c, IPV6)
        assert a.ctl("why", c.address(IPV6))["chosen"]["interface"] == f"to{six[1].index}"
        b.set_sysctls({setting: 1 - off})
    assert not any("-> down" in router.log() for router in lab.routers)
    assert tally.read()["looped_packets"] == 0


def test_ipv6_goes_round_a_released_router_without_it_and_through_another(lab, old_build):
    a, b, c, d, e = lab.ring(5)
    b.build = e.build = old_build
    b.set_sysctls({"ipv6/conf/all/disable_ipv6": 1})
    b.start("--announce", b.prefix(), announce=False)
    lab.start()
    wait_for_paths(lab, [a, b, c], [a, e, d, c])
    d.stop()
    d.start(config=f"[router]\nsymmetric = yes\n{ALL_WIRES}")
    assert "does not know it" in wait_for_problem(d, "not-symmetric")["what"]


def test_a_parallel_link_or_a_tunnel_may_lack_a_family(lab):
    a, b = lab.add_routers(2)
    lab.wire(a, b)
    lab.tunnel(a, b, families=[IPV4]).pass_multicast()
    lab.start(config=f"{ALL_WIRES}cost = 100\n[interface wg*]\n")
    wait_until(lambda: leaves_by(a, b.address(IPV6)) == "wg1", "IPv6 over the tunnel")
    b.set_sysctls({"ipv6/conf/wg0/disable_ipv6": 1})
    wait_until(lambda: leaves_by(a, b.address(IPV6)) == "to1", "IPv6 over the wire")
    assert leaves_by(a, b.address()) == "wg1"
    b.set_sysctls({"ipv6/conf/to0/disable_ipv6": 1})
    assert "does not carry IPv6" in wait_for_problem(a, "no-family-path")["what"]


def test_force_forwarding_is_forwarding(lab):
    a, b, c = lab.line(3)
    b.set_sysctls({"ipv6/conf/all/forwarding": 0})
    lab.start()
    wait_for_problem(b, "forwarding-off")
    try:
        b.set_sysctls({f"ipv6/conf/{name}/force_forwarding": 1 for name in b.interfaces})
    except OSError:
        pytest.skip("force_forwarding came with Linux 6.17")
    wait_until(lambda: "forwarding-off" not in problems(b), "the problem to go")
    assert_delivers(a, c, IPV6)


def test_a_gateway_is_kept_while_its_kernel_forwards(lab):
    left, node, right = lab.line(3)
    for gateway in (left, right):
        gateway.start(config=GATEWAY)
    node.start()
    wait_until(lambda: len(links_up(node)) == 2 and leaves_by(node, OUTSIDE), "a gateway")
    with Stream([(left, node), (right, node), (node, left), (node, right)], rate=400) as stream:
        stream.lost_of_next(2400)  # a new route still follows the nearest
        used = lab.next_router(node, OUTSIDE)
        before = len(node.ctl("events")["events"])
        used.send_signal(signal.SIGSTOP)
        stream.lost_of_next(600)
        used.send_signal(signal.SIGCONT)
        stream.lost_of_next(200)
        used.stop(signal.SIGUSR2)
        used.start(config=GATEWAY)
        stream.lost_of_next(1600)
        events = node.ctl("events")["events"][before:]
        assert any("-> silent" in event["text"] for event in events)
        assert [event["text"] for event in events if event["kind"] == "route"] == []
        lab.between(node, used).cut()
        wait_until(lambda: lab.next_router(node, OUTSIDE) not in (used, None), "the other", 8)
        lab.between(node, used).heal()
        wait_for_path(lab, node, used)
    node.stop(signal.SIGUSR2)
    node.start(config=f"{ALL_WIRES}[interface to{2 - used.index}]\ncost = 200\n")
    wait_until(lambda: node.ctl("status")["settled"], "the new run to settle")
    assert lab.next_router(node, OUTSIDE) not in (used, None)
    assert node.ctl("why", OUTSIDE)["reason"] == "held"


def connects(source, target):
    with source.inside(), socket.socket() as client, contextlib.suppress(OSError):
        client.settimeout(0.3)
        client.bind((source.address(), 0))
        client.connect((target.address(), 7000))
        return True
    return False


def test_a_relay_that_drops_invalid_packets_says_so_and_symmetric_cures_it(lab):
    a, b, c, d, e = lab.ring(5)
    for relay in (b, d):
        relay.block("forward", "ct state invalid")
    server = c.open_socket(IPV4, socket.SOCK_STREAM)
    server.bind((c.address(), 7000))
    server.listen(1000)
    lab.start(config=ALL_WIRES)
    wait_until(lambda: connects(a, c), "a connection")
    lab.lose(a, b, 0.3)
    wait_for_path(lab, a, e, d, c)
    with Stream([(c, a)], rate=200):  # or b would look as if it forwarded nothing
        problem = wait_until(lambda: not connects(a, c) and problems(b).get("invalid-drops"),
                             "the problem invalid-drops")
    assert "symmetric = yes" in problem["cure"]
    reload(b, f"[router]\nsymmetric = yes\n{ALL_WIRES}")
    wait_for_path(lab, c, d, e, a)
    assert connects(a, c)


@pytest.mark.parametrize("near, far", [
    ("10.9.0.1/30", "10.9.0.2/30"), ("10.9.0.0/31", "10.9.0.1/31"), ("fd09::/127", "fd09::1/127"),
    ("10.9.0.1 peer 10.7.7.7", "10.7.7.7 peer 10.9.0.1")])
def test_the_known_other_end_of_a_tunnel_is_greeted(lab, near, far):
    a, b = lab.add_routers(2)
    tunnel = lab.tunnel(a, b, families=())
    for router, address in ((a, near), (b, far)):
        router.ip(f"addr add {address} dev {tunnel.ports[router].interface}")
    lab.start()
    assert_delivers(a, b)


def test_a_tunnel_gets_multicast_if_it_passes_it_and_else_a_warning(lab):
    a, b = lab.add_routers(2)
    tunnel = lab.tunnel(a, b)
    lab.start()
    assert "wg1" in wait_for_problem(a, "no-multicast")["what"]
    tunnel.pass_multicast()
    assert_delivers(a, b)
    assert "no-multicast" not in problems(a)


@pytest.mark.parametrize("abstract", [False, True])
def test_systemd_is_told_of_the_start(lab, abstract):
    router = lab.router()
    path = str(router.home / "notify")
    manager = router.open_socket(socket.AF_UNIX)
    manager.bind("\0" + path if abstract else path)
    manager.settimeout(30)
    router.start(interfaces=["eth0"], wrapper=["env", f"NOTIFY_SOCKET={'@' * abstract}{path}"])
    assert manager.recv(100) == b"READY=1"


def test_check_finds_a_file_for_an_interface_and_a_key_that_all_may_read(lab):
    router = lab.router()
    router.key().chmod(0o644)
    command = router.command("--check", config="[control]\nmetrics = off\n", interfaces=["eth0"])
    done = router.attempt(*command)
    assert done.returncode == 0 and "chmod o-r" in done.stderr and "metrics" not in done.stdout
    done = router.attempt("env", "-C", lab.folder, *command, "key")
    assert done.returncode == 2 and "a file's name" in done.stderr


def test_the_host_name_is_logged_as_text(lab):
    router = lab.router()
    rename = r"printf 'a\033[1m\377' > /proc/sys/kernel/hostname; exec " + '"$@"'
    router.start(interfaces=["eth0"], wrapper=["unshare", "--uts", "sh", "-c", rename, "sh"])
    wait_for_log(router, "started as a?[1m? ")
