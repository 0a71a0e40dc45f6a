"""A real Dask scheduler and workers on loopback, for the benchmarks beside this file."""

import contextlib
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from distributed import Client


@contextlib.contextmanager
def loopback_cluster() -> Iterator[tuple[Client, Callable[[], None]]]:
    """Yields a client, and a function that adds a worker of one thread."""
    with contextlib.ExitStack() as stack:

        def start(role: str, *flags: str) -> None:
            loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
            command = [sys.executable, "-m", "dask", role, *loopback, *flags]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)

        def add_worker() -> None:
            count = len(client.nthreads())
            start("worker", json.loads(file.read_text())["address"], "--nthreads=1", "--no-nanny")
            client.wait_for_workers(count + 1)

        file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "scheduler.json")
        start("scheduler", "--port=0", f"--scheduler-file={file}")
        with Client(scheduler_file=str(file)) as client:
            yield client, add_worker
