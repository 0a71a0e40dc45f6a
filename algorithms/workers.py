"""Runs seeded tasks in this process, on all cores or on a Dask cluster, with one result.

A task is `function(shared, task)`. `shared` reaches each worker once, and may gather caches
there. Tasks must be safe to repeat: one whose worker dies is run again, and counted once.

    with open_workers(blueprint, workers=None) as workers:
        for result in workers.map(play, seeds): ...
"""

import collections
import contextlib
import itertools
import os
import pickle
import signal
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import cloudpickle
import loky
import psutil

from open_spiel_dls.algorithms.arguments import whole_number
from open_spiel_dls.games.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

_TASKS_AHEAD = 16  # For each worker. Results come in order, so a slow task must not idle the rest.
_MOST_DEATHS = 3  # In a row, with no result in between.
_CONNECT_SECONDS = 10
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_shared_here: Any = None  # Set in each process of a pool.


class Workers:
    """The interface, and its simplest form: every task runs in this process."""

    def __init__(self, shared: Any) -> None:
        self._shared = shared

    def map(
        self, function: Callable[[Any, Task], Result], tasks: Iterable[Task]
    ) -> Iterator[Result]:
        """Yields each task's result once, in order. `tasks` is read only a little way ahead."""
        return (function(self._shared, task) for task in tasks)

    def close(self) -> None:
        """Abandons unfinished tasks, and frees what the workers hold."""


@contextlib.contextmanager
def open_workers(
    shared: Any, *, workers: int | None = None, scheduler: Any = None
) -> Iterator[Workers]:
    """Yields workers that hold `shared`.

    Args:
        shared: What every task needs. It must pickle, unless there is one local worker.
        workers: How many local processes; by default one for each core. 1 is this process.
        scheduler: The address of a Dask scheduler, or a `dask.distributed.Client`.
    """
    if scheduler is not None:
        if workers is not None:
            raise InputError("workers: a cluster has its own; give workers or scheduler, not both")
        opened: Workers = _Cluster(_pickled(shared), scheduler)
    elif (count := local_workers(workers)) > 1:
        opened = _Processes(_pickled(shared), count)
    else:
        opened = Workers(shared)
    try:
        yield opened
    finally:
        opened.close()


def local_workers(workers: int | None) -> int:
    """The number asked for, or that of the cores which this process may use."""
    return loky.cpu_count() if workers is None else whole_number("workers", workers, 1, 1024)


def _pickled(shared: Any) -> bytes:
    try:
        return cloudpickle.dumps(shared)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"the work cannot be sent to other processes ({error}); use workers=1"
        ) from None


class _Processes(Workers):
    """loky starts fresh interpreters: it needs no `__main__` guard, and forks no numba threads."""

    def __init__(self, shared: bytes, count: int) -> None:
        super().__init__(shared)
        self._count = count
        self._pool = self._start()

    def map(
        self, function: Callable[[Any, Task], Result], tasks: Iterable[Task]
    ) -> Iterator[Result]:
        waiting = iter(tasks)
        sent: collections.deque[Task] = collections.deque()
        futures: collections.deque[Any] = collections.deque()
        deaths = 0
        while True:
            sent.extend(itertools.islice(waiting, _TASKS_AHEAD * self._count - len(sent)))
            if not sent:
                return
            try:
                for task in itertools.islice(sent, len(futures), None):
                    futures.append(self._pool.submit(_run_in_pool, function, task))
                result = futures.popleft().result()
            except loky.BrokenProcessPool as error:
                deaths += 1
                if deaths == _MOST_DEATHS:
                    raise InputError(
                        f"worker processes died {deaths} times in a row; if memory is short, "
                        f"use fewer workers ({str(error).splitlines()[0]})"
                    ) from error
                self.close()
                self._pool = self._start()
                futures.clear()
                continue
            deaths = 0
            sent.popleft()
            yield result

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)

    def _start(self) -> Any:
        return loky.ProcessPoolExecutor(
            self._count,
            initializer=_join_pool,
            initargs=(self._shared, os.getpid()),
            env=_ONE_THREAD,
        )


def _join_pool(shared: bytes, parent: int) -> None:
    global _shared_here
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    _shared_here = pickle.loads(shared)


def _exit_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


def _run_in_pool(function: Callable[[Any, Task], Result], task: Task) -> Result:
    return function(_shared_here, task)


class _Cluster(Workers):
    """`shared` travels as a worker plugin, which the scheduler keeps and gives to latecomers.

    Scattered data would be lost with the last worker that held it.
    """

    def __init__(self, shared: bytes, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('scheduler: it needs Dask; pip install "dask[distributed]"') from None

        class Shared(distributed.WorkerPlugin):
            def __init__(self, pickled: bytes) -> None:
                self.pickled = pickled
                self.by_thread: dict[int, Any] = {}

        self._owns_client = not isinstance(scheduler, distributed.Client)
        self._client = _connect(scheduler) if self._owns_client else scheduler
        self._name = f"open_spiel_dls-{uuid.uuid4().hex}"
        self._futures: collections.deque[Any] = collections.deque()
        self._client.register_plugin(Shared(shared), name=self._name)

    def map(
        self, function: Callable[[Any, Task], Result], tasks: Iterable[Task]
    ) -> Iterator[Result]:
        from distributed import KilledWorker
        from distributed.client import ClosedClientError, FutureCancelledError

        waiting = iter(tasks)
        futures = self._futures = collections.deque()
        threads, counted = 1, -1e9
        try:
            while True:
                if time.monotonic() > counted + 1:  # Workers come and go.
                    threads, counted = sum(self._client.nthreads().values()), time.monotonic()
                room = max(_TASKS_AHEAD * max(threads, 1) - len(futures), 0)
                for task in itertools.islice(waiting, room):
                    call = (_run_on_cluster, self._name, function, task)
                    futures.append(self._client.submit(*call, pure=False))
                if not futures:
                    return
                yield futures.popleft().result()
        except KilledWorker:
            raise InputError("scheduler: one task killed several workers; see their logs") from None
        except (FutureCancelledError, ClosedClientError, OSError) as error:
            if self._client.status == "running" and isinstance(error, OSError):
                raise  # It is the task's own.
            raise InputError("scheduler: the connection to the cluster was lost") from None

    def close(self) -> None:
        self._futures.clear()  # Dask drops the tasks that nobody holds.
        if self._client.status == "running":
            with contextlib.suppress(OSError):
                self._client.unregister_worker_plugin(self._name)
        if self._owns_client:
            self._client.close()


def _connect(address: Any) -> Any:
    from distributed import Client

    # Given no address, Dask would start a cluster of its own.
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler: {address!r} is not an address such as tcp://HOST:8786")
    try:
        return Client(address.strip(), timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot reach {address}: {error}") from None


def _run_on_cluster(name: str, function: Callable[[Any, Task], Result], task: Task) -> Result:
    from distributed import Reschedule, get_worker

    shared: Any = get_worker().plugins.get(name)
    if shared is None:  # This worker has only just joined.
        raise Reschedule
    thread = threading.get_ident()  # A copy for each thread, so that caches need no locks.
    if thread not in shared.by_thread:
        shared.by_thread[thread] = pickle.loads(shared.pickled)
    return function(shared.by_thread[thread], task)
