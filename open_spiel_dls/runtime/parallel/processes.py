"""A pool of local processes that outlives the death of any of them."""

import collections
import contextlib
import itertools
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import loky
import psutil

from open_spiel_dls.games.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

TASKS_AHEAD = 16  # For each worker. Results come in order, so a slow task must not idle the rest.

_MOST_DEATHS = 3  # In a row, with no result in between.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_shared_here: Any = None  # Set in each process of a pool.


class Processes:
    """loky starts fresh interpreters: it needs no `__main__` guard, and forks no numba threads."""

    def __init__(self, shared: bytes, count: int) -> None:
        self._shared, self._count = shared, count
        self._pool = self._start()

    def map(
        self, function: Callable[[Any, Task], Result], tasks: Iterable[Task]
    ) -> Iterator[Result]:
        """Yields `function(shared, task)` for each task, in order."""
        waiting = iter(tasks)
        sent: collections.deque[Task] = collections.deque()
        futures: collections.deque[Any] = collections.deque()
        deaths = 0
        while True:
            sent.extend(itertools.islice(waiting, TASKS_AHEAD * self._count - len(sent)))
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
