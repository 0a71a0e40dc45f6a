"""Runs the stages of training in chunks, on threads or on a cluster, with one result.

A chunk is `work(*held values, range)`. Its kernels release the interpreter's lock, so a machine
needs one process, and one copy of each large array.
"""

import contextlib
import dataclasses
import functools
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.parallel.cluster import Cluster, connected
from open_spiel_dls.runtime.parallel.threads import cores_to_use
from open_spiel_dls.runtime.progress import Progress, silent

T = TypeVar("T")

_LEAST_CHUNKS = 64  # Enough for a smooth progress bar and a prompt Ctrl-C.
_MOST_CHUNKS = 2048  # Enough for a thousand cores.
_ITEMS_A_CHUNK = 16


@dataclass(frozen=True)
class Chunks:
    """Where chunks run, what they are given, and who hears of them."""

    threads: int = 1
    progress: Progress = silent
    cluster: Cluster | None = None
    held: tuple[Any, ...] = ()  # On a cluster, their names.

    @contextlib.contextmanager
    def holding(self, value: Any) -> Iterator["Chunks"]:
        """Chunks that are also given `value`, which reaches each worker once."""
        with contextlib.ExitStack() as stack:
            if self.cluster:
                value = stack.enter_context(self.cluster.holding(pickle.dumps(value)))
            yield dataclasses.replace(self, held=(*self.held, value))

    def map(
        self, stage: str, work: Callable[..., T], items: range, size: int | None = None
    ) -> Iterator[tuple[range, T]]:
        """Each chunk of the items with its result, in order. The cuts depend on `items` alone,
        unless items are so slow that the caller gives a chunk's `size`."""
        count = min(max(len(items) // _ITEMS_A_CHUNK, _LEAST_CHUNKS), _MOST_CHUNKS)
        size = size or -(-len(items) // count)
        chunks = [items[start : start + size] for start in range(0, len(items), size)]
        self.progress(stage, 0, len(chunks))
        pool = ThreadPoolExecutor(self.threads)
        try:
            if self.cluster:
                results = self.cluster.map(work, chunks, self.held)
            else:
                results = pool.map(functools.partial(work, *self.held), chunks)
            for done, result in enumerate(results):
                yield chunks[done], result
                self.progress(stage, done + 1, len(chunks))
        finally:
            pool.shutdown(cancel_futures=True)

    def cpu_seconds(self) -> float:
        """What other processes have spent on them."""
        return self.cluster.cpu_seconds() if self.cluster else 0.0


@contextlib.contextmanager
def open_chunks(threads: int | None, scheduler: Any, progress: Progress) -> Iterator[Chunks]:
    """`scheduler` is None, the address of a Dask scheduler, or a `dask.distributed.Client`."""
    if scheduler is None:
        yield Chunks(cores_to_use("threads", threads), progress)
    elif threads is not None:
        raise InputError("threads: a cluster has its own; give threads or scheduler, not both")
    else:
        with connected(scheduler) as cluster:
            yield Chunks(1, progress, cluster)
