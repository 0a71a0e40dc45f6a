import contextlib
import itertools
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from hypothesis import settings

import open_spiel_dls  # noqa: F401  Registers the games.

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

TESTS = Path(__file__).resolve().parent


@pytest.fixture(scope="session", autouse=True)
def own_cache_folder(tmp_path_factory):
    """Keeps the tests out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A run that a shell starts in the background would ignore it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def ticking_clock(monkeypatch):
    """Time passes only as the clock is read, so that a budget buys the same work on any machine."""
    ticks = itertools.count(int(time.monotonic() / 2e-3))
    monkeypatch.setattr(time, "monotonic", lambda: 2e-3 * next(ticks))


@pytest.fixture(scope="session")
def shared_data():
    """Real endgames and hand histories, which belong to others and so live outside the project."""
    folder = TESTS.parent.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference data is absent: it is read from ../shared/data")
    return folder


@pytest.fixture(scope="session")
def stored():
    """Files that earlier releases wrote, which every later release must open."""
    return TESTS / "stored"


@pytest.fixture(scope="session")
def repository():
    return TESTS.parent


class Cluster:
    """A real scheduler and real workers, on loopback."""

    def __init__(self, folder, repository, stack):
        self.folder, self.repository, self.stack, self.workers = folder, repository, stack, []
        file = folder / "scheduler.json"
        http = "--dashboard-address=127.0.0.1:0"  # It serves health checks with the dashboard off.
        self.scheduler = self.start("scheduler", "--port=0", http, f"--scheduler-file={file}")
        while not (file.exists() and file.read_text().endswith("}")):
            assert self.scheduler.poll() is None
            time.sleep(0.05)
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self):
        flags = ["--nthreads=1", "--no-nanny", "--dashboard-address=127.0.0.1:0"]
        self.workers.append(self.start("worker", self.address, *flags))

    def start(self, role, *flags):
        command = [sys.executable, "-m", "dask", role, "--host=127.0.0.1", "--no-dashboard", *flags]
        places = {"PYTHONPATH": str(self.repository), "DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        process = subprocess.Popen(command, env=os.environ | places, stderr=subprocess.DEVNULL)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process


@pytest.fixture
def cluster(tmp_path, repository):
    pytest.importorskip("distributed")
    with contextlib.ExitStack() as stack:
        yield Cluster(tmp_path, repository, stack)
