"""The guides' example configurations load, and do what the guides say."""
import pytest

from daemon_checks import leaves_by, problems
from labkit import BUILD, ROOT, wait_until

EXAMPLES = ROOT / "config/examples"
OUTSIDE = "192.0.2.1"


def example(name, router):
    return (EXAMPLES / name).read_text().replace("/etc/clogb/key", str(router.key()))


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.conf")))
def test_example_loads(lab, name):
    router = lab.router()
    router.config_file.write_text(example(name, router))
    router.run(BUILD / "clogbd", "--check", "--config", router.config_file)


def test_radio_mesh_takes_a_gateway_and_filters_mistakes(lab):
    node, gateway = lab.add_routers(2)
    lab.segment([node, gateway], name="mesh0", numbered=False)
    gateway.add_uplink("uplink")
    gateway.ip("route add default dev uplink")
    node.start(config=example("radio-mesh.conf", node), announce=False)
    gateway.start("--announce", "192.0.2.0/24", announce=False,
                  config=example("radio-mesh.conf", gateway).replace("7.0/", "8.0/"))
    wait_until(lambda: leaves_by(node, OUTSIDE) == "mesh0", "the default route")
    assert {route["prefix"] for route in node.ctl("routes")["routes"]} == {"0.0.0.0/0",
                                                                           "10.42.8.0/24"}
    assert "interface-missing" not in problems(node)


def test_two_uplinks_prefer_the_fibre_until_it_is_lossy(lab):
    site, server = lab.add_routers(2)
    fibre, _ = [lab.tunnel(site, server, names=(name, name), families=())
                for name in ("wg-fibre", "wg-lte")]
    for router, host in ((server, 1), (site, 2)):
        router.add_uplink("wan0")
        router.ip(f"addr add 10.255.1.{host}/30 dev wg-fibre",
                  f"addr add 10.255.2.{host}/30 dev wg-lte",
                  "route add default dev wan0 metric 100")
    site.start(config=example("two-uplinks-site.conf", site), announce=False)
    server.start(config=example("two-uplinks-server.conf", server), announce=False)

    def both_use(name):
        return leaves_by(site, OUTSIDE) == leaves_by(server, "192.168.10.1") == name
    wait_until(lambda: both_use("wg-fibre"), "the fibre")
    fibre.lose_everywhere(0.3)
    wait_until(lambda: both_use("wg-lte"), "the mobile link", timeout=60)


def test_wireguard_overlay_finds_its_listed_neighbours(lab):
    a, *peers = lab.add_routers(3)
    for number, (peer, name) in enumerate(zip(peers, ("wg-b", "wg-c"))):
        near, far = f"10.255.0.{4 * number + 1}", f"10.255.0.{4 * number + 2}"
        lab.tunnel(a, peer, names=(name, "wg-a"), families=())
        a.ip(f"addr add {near}/30 dev {name}")
        peer.ip(f"addr add {far}/30 dev wg-a")
        peer.start("--announce", f"10.{number + 2}.0.0/16",
                   config=f"[interface wg-a]\nneighbour = {near}\n")
    a.start(config=example("wireguard.conf", a), announce=False)
    wait_until(lambda: (leaves_by(a, "10.2.0.1"), leaves_by(a, "10.3.0.1")) == ("wg-b", "wg-c"),
               "routes to the other sites")
    assert [leaves_by(a, peer.address()) for peer in peers] == [None, None]
