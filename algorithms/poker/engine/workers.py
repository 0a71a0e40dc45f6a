"""Threads that sleep between jobs, for kernels that release the GIL."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

_MOST_HELPERS = 1024  # The pool starts only as many threads as are busy at once.


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_together(work: Callable[[int], None], threads: int) -> None:
    """Calls `work(0)` here, and `work(1)` and so on in other threads.

    They must draw on one pool of tasks: a call that has not begun when the first ends is dropped.
    """
    helpers = [_pool(os.getpid()).submit(work, worker) for worker in range(1, threads)]
    try:
        work(0)
    finally:
        begun = [helper for helper in helpers if not helper.cancel()]
        if begun:
            wait(begun)
    for helper in begun:
        helper.result()


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork has none of its parent's threads."""
    return ThreadPoolExecutor(_MOST_HELPERS, "poker-engine")
