"""What `make install` puts where, and that it routes from there."""
import os
import re
import subprocess

import pytest

from labkit import BUILD, ROOT, Stream

WORST_EXPOSURE = 25  # in tenths, as systemd-analyze takes it


def make(*arguments):
    # -o: the programs are built, and other tests are running them.
    subprocess.run(["make", "-s", "-C", ROOT, f"BUILD={BUILD}", "-o", "all",
                    "-o", f"{BUILD}/libclogb.a", *arguments],
                   env={"PATH": os.environ["PATH"]}, check=True)


def files(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def prefix(tmp_path):
    make("install", f"PREFIX={tmp_path}")
    return tmp_path


def test_destdir_stages_the_files_and_uninstall_keeps_the_configuration(tmp_path):
    stage = tmp_path / "a stage"
    where = (f"DESTDIR={stage}", "PREFIX=/usr")
    make("install", *where)
    assert files(stage) >= {
        "usr/sbin/clogbd", "usr/bin/clogbctl", "usr/bin/clogb-sim", "usr/lib/libclogb.a",
        "usr/share/man/man8/clogbd.8", "usr/share/man/man5/clogbd.conf.5",
        "usr/share/bash-completion/completions/clogbctl", "usr/share/clogb/alerts.yml",
        "usr/lib/sysusers.d/clogb.conf", "etc/clogb/clogbd.conf"}
    unit = (stage / "usr/lib/systemd/system/clogbd.service").read_text()
    assert "ExecStart=/usr/sbin/clogbd --config /etc/clogb/clogbd.conf\n" in unit

    configuration = stage / "etc/clogb/clogbd.conf"
    configuration.write_text("# mine\n")
    make("install", *where)
    make("uninstall", *where)
    assert files(stage) == {"etc/clogb/clogbd.conf"}
    assert configuration.read_text() == "# mine\n"


def test_the_installed_manual_links_only_to_what_is_installed(prefix):
    links = [(page, target) for page in (prefix / "share/doc/clogb").rglob("*.md")
             for target in re.findall(r"\]\(([^):#]+)[#)]", page.read_text())]
    assert any("examples/" in target for _, target in links)
    assert [(page.name, target) for page, target in links
            if not (page.parent / target).exists()] == []


def test_the_unit_is_valid_and_confined(prefix):
    unit = prefix / "lib/systemd/system/clogbd.service"
    verified = subprocess.run(["systemd-analyze", "verify", "--man=no", unit], text=True,
                              capture_output=True, check=True)
    assert "clogbd.service" not in verified.stderr
    subprocess.run(["systemd-analyze", "security", "--offline=true",
                    f"--threshold={WORST_EXPOSURE}", unit], check=True)


def test_the_installed_programs_route_with_the_installed_configuration(lab, prefix):
    key = prefix / "etc/clogb/key"
    key.touch(mode=0o600)
    key.write_bytes(subprocess.check_output([prefix / "bin/clogbctl", "genkey"]))
    a, _, c = routers = lab.line(3)
    for router in routers:
        router.launch(prefix / "sbin/clogbd", "--config", prefix / "etc/clogb/clogbd.conf",
                      "--socket", router.control_socket, "--state-dir", router.home,
                      "--announce", router.prefix(), *router.interfaces, cwd="/", env={})
    lab.converge()
    with Stream([(a, c)]) as stream:
        assert stream.lost_of_next(200) == 0
    assert c.prefix() in a.run(prefix / "bin/clogbctl", "--socket", a.control_socket, "--json",
                               "routes").replace("\\/", "/")
