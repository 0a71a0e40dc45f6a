"""Runs seeded tasks of Python in this process, on all cores or on a cluster, with one result.

A task is `function(shared, task)`. `shared` reaches each worker once, and may gather caches
there. Tasks must be safe to repeat: one whose worker dies is run again, and counted once.

    with open_workers(blueprint, workers=None) as spread:
        for result in spread(play, seeds): ...
"""

import contextlib
import functools
import pickle
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import cloudpickle

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.parallel.cluster import connected
from open_spiel_dls.runtime.parallel.processes import Processes
from open_spiel_dls.runtime.parallel.threads import cores_to_use

Spread = Callable[[Callable[[Any, Any], Any], Iterable[Any]], Iterator[Any]]
"""Yields each task's result once, in order. The tasks are read only a little way ahead."""


@contextlib.contextmanager
def open_workers(
    shared: Any, *, workers: int | None = None, scheduler: Any = None
) -> Iterator[Spread]:
    """Unfinished tasks are abandoned at the end of the block.

    Args:
        shared: What every task needs. It must pickle, unless there is one local worker.
        workers: How many local processes; by default one for each core. 1 is this process.
        scheduler: The address of a Dask scheduler, or a `dask.distributed.Client`.
    """
    if scheduler is not None:
        if workers is not None:
            raise InputError("workers: a cluster has its own; give workers or scheduler, not both")
        pickled = _pickled(shared)
        with connected(scheduler) as cluster, cluster.holding(pickled, by_thread=True) as name:
            yield functools.partial(cluster.map, held=(name,))
    elif (count := cores_to_use("workers", workers)) > 1:
        with contextlib.closing(Processes(_pickled(shared), count)) as pool:
            yield pool.map
    else:
        yield lambda function, tasks: (function(shared, task) for task in tasks)


def open_sweep(shared: Any, scheduler: Any) -> contextlib.AbstractContextManager[Spread]:
    """A cluster, or else this process: for tasks too few or too threaded to repay a local pool."""
    return open_workers(shared, workers=1 if scheduler is None else None, scheduler=scheduler)


def _pickled(shared: Any) -> bytes:
    try:
        return cloudpickle.dumps(shared)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"the work cannot be sent to other processes ({error}); use workers=1"
        ) from None
