"""The stages of training that follow the blueprint, and the budgets that a preset gives them."""

import importlib.util
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from open_spiel_dls.algorithms.poker.blueprint.blueprint import FILE_NAME, Blueprint
from open_spiel_dls.algorithms.poker.leaves import network, preflop_table
from open_spiel_dls.algorithms.poker.modicum import teaching
from open_spiel_dls.algorithms.poker.modicum.budgets import BUDGETS
from open_spiel_dls.algorithms.poker.modicum.network_training import NETWORK_BUDGETS, train_network
from open_spiel_dls.algorithms.poker.modicum.preflop_training import (
    LEAF_BUDGETS,
    train_preflop_values,
)
from open_spiel_dls.algorithms.poker.modicum.round_leaves import LeafSources
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.runtime.deadline import Deadline
from open_spiel_dls.runtime.outputs import require_replaceable
from open_spiel_dls.runtime.parallel.chunks import Chunks
from open_spiel_dls.runtime.storage import replacing


@dataclass(frozen=True)
class TrainingJob:
    """What a stage that follows the blueprint is given."""

    preset: str
    folder: Path
    game: HoldemGame
    blueprint: Blueprint
    seed: int
    seconds: float | None  # Its share of --minutes.
    chunks: Chunks

    @property
    def options(self) -> dict[str, Any]:
        """The keywords that every stage takes."""
        return {"seed": self.seed, "chunks": self.chunks, "deadline": Deadline.after(self.seconds)}


def require_own_files(folder: Path) -> None:
    """Refuses a folder in which these stages would replace a file of another kind."""
    for module in (preflop_table, teaching, network):
        what = f"a {module.FORMAT.kind} file"
        require_replaceable(folder / module.FILE_NAME, what, module.FORMAT.settings, {})


def adopt(blueprint: Blueprint, source: Path | None, folder: Path) -> None:
    """Gives `folder` the blueprint, and whatever it lacks of what was learnt from that.

    `source` is the blueprint's file or folder; None for the shipped one.
    """
    require_own_files(folder)
    if not (folder / FILE_NAME).exists():
        blueprint.save(folder / FILE_NAME)
    elif Blueprint.load(folder).checksum != blueprint.checksum:
        raise InputError(f"{folder}: holds another blueprint; keep that one, or use another folder")
    for name in (preflop_table.FILE_NAME, network.FILE_NAME):
        known = preflop_table.home(source) / name
        if known.exists() and not (folder / name).exists():
            with replacing(folder / name) as draft:
                shutil.copyfile(known, draft)


def _leaf_values(job: TrainingJob) -> dict[str, Any]:
    path = job.folder / preflop_table.FILE_NAME
    values = train_preflop_values(job.blueprint, LEAF_BUDGETS[job.preset], path=path, **job.options)
    return {"leaf_values": str(path), "values_per_leaf": values.size}


def _lessons(job: TrainingJob) -> dict[str, Any]:
    path, options = job.folder / preflop_table.FILE_NAME, job.options
    table = preflop_table.PreflopValues.load(path, job.blueprint)
    if LEAF_BUDGETS[job.preset].replaces_baseline(table):
        return {"lessons": 0}  # The next run would discard them.
    sources = LeafSources(
        game=job.game,
        blueprint=job.blueprint,
        table=table,
        budget=BUDGETS["fast"],
        seed=options.pop("seed"),
    )
    table = teaching.teach(sources, teaching.LESSONS[job.preset], path=path, **options)
    return {"lessons": table.lessons}


def _value_network(job: TrainingJob) -> dict[str, Any]:
    if job.blueprint.start.num_rounds == 2:
        return {"value_network": "none: in this game the flop has no leaves"}
    if importlib.util.find_spec("torch") is None:
        return {"value_network": "none: install torch and run this again, for modicum_net"}
    path = job.folder / network.FILE_NAME
    trained = train_network(job.blueprint, NETWORK_BUDGETS[job.preset], path=path, **job.options)
    return {"value_network": str(path), "huber_loss": trained.report["huber_loss"]}


# Each writes its own files into the folder, and returns fields for the JSON output.
LATER_STAGES: tuple[Callable[[TrainingJob], dict[str, Any]], ...] = (
    _leaf_values,
    _lessons,
    _value_network,
)
