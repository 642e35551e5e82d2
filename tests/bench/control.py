"""What large answers cost the daemon: how long another client waits meanwhile, and its memory.

    sudo PYTHONPATH=tests/lab python3 tests/bench/control.py [--routes N]
"""
import argparse
import socket
import statistics
import time

from labkit import BUILD, Lab, Router, memory_kib, wait_until

ROUNDS = 20


def wait_ms(router: Router) -> float:
    """The time to be told that a request is unknown, which takes three turns of the loop."""
    start = time.perf_counter()
    with socket.socket(socket.AF_UNIX) as client:
        client.connect(str(router.control_socket))
        client.sendall(b"nothing\n")
        client.recv(1)
    return 1000 * (time.perf_counter() - start)


def waits_during(router: Router, command: str) -> list[float]:
    waits = []
    for _ in range(ROUNDS):
        process = router.spawn(BUILD / "clogbctl", "--socket", router.control_socket, command)
        while process.poll() is None:
            waits.append(wait_ms(router))
            time.sleep(0.001)
        assert process.returncode == 0
    return waits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--routes", type=int, default=10000)
    count = parser.parse_args().routes
    with Lab() as lab:
        asked, origin = lab.line(2)
        prefixes = "".join(f"announce = 10.{i // 256}.{i % 256}.0/24\n" for i in range(count))
        origin.start(config=f"[router]\n{prefixes}", interfaces=origin.interfaces, announce=False)
        asked.start()
        wait_until(lambda: bool(asked.ctl("status")["kernel_routes"] == count), "the routes",
                   timeout=300, interval=0.5)
        before_kb = memory_kib([asked], "VmRSS")
        waits = waits_during(asked, "routes")
        print(f"{count} routes listed {ROUNDS} times; another client waited "
              f"{statistics.median(waits):.2f} ms (median), "
              f"{statistics.quantiles(waits, n=100)[-1]:.2f} ms (99th percentile), "
              f"{max(waits):.2f} ms (longest); memory {before_kb} kB before, "
              f"{memory_kib([asked], 'VmRSS')} kB after")


if __name__ == "__main__":
    main()
