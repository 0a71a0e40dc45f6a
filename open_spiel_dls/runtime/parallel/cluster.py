"""A Dask cluster whose workers come and go, and share no disk. Dask is imported only on use."""

import collections
import contextlib
import itertools
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from typing import Any, NamedTuple, TypeVar

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.deadline import Deadline
from open_spiel_dls.runtime.parallel.held import (
    held_value,
    residents_of,
    sent_to_all,
    withdraw_abandoned,
)
from open_spiel_dls.runtime.parallel.processes import TASKS_AHEAD

Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.5
_PAUSE_SECONDS = 60


class WorkerLost(Exception):
    """A worker has gone, and with it a value that only it held."""


class Resident(NamedTuple):
    """A value that stays on one worker, and may change there."""

    worker: str
    home: str  # The name of what the cluster holds. The value is dropped along with that.
    key: str


@contextlib.contextmanager
def connected(scheduler: Any) -> Iterator["Cluster"]:
    """`scheduler` is an address, or a `dask.distributed.Client`, which is left open."""
    try:
        import distributed
    except ImportError:
        raise InputError('scheduler: it needs Dask; pip install "dask[distributed]"') from None
    if isinstance(scheduler, distributed.Client):
        yield Cluster(scheduler)
        return
    # Given no address, Dask would start a cluster of its own.
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler: {scheduler!r} is not an address such as tcp://HOST:8786")
    try:
        client = distributed.Client(
            scheduler.strip(), timeout=_CONNECT_SECONDS, set_as_default=False
        )
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot reach {scheduler}: {error}") from None
    with contextlib.closing(client):
        yield Cluster(client)


