"""The demo cleans up after Ctrl-C."""
import os
import signal
import subprocess
import sys
from pathlib import Path


def test_ctrl_c_leaves_nothing_behind(tmp_path_factory):
    temporary = tmp_path_factory.mktemp("d")  # a socket's path must be short
    with subprocess.Popen([sys.executable, "-Bu", Path(__file__).with_name("demo.py")], text=True,
                          stdout=subprocess.PIPE, env=os.environ | {"TMPDIR": str(temporary)},
                          preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as demo:
        assert any("A B C" in line for line in demo.stdout)
        [folder] = temporary.iterdir()
        daemons = subprocess.check_output(["ip", "netns", "pids", f"{folder.name}-0"]).split()
        demo.send_signal(signal.SIGINT)
        assert "Interrupted" in demo.stdout.read()
    assert daemons and not any(Path("/proc", pid.decode()).exists() for pid in daemons)
    assert not folder.exists()
    assert not [name for name in os.listdir("/run/netns") if name.startswith(folder.name)]
