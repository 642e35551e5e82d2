"""One clogbd with two plain uplinks: where connections go, and what stays in the kernel."""
import signal
import socket

import pytest

from daemon_checks import documented_metrics, leaves_by, problems, served_metrics
from labkit import IPV4, wait_until
from uplink_site import (BALANCE, DNS_PORT, FAILOVER, HOST, OTHER_PORT, PROBE, SERVER, SERVER6,
                         Site, ask)

SWAPPED = f"[uplink wan-b]\n{PROBE}[uplink wan-a]\n{PROBE}cost = 100\n"


@pytest.fixture
def site(lab):
    return Site(lab)


def is_reset(connection):
    """Without its client sending anything."""
    connection.settimeout(30)
    with pytest.raises(ConnectionResetError):
        connection.recv(1)
    return True


def test_a_dead_uplink_loses_its_connections_and_no_others(site):
    hook = site.router.home / "hook"
    hook.write_text(f'#!/bin/sh\necho "$CLOGB_PREFIX $CLOGB_NEW_INTERFACE" >>{hook}.log\n')
    hook.chmod(0o755)
    site.start(f"{FAILOVER}[rule voice]\nport = {OTHER_PORT}\nuse = wan-b\n"
               f"[control]\non-route-change = {hook}\n")
    doomed = [site.connect(), site.connect(origin=site.router), site.connect(SERVER6)]
    spared = site.connect(port=OTHER_PORT)
    assert [ask(each) for each in (*doomed, spared)] == ["a", "a", "a", "b"]
    assert not problems(site.router)
    site.drop("a")
    assert site.via() == "b"  # its repeated SYN takes the other uplink
    assert all(is_reset(each) for each in doomed) and ask(spared) == "b"
    assert site.via(origin=site.router) == site.via(SERVER6) == "b"
    assert "wan-a gets no answers" in site.router.clogbctl("uplinks").stdout
    assert "0.0.0.0/0 wan-b" in hook.with_suffix(".log").read_text()
    site.drop("a", None)
    site.wait_via("a")


def test_nothing_ends_when_there_is_nowhere_better(site):
    site.start()
    connection = site.connect()
    site.drop("b")
    site.drop("a")
    wait_until(lambda: "no-uplink" in problems(site.router), "both to fail")
    since = site.router.ctl("status")["uptime_s"]
    wait_until(lambda: site.router.ctl("status")["uptime_s"] > since + 4, "the time to end them")
    site.drop("a", None)
    assert ask(connection) == "a"


def test_an_unreached_prefix_goes_round(site):
    site.start(f"{FAILOVER}[control]\nmetrics = 127.0.0.1:9746\n")
    servers = [f"198.18.{network}.1" for network in range(64, 128, 2)]
    assert {site.via(each) for each in servers} == {"a"}
    doomed, spared = site.connect("198.18.99.7"), site.connect("198.18.65.7")
    site.drop("a", "ip daddr 198.18.96.0/19")
    site.wait_via("b", "198.18.100.1")
    wait_until(lambda: site.uplink("a")["unreached"] == ["198.18.96.0/19"], "the prefix")
    assert site.via("198.18.127.9", patience_s=0.9) == "b" and site.via("198.18.95.9") == "a"
    assert is_reset(doomed) and ask(spared) == "a"
    assert "wan-a does not reach 198.18.96.0/19" in site.router.clogbctl("why", servers[-1]).stdout
    assert site.router.ctl("why", SERVER)["uplink"] == "wan-a"
    with site.connect("127.0.0.1", 9746, origin=site.router) as scrape:
        scrape.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        text = scrape.makefile().read()
    assert 'clogb_uplink_unreached_prefixes{interface="wan-a",family="4"} 1' in text
    assert served_metrics(text) == documented_metrics(uplinks=True)


def test_a_server_that_only_repeats_itself_keeps_no_connection_alive(site):
    site.start()
    site.net.ip("route change 100.64.1.0/24 dev to-a rto_min 1s")
    listener = site.net.open_socket(IPV4, socket.SOCK_STREAM)
    listener.bind(("", 2222))
    listener.listen()
    client = site.connect(port=2222)
    with listener.accept()[0] as accepted:
        site.drop("a", f"ip daddr {SERVER}")
        accepted.sendall(b"!")  # its acknowledgements are dropped, so it comes again and again
        assert client.recv(1) == b"!"
        assert site.via(port=2222, patience_s=0.5) == ""
        assert is_reset(client)


def test_a_connection_stuck_on_large_packets_is_ended(site):
    site.start()
    small, large = site.connect(), [site.connect(f"198.18.{70 + n}.1") for n in range(4)]
    site.drop("a", "meta length > 1000")
    for each in large:
        each.sendall(bytes(1200))
    wait_until(lambda: site.via() == "b", "the other uplink")
    assert site.uplink("a")["diagnosis"] == "large-packets"
    assert all(is_reset(each) for each in large) and ask(small) == "a"


