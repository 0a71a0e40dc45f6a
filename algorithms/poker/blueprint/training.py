"""Trains a blueprint: the card abstraction, then Monte Carlo CFR, with checkpoints."""

import contextlib
import dataclasses
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from open_spiel_dls.algorithms.poker.abstraction.bucket_tables import (
    bucket_table_bytes,
    bucket_tables,
)
from open_spiel_dls.algorithms.poker.abstraction.building import build_card_abstraction
from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint, abstract_tree
from open_spiel_dls.algorithms.poker.blueprint.checkpoint import Checkpoint, TrainingFolder
from open_spiel_dls.algorithms.poker.blueprint.public_sampling import MonteCarloCFR, Sampling
from open_spiel_dls.algorithms.poker.blueprint.runs import Run, start_run
from open_spiel_dls.algorithms.poker.blueprint.settings import BlueprintSettings
from open_spiel_dls.algorithms.poker.blueprint.strategy_table import table_offsets
from open_spiel_dls.runtime.arguments import real_number
from open_spiel_dls.runtime.deadline import Deadline
from open_spiel_dls.runtime.interrupts import uninterrupted
from open_spiel_dls.runtime.memory import require_memory
from open_spiel_dls.runtime.parallel.chunks import Chunks, open_chunks
from open_spiel_dls.runtime.progress import Progress, silent
from open_spiel_dls.runtime.storage import FilePath

CHECKPOINT_SECONDS = 300.0

_BYTES_PER_ACTION = 9  # A regret, an average, and the byte that is stored.
_BYTES_PER_SHARDED_ACTION = 17  # All shards arrive before any of the old tables is replaced.
_BYTES_PER_NODE = 600


@dataclass(frozen=True)
class TrainingReport:
    """A blueprint, with `regret`, the convergence measure, in mbb/g."""

    blueprint: Blueprint
    regret: float
    interrupted: bool = False


def table_entries(settings: BlueprintSettings) -> int:
    """The most actions that the abstraction can have, over all its information states."""
    sizes = (len(hand_classes(settings.deck)), *settings.buckets)
    return int(table_offsets(abstract_tree(settings.start, settings.actions), sizes)[-1])


def training_bytes(settings: BlueprintSettings, *, sharded: bool = False) -> int:
    """An estimate of the memory that training takes in this process."""
    return (
        (_BYTES_PER_SHARDED_ACTION if sharded else _BYTES_PER_ACTION) * table_entries(settings)
        + _BYTES_PER_NODE * abstract_tree(settings.start, settings.actions).num_nodes
        + bucket_table_bytes(settings.deck, settings.num_rounds)
    )


def train_blueprint(
    settings: BlueprintSettings,
    *,
    folder: FilePath | TrainingFolder | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    seconds: float | None = None,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    progress: Progress = silent,
) -> TrainingReport:
    """Trains until `settings.iterations` are done, the time is up or Ctrl-C is pressed.

    Args:
        folder: Takes the checkpoints and the blueprint. A run found there is resumed.
            A `TrainingFolder` is one that the caller has claimed, and will go on using.
        threads: By default, one for each core. A run on one thread can be repeated exactly.
        scheduler: In place of threads, a Dask scheduler's address or a `dask.distributed.Client`.
        seconds: A limit for this call. The card abstraction counts, but is always finished.
        checkpoint_seconds: The time between checkpoints.
    """
    deadline = Deadline.after(None if seconds is None else real_number("seconds", seconds))
    real_number("checkpoint_seconds", checkpoint_seconds)
    size = training_bytes(settings, sharded=scheduler is not None)
    require_memory(size, "training", "use fewer buckets or bet sizes")
    with contextlib.ExitStack() as stack:
        if folder is None or isinstance(folder, TrainingFolder):
            store = folder
        else:
            store = TrainingFolder(Path(folder).expanduser(), settings)
            stack.enter_context(store.claimed())
        chunks = stack.enter_context(open_chunks(threads, scheduler, progress))
        return _Training(settings, store, chunks).train(deadline, checkpoint_seconds)


class _Training:
    def __init__(
        self, settings: BlueprintSettings, store: TrainingFolder | None, chunks: Chunks
    ) -> None:
        self._settings, self._store, self._chunks = settings, store, chunks
        self._cpu_origin = time.process_time()
        begun = store.load() if store else None
        self._cpu_origin -= begun.cpu_seconds if begun else 0
        self._begun = begun or self._build_cards()
        self._solver = MonteCarloCFR(
            abstract_tree(settings.start, settings.actions),
            self._begun.cards.sizes,
            seed=settings.seed,
            sampling=Sampling(),
            tables=self._begun.tables,
            iterations=self._begun.iterations,
        )

    def train(self, deadline: Deadline, checkpoint_seconds: float) -> TrainingReport:
        interrupted = False
        if self._solver.iterations < self._settings.iterations:
            with self._chunks.holding(bucket_tables(self._begun.cards, self._chunks)) as chunks:
                run = start_run(self._solver, chunks)
                try:
                    self._iterate(run, deadline, checkpoint_seconds)
                except KeyboardInterrupt:
                    if not self._store:
                        raise
                    interrupted = True
                run.collect()
        with uninterrupted():
            return TrainingReport(self._save(), self._solver.regret(), interrupted)

    def _iterate(self, run: Run, deadline: Deadline, checkpoint_seconds: float) -> None:
        """There is always one step, however short the time."""
        total = self._settings.iterations
        next_save, next_measure = Deadline.after(checkpoint_seconds), Deadline.after(0)
        while True:
            run.step(total)
            if next_measure.remaining <= 0:
                began, regret = time.monotonic(), run.regret()
                next_measure = Deadline.after(100 * (time.monotonic() - began))
            stage = f"{run.iterations:,} iterations, regret {regret:,.0f} mbb/g"
            self._chunks.progress(stage, run.iterations, total)
            if run.iterations >= total or deadline.remaining <= 0:
                return
            if next_save.remaining <= 0:
                run.collect()
                if self._store:
                    self._save()
                next_save = Deadline.after(checkpoint_seconds)

    def _cpu_seconds(self) -> float:
        return time.process_time() - self._cpu_origin + self._chunks.cpu_seconds()

    def _build_cards(self) -> Checkpoint:
        settings = self._settings
        cards = build_card_abstraction(
            settings.deck,
            settings.buckets,
            potential_aware=settings.potential_aware,
            seed=settings.seed,
            chunks=self._chunks,
        )
        checkpoint = Checkpoint(cards, cpu_seconds=self._cpu_seconds())
        if self._store:
            self._store.save_cards(checkpoint)
        return checkpoint

    def _save(self) -> Blueprint:
        solver = self._solver
        done = dataclasses.replace(self._settings, iterations=solver.iterations)
        table = solver.average_strategy()
        blueprint = Blueprint(done, self._begun.cards, table, self._cpu_seconds())
        if self._store:
            self._store.save(solver.tables, blueprint)
        return blueprint
