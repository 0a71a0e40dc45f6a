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
from itertools import repeat
from typing import Any

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import pickled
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
        sent = _pickled(shared)
        with connected(scheduler) as cluster, cluster.holding(sent, by_thread=True) as name:
            yield functools.partial(cluster.map, held=(name,))
    elif (count := cores_to_use("workers", workers)) > 1:
        with contextlib.closing(Processes(_pickled(shared), count)) as pool:
            yield pool.map
    else:
        yield lambda function, tasks: (function(shared, task) for task in tasks)


@contextlib.contextmanager
def open_workers_or_stay(
    shared: Any, sample: Callable[[Any], Any], *, workers: int | None, scheduler: Any
) -> Iterator[tuple[Spread, str | None]]:
    """Likewise, but in this process if `shared` does not arrive whole; it then also yields why.

    It has arrived if `sample` gives the same of it there as here. A game from `load_efg_game`, or
    one that only a script registers, does not.
    """
    fault = None
    if workers != 1:
        with open_workers(_Parcel(shared), workers=workers, scheduler=scheduler) as spread:
            if (fault := next(spread(_Parcel.fault, [(sample, sample(shared))]))) is None:
                yield (
                    lambda call, tasks: spread(_Parcel.run, zip(repeat(call), tasks)),
                    None,
                )
                return
        if scheduler is not None:
            raise InputError(
                f"scheduler: the game or a player cannot be sent to the cluster ({fault}); "
                "put them in a module that its workers can import, or leave out the scheduler"
            )
    with open_workers(shared, workers=1) as spread:
        yield spread, fault


class _Parcel:
    """A value that a task unpickles, since a failure as a worker starts would only kill it."""

    def __init__(self, value: Any) -> None:
        try:
            self._pickled, self._fault = pickled(value), None
        except (pickle.PicklingError, TypeError, AttributeError, RuntimeError) as error:
            self._pickled, self._fault = b"", str(error)

    @functools.cached_property
    def _value(self) -> Any:
        return pickle.loads(self._pickled)

    def fault(self, check: tuple[Callable[[Any], Any], Any]) -> str | None:
        sample, expected = check
        try:
            if self._fault or sample(self._value) == expected:
                return self._fault
        except Exception as error:
            return f"{type(error).__name__}: {str(error).splitlines()[0] if str(error) else ''}"
        return "the game is another one there"

    def run(self, call: tuple[Callable[[Any, Any], Any], Any]) -> Any:
        return call[0](self._value, call[1])


def open_sweep(shared: Any, scheduler: Any) -> contextlib.AbstractContextManager[Spread]:
    """A cluster, or else this process: for tasks too few or too threaded to repay a local pool."""
    return open_workers(shared, workers=1 if scheduler is None else None, scheduler=scheduler)


def _pickled(shared: Any) -> bytes:
    try:
        return pickled(shared)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"the work cannot be sent to other processes ({error}); use workers=1"
        ) from None