def test_dns_alone_finds_a_fault_with_no_probe_address(site):
    site.server.add_resolver(SERVER)
    site.start("", "--uplink", "wan-a", "--uplink", "wan-b")

    def resolve():
        with site.host.open_socket(IPV4) as sock:
            sock.settimeout(0.3)
            sock.sendto(b"?", (SERVER, DNS_PORT))
            try:
                return sock.recv(1).decode()
            except TimeoutError:
                return ""
    assert {resolve() for _ in range(4)} == {"a", "b"}
    site.drop("a", "udp dport 53")
    wait_until(lambda: all(resolve() == "b" for _ in range(6)), "the other uplink")


@pytest.mark.parametrize("how", [None, signal.SIGUSR2, signal.SIGKILL],
                         ids=["reload", "restart", "crash"])
def test_connections_stay_on_their_uplinks(site, how):
    early = site.connect()
    site.start(BALANCE)
    connections = [early, *(site.connect(server) for server in (SERVER, SERVER6) * 2)]
    before = [ask(each) for each in connections]
    assert sorted(before) == list("aaabb")
    if how:
        site.router.stop(how)
        assert [ask(each) for each in connections] == before and site.via()
        site.start(SWAPPED)
    else:
        site.reload(SWAPPED)
    site.wait_via("b")
    assert [ask(each) for each in connections] == before


def test_what_is_flushed_comes_back_and_a_stop_leaves_nothing(site):
    before = site.kernel_state()
    site.start(f"{SWAPPED}[steering]\nmark = 0xf0\ntable = 70\npriority = 900\n")
    connection = site.connect()
    for flush in ("nft delete table inet clogb", "nft flush table inet clogb",
                  "ip rule del priority 900", "ip rule del priority 899",
                  "ip route flush table 70", "ip -6 route flush table 70"):
        whole = sorted(site.kernel_state().splitlines())
        site.router.run(*flush.split())
        wait_until(lambda whole=whole: sorted(site.kernel_state().splitlines()) == whole, flush)
    assert site.via() == ask(connection) == "b"
    assert site.router.stop() == 0
    assert site.kernel_state() == before


def test_observing_changes_nothing_and_still_diagnoses(site):
    before = site.kernel_state()
    site.start(SWAPPED, "--observe")
    assert site.via() == "a"
    site.drop("b")
    wait_until(lambda: site.uplink("b")["diagnosis"] == "no-answer", "the diagnosis")
    assert site.kernel_state() == before


def test_it_follows_a_new_lease_and_a_lost_route(site):
    site.start(SWAPPED)
    site.net.ip("addr del 100.64.2.1/24 dev to-b", "addr add 100.64.2.9/24 dev to-b")
    site.router.ip("addr del 100.64.2.2/24 dev wan-b")
    wait_until(lambda: site.uplink("b")["diagnosis"] == "no-route", "the loss of the route")
    assert site.via() == "a"
    site.router.ip("addr add 100.64.2.77/24 dev wan-b",
                   "route add default via 100.64.2.9 metric 200")
    site.wait_via("b")
    assert site.via(origin=site.router) == "b"


def test_a_ppp_uplink_is_watched_and_passes_a_strict_rp_filter(lab):
    site = Site(lab, ppp=True)
    site.router.set_sysctls({"ipv4/conf/all/rp_filter": 1})
    site.start(SWAPPED)
    assert site.via() == site.via(SERVER6) == "b"
    wait_until(lambda: site.uplink("b")["connections"] == 1, "eBPF to see it")
    site.drop("b", "meta l4proto tcp")
    site.wait_via("a")


def test_replies_leave_the_way_that_they_came(site):
    site.router.nft(f"""table inet nat {{ chain in {{
        type nat hook prerouting priority dstnat; tcp dport 8080 dnat ip to {HOST}; }}; }}""")
    site.start()
    for home, port in ((site.host, 8080), (site.router, 2222)):
        listener = home.open_socket(IPV4, socket.SOCK_STREAM)
        listener.bind(("", port))
        listener.listen()
        for address in ("100.64.1.2", "100.64.2.2"):
            client = site.connect(address, port, source=SERVER, origin=site.net)
            with listener.accept()[0] as accepted:
                accepted.sendall(b"!")
                assert client.recv(1) == b"!"


def test_rules_pin_and_fall_back_unless_strict(site):
    site.host.ip("addr add 192.168.1.3/24 dev eth")
    site.start(f"""{FAILOVER}
        [rule guest]
        from = 192.168.1.3, 192.168.1.3/32, 192.168.2.0/23, 192.168.2.0/24, fd00:9::/64
        use = wan-b
        strict = yes
        [rule bank]
        to = 198.18.70.0/24, {SERVER6}
        use = wan-b, wan-a
        [rule voice]
        protocol = tcp
        port = 5060-5070, {OTHER_PORT}, 22
        use = wan-b""")

    def choices():
        return [site.via(source="192.168.1.3"), site.via("198.18.70.1"), site.via(SERVER6),
                site.via(port=OTHER_PORT), site.via(),
                site.via(source="100.64.2.2", origin=site.router)]
    assert choices() == ["b", "b", "b", "b", "a", "b"]
    assert site.router.ctl("why", "198.18.70.1")["rule"] == "bank"
    site.router.ip("link set wan-b down")
    site.wait_via("a", SERVER6)
    assert choices()[:5] == ["", "a", "a", "a", "a"]


