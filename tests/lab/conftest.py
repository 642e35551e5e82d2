"""Gives each test a lab of its own, and shows the daemons' logs when it fails."""
import os
from collections.abc import Iterator
from pathlib import Path

import pytest

from labkit import Lab
from released import history

LOG_LINES_SHOWN = 40


@pytest.fixture
def lab() -> Iterator[Lab]:
    if os.geteuid():
        pytest.fail("the lab makes network namespaces: run it with sudo", pytrace=False)
    with Lab() as made:
        yield made
        for router in made.routers:  # pytest shows this output only after a failure
            print(f"--- {router}", *router.log().splitlines()[-LOG_LINES_SHOWN:], sep="\n")


@pytest.fixture
def old_build() -> Path:
    try:
        return history.build()
    except history.NoHistory as why:
        pytest.skip(f"the released daemon is built from git history, and there is none: {why}")
