"""Threads that sleep between jobs, for kernels that release the GIL."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import loky

from open_spiel_dls.runtime.arguments import whole_number

_MOST_HELPERS = 1024  # The pool starts only as many threads as are busy at once.


def cores_to_use(name: str, asked: int | None) -> int:
    """The number asked for, or that of the cores which this process and its container may use."""
    return loky.cpu_count() if asked is None else whole_number(name, asked, 1, _MOST_HELPERS)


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