def test_a_strict_rule_holds_while_the_daemon_is_away(site):
    site.start(f"{FAILOVER}[rule guest]\nport = {OTHER_PORT}\nuse = wan-b\nstrict = yes\n"
               "[rule bank]\nto = 198.18.70.0/24\nuse = wan-b\n")
    assert [site.via(port=OTHER_PORT), site.via("198.18.70.1")] == ["b", "b"]
    site.router.stop(signal.SIGKILL)
    site.router.ip("link set wan-b down")
    assert [site.via(port=OTHER_PORT), site.via("198.18.70.1")] == ["", "a"]


def test_a_sticky_host_keeps_its_uplink_until_that_fails(site):
    hosts = [f"192.168.1.{number}" for number in range(10, 14)]
    site.host.ip(*(f"addr add {host}/24 dev eth" for host in hosts))
    sticky = f"{BALANCE}[rule https]\nport = 443\nsticky = yes\n"
    site.start(sticky)

    def choices():
        return ["".join({site.via(f"198.18.{64 + n}.1", source=host) for n in range(3)})
                for host in hosts]
    before = choices()
    assert sorted(before) == list("aabb")
    site.reload(f"[rule first]\nport = 1\nuse = wan-a\n{sticky}")
    hosts.reverse()
    assert choices() == before[::-1]
    site.drop("a")
    wait_until(lambda: not site.uplink("a")["usable"], "the failure")
    assert choices() == list("bbbb")
    site.drop("a", None)
    wait_until(lambda: site.uplink("a")["share"], "the recovery")
    assert choices() == list("bbbb")


def test_each_providers_ipv6_prefix_leaves_by_its_own(site):
    sources = [f"2001:db8:{n}:1::2" for n in (1, 2)]
    site.host.ip(*(f"addr add {source}/64 dev eth nodad" for source in sources))
    site.router.ip(*(f"route add 2001:db8:{n}:1::/64 dev lan" for n in (1, 2)),
                   "route add default from 2001:db8:1::/48 via 2001:db8:1::1 metric 100")
    site.start("[uplink wan-a]\ncost = 100\n[uplink wan-b]\nsource = 2001:db8:2:1::/64\n")
    assert [site.via(SERVER6, source=each) for each in (*sources, "fd00:1::2")] == ["a", "b", "b"]
    site.router.nft('add rule inet nat out oifname "wan-*" masquerade')
    site.reload("[uplink wan-a]\ncost = 100\n[uplink wan-b]\n[steering]\ntranslate-ipv6 = yes\n")
    site.wait_via("b", SERVER6, source=sources[0])


def test_a_vpn_that_comes_first_is_not_bypassed(site):
    site.start(SWAPPED)
    site.router.add_uplink("vpn")
    site.router.ip("route add default dev vpn metric 1")
    wait_until(lambda: "outranked" in problems(site.router), "the problem")
    assert site.via(patience_s=0.3) == ""
    site.router.ip("link del vpn")
    site.wait_via("b")


def test_draining_moves_new_connections_only(site):
    site.start()
    connection = site.connect()
    assert site.router.ctl("drain", "wan-a")["outcome"] == "moved"
    assert (site.via(), ask(connection)) == ("b", "a")


def test_a_gateway_announces_the_default_route_while_an_uplink_delivers(lab, site):
    node, other = lab.add_routers(2)
    lab.wire(node, site.router, names=("near", "mesh"))
    lab.wire(node, other, names=("far", "mesh"))
    node.start(config="[interface near]\n[interface far]\ncost = 1000\n")
    site.start(f"[uplink wan-a]\n{PROBE}[uplink wan-b]\n{PROBE}backup = yes\n[interface mesh]\n",
               "--key-file", str(node.key()), "--announce", "0.0.0.0/0")
    wait_until(lambda: leaves_by(node, SERVER) == "near", "the default route")
    other.start("--announce", "0.0.0.0/0")
    site.drop("a")
    wait_until(lambda: leaves_by(node, SERVER) == "far", "the gateway that needs no backup")
    other.stop()
    wait_until(lambda: leaves_by(node, SERVER) == "near", "the backup")
    site.drop("b")
    wait_until(lambda: not leaves_by(node, SERVER), "its withdrawal")
    site.drop("a", None)
    wait_until(lambda: leaves_by(node, SERVER) == "near", "its return")