class Cluster:
    """Runs tasks on any worker, or on the one where a value resides."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._queues: dict[str, list[collections.deque[Any]]] = {}  # By the name that they need.
        self._cpu_at_start = self._cpu_by_worker()
        self._cpu = dict(self._cpu_at_start)
        with self._naming_failures():
            withdraw_abandoned(client)

    def workers(self) -> dict[str, int]:
        """The threads of each, by address."""
        with self._naming_failures():
            return self._client.nthreads()

    def cpu_seconds(self) -> float:
        """What the workers have spent since we connected; for a dead one, until the last call."""
        self._cpu |= self._cpu_by_worker()
        return sum(self._cpu.values()) - sum(self._cpu_at_start.values())

    @contextlib.contextmanager
    def holding(self, pickled: bytes, *, by_thread: bool = False) -> Iterator[str]:
        """Gives every worker a value, and yields its name. Each thread may have its own copy."""
        with contextlib.ExitStack() as stack:
            with self._naming_failures():
                name = stack.enter_context(sent_to_all(self._client, pickled, by_thread))
            self._queues[name] = []
            try:
                yield name
            finally:
                for futures in self._queues.pop(name):
                    futures.clear()  # Dask drops the tasks that nobody holds.

    def map(
        self, function: Callable[..., Result], tasks: Iterable[Any], held: Sequence[str]
    ) -> Iterator[Result]:
        """Yields `function(*held values, task)` for each task, in order."""
        waiting = iter(tasks)
        futures: collections.deque[Any] = collections.deque()
        for name in held:
            self._queues[name].append(futures)
        threads, counted = 1, -1e9
        with self._naming_failures():
            while True:
                if time.monotonic() > counted + 1:
                    threads, counted = sum(self.workers().values()), time.monotonic()
                room = max(TASKS_AHEAD * max(threads, 1) - len(futures), 0)
                for task in itertools.islice(waiting, room):
                    call = (_run_anywhere, tuple(held), function, task)
                    futures.append(self._client.submit(*call, pure=False))
                if not futures:
                    return
                self._wait_for(futures[0])
                yield futures.popleft().result()

    def settle(self, home: str, values: Iterable[Any], workers: Sequence[str]) -> list[Resident]:
        """Moves the values to the workers in turn, in place of any earlier residents."""
        residents = []
        with self._naming_failures():
            self._client.run(_clear, home, on_error="ignore")
        for value, worker in zip(values, itertools.cycle(workers)):
            residents.append(resident := Resident(worker, home, uuid.uuid4().hex))
            with self._watching([resident]):
                (sent,) = self._client.scatter([value], workers=[worker], hash=False)
            self._prepare([resident], [(_keep, resident, sent)])()
        return residents

    def prepare(
        self, function: Callable[..., Result], residents: Sequence[Resident], tasks: Iterable[Any]
    ) -> Callable[[], list[Result]]:
        """`function(held value, resident's value, task, threads)`, where each value resides.

        What it returns runs them and waits. Called again after Ctrl-C, it only waits.
        """
        calls = zip(residents, tasks, strict=True)
        return self._prepare(residents, [(_run_at_home, at, function, task) for at, task in calls])

    def _wait_for(self, future: Any) -> None:
        """With no workers it goes on waiting, but not with workers that have all paused."""
        patience, done = Deadline.after(_PAUSE_SECONDS), threading.Event()
        future.add_done_callback(lambda _: done.set())
        while not done.wait(_POLL_SECONDS):
            if self._running() or not (workers := self.workers()):
                patience = Deadline.after(_PAUSE_SECONDS)
            elif patience.remaining <= 0:
                raise _paused(min(workers))

    def _running(self) -> set[str]:
        return set(self._client.sync(self._client.scheduler.ncores_running))

    def _prepare(
        self, residents: Sequence[Resident], calls: Sequence[tuple[Any, ...]]
    ) -> Callable[[], list[Any]]:
        gathered: Future[list[Any]] = Future()
        futures, once = [], threading.Lock()

        def run() -> None:
            if not once.acquire(blocking=False):
                return
            try:
                for at, call in zip(residents, calls, strict=True):
                    futures.append(self._client.submit(*call, workers=[at.worker], pure=False))
                gathered.set_result(self._client.gather(futures))
            except BaseException as error:
                gathered.set_exception(error)

        def results() -> list[Any]:
            threading.Thread(target=run, daemon=True).start()
            try:
                with self._watching(residents):
                    while not wait([gathered], _POLL_SECONDS).done:
                        self._require_running(residents)  # Or Dask would wait for ever.
                    return gathered.result()
            except WorkerLost:
                self._client.cancel(futures)
                raise

        return results

    @contextlib.contextmanager
    def _watching(self, residents: Sequence[Resident]) -> Iterator[None]:
        """Dask reports a death in many ways, so any failure is first checked for one."""
        with self._naming_failures():
            try:
                yield
            except InputError:
                raise
            except Exception as error:
                self._require_running(residents)
                if isinstance(error, OSError):  # We may hear of it before the scheduler does.
                    time.sleep(_POLL_SECONDS)
                    raise WorkerLost from error
                raise

    def _require_running(self, residents: Sequence[Resident]) -> None:
        needed, patience = {at.worker for at in residents}, Deadline.after(_PAUSE_SECONDS)
        while paused := needed - self._running():
            if not needed <= self.workers().keys():
                raise WorkerLost
            if patience.remaining <= 0:
                raise _paused(min(paused))
            time.sleep(_POLL_SECONDS)

    @contextlib.contextmanager
    def _naming_failures(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.client import ClosedClientError, FutureCancelledError
        from distributed.comm import CommClosedError  # It may come before the client knows.

        try:
            yield
        except KilledWorker:
            raise InputError("scheduler: one task killed several workers; see their logs") from None
        except Exception as error:
            is_dasks = isinstance(error, FutureCancelledError | ClosedClientError | CommClosedError)
            if self._client.status == "running" and not is_dasks:
                raise  # It is the task's own.
            raise InputError("scheduler: the connection to the cluster was lost") from None

    def _cpu_by_worker(self) -> dict[str, float]:
        with self._naming_failures():
            return self._client.run(time.process_time, on_error="ignore")


def _paused(worker: str) -> InputError:
    return InputError(
        f"scheduler: the worker {worker} has paused for want of memory; start fewer workers a "
        "machine, with a higher --memory-limit"
    )


def _run_anywhere(held: Sequence[str], function: Callable[..., Result], task: Any) -> Result:
    return function(*map(held_value, held), task)


def _keep(resident: Resident, value: Any) -> None:
    residents_of(resident.home)[resident.key] = value


def _clear(home: str, dask_worker: Any) -> None:
    if home in dask_worker.plugins:
        dask_worker.plugins[home].residents.clear()


def _run_at_home(resident: Resident, function: Callable[..., Result], task: Any) -> Result:
    from distributed import get_worker

    value = residents_of(resident.home).get(resident.key)
    if value is None:  # The worker was restarted at the same address.
        raise WorkerLost
    return function(held_value(resident.home), value, task, get_worker().state.nthreads)
