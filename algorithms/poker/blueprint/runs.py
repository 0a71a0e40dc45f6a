"""Advances Monte Carlo CFR in short steps, on this machine's threads or in shards on a cluster."""

import contextlib
import time
from collections.abc import Callable, Iterator

from open_spiel_dls.algorithms.poker.abstraction.bucket_tables import BucketTables
from open_spiel_dls.algorithms.poker.blueprint.public_sampling import MonteCarloCFR
from open_spiel_dls.algorithms.poker.blueprint.shards import Division, Regrets, Shard
from open_spiel_dls.algorithms.poker.blueprint.traversal import Tables
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.deadline import Deadline
from open_spiel_dls.runtime.interrupts import uninterrupted
from open_spiel_dls.runtime.parallel.chunks import Chunks
from open_spiel_dls.runtime.parallel.cluster import Cluster, Resident, WorkerLost

_SECONDS_A_STEP = 0.5
_LEAST_EXCHANGE = 8  # In iterations.
_EXCHANGE_SHARE = 500  # The trunk stays fixed for one in so many of the iterations so far.
_PATIENCE = 10  # Shards are moved for a new worker no more than a tenth of the time.
_SECONDS_AT_RISK = 600  # Between two collections of the tables, if no checkpoint comes first.
_MOST_LOSSES = 5  # Of workers, with nothing collected in between.


class Run:
    """The interface, and its simplest form: the solver's own tables, shared by threads."""

    def __init__(self, solver: MonteCarloCFR, cards: BucketTables, threads: int) -> None:
        self._solver, self._cards, self._threads, self._count = solver, cards, threads, 10

    @property
    def iterations(self) -> int:
        return self._solver.iterations

    def step(self, total: int) -> None:
        """Iterates for a moment, but not beyond `total`. There the solver is up to date."""
        began = time.monotonic()
        with uninterrupted():  # Else the tables could hold iterations that are not counted.
            self._solver.run(self._cards, min(self._count, total - self.iterations), self._threads)
        took = max(time.monotonic() - began, 1e-6)
        self._count = 1 + int(self._count * min(4, _SECONDS_A_STEP / took))

    def regret(self) -> float:
        return self._solver.regret()

    def collect(self) -> None:
        """Brings the solver up to date."""


def start_run(solver: MonteCarloCFR, chunks: Chunks) -> Run:
    """The last thing that `chunks` holds must be the `BucketTables`."""
    if chunks.cluster:
        return _ShardedRun(solver, chunks.cluster, chunks.held[-1])
    return Run(solver, chunks.held[-1], chunks.threads)


class _ShardedRun(Run):
    """Each worker keeps a shard. If one dies, all go back to the last collection, and repeat.

    The shards are then as many as before, so on single threads the result is also the same.
    """

    def __init__(self, solver: MonteCarloCFR, cluster: Cluster, cards: str) -> None:
        self._solver, self._cluster, self._home = solver, cluster, cards
        self._division: Division | None = None
        self._residents: list[Resident] = []
        self._exchange: tuple[Callable[[], list[Regrets]], int] | None = None
        self._most_workers = self._workers = self._losses = 0
        self._next_look, self._next_collection = Deadline.after(0), Deadline.after(_SECONDS_AT_RISK)

    @property
    def iterations(self) -> int:
        return (self._division.trunk if self._division else self._solver).iterations

    def step(self, total: int) -> None:
        with self._surviving():
            if not (division := self._settled()):
                return
            done = self.iterations
            count = max(_LEAST_EXCHANGE, done // _EXCHANGE_SHARE)
            stop = min(done + count, self._solver.end_of_epoch(done), total)
            tasks = [(fixed, done, stop) for fixed in division.fixed_regrets()]
            self._exchange = self._cluster.prepare(_advance, self._residents, tasks), stop
            self._end_exchange(division)
            if stop == total or self._next_collection.remaining <= 0:
                self.collect()

    def regret(self) -> float:
        with self._surviving():
            if self._division:
                return self._division.trunk.regret() + sum(self._ask(_regret))
        return self._solver.regret()

    def collect(self) -> None:
        with self._surviving():
            if self._division:
                self._end_exchange(self._division)
                if self.iterations > self._solver.iterations:
                    self._division.join(self._ask(_tables))
                    self._losses, self._next_collection = 0, Deadline.after(_SECONDS_AT_RISK)

    def _ask(self, function: Callable[..., object]) -> list:
        """One shard at a time, since each answer passes through the scheduler's memory."""
        done = [self.iterations]
        return [self._cluster.prepare(function, [at], done)()[0] for at in self._residents]

    def _end_exchange(self, division: Division) -> None:
        """Ctrl-C may have cut this short before."""
        if self._exchange and self.iterations < self._exchange[1]:
            results, stop = self._exchange
            division.add(results(), stop)

    def _settled(self) -> Division | None:
        """Deals the shards out, if they are not yet or there are more workers. None if none."""
        if self._division and self._next_look.remaining > 0:
            return self._division
        began, workers = time.monotonic(), sorted(self._cluster.workers())
        if not workers:
            time.sleep(_SECONDS_A_STEP)
        elif not self._division or len(workers) > self._workers:
            self.collect()
            self._division, self._workers = None, len(workers)
            self._most_workers = max(self._most_workers, len(workers))
            division = Division(self._solver, self._most_workers)
            shards = map(division.shard, range(len(division)))
            self._residents = self._cluster.settle(self._home, shards, workers)
            self._division = division
        self._next_look = Deadline.after(max(1, _PATIENCE * (time.monotonic() - began)))
        return self._division

    @contextlib.contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except WorkerLost:
            self._division = self._exchange = None
            self._losses += 1
            if self._losses == _MOST_LOSSES:
                raise InputError(
                    f"scheduler: workers died {_MOST_LOSSES} times with no work kept; see their "
                    "logs, and whether they need more memory"
                ) from None


def _advance(
    cards: BucketTables, shard: Shard, task: tuple[Regrets, int, int], threads: int
) -> Regrets:
    trunk, done, stop = task
    return _at(shard, done).advance(cards, trunk, stop, threads)


def _regret(cards: BucketTables, shard: Shard, done: int, threads: int) -> float:
    return _at(shard, done).solver.regret()


def _tables(cards: BucketTables, shard: Shard, done: int, threads: int) -> Tables:
    return _at(shard, done).solver.tables


def _at(shard: Shard, iterations: int) -> Shard:
    """A shard that Dask has advanced twice, or not at all, is as good as lost."""
    if shard.solver.iterations != iterations:
        raise WorkerLost
    return shard
