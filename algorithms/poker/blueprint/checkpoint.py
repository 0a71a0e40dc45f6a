"""The folder of a training run: what it holds, and who may write to it."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from open_spiel_dls.algorithms.poker.abstraction.card_abstraction import CardAbstraction
from open_spiel_dls.algorithms.poker.blueprint.blueprint import (
    FILE_NAME,
    Blueprint,
    abstract_tree,
    naming_damage,
    stored_settings,
)
from open_spiel_dls.algorithms.poker.blueprint.settings import BlueprintSettings
from open_spiel_dls.algorithms.poker.blueprint.strategy_table import table_offsets
from open_spiel_dls.algorithms.poker.blueprint.traversal import Tables
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.folders import claimed_folder
from open_spiel_dls.runtime.interrupts import uninterrupted
from open_spiel_dls.runtime.outputs import require_replaceable
from open_spiel_dls.runtime.storage import FileFormat, require_same_settings

CARDS_NAME = "cards.safetensors"
CHECKPOINT_NAME = "checkpoint.safetensors"
SAMPLED_NAME = "sampled.safetensors"

_CARDS = FileFormat("card abstraction", 1)
_CHECKPOINT = FileFormat("blueprint checkpoint", 1)


@dataclass(frozen=True)
class Checkpoint:
    """How far a run has come."""

    cards: CardAbstraction
    tables: Tables | None = None  # None until there has been an iteration.
    iterations: int = 0
    cpu_seconds: float = 0.0


@dataclass(frozen=True)
class TrainingFolder:
    """Each file is replaced whole, so a run that is killed leaves the last good one."""

    path: Path
    settings: BlueprintSettings
    sampled: bool = False  # Whether to write the sampled form. One that is there is kept fresh.

    def claimed(self) -> contextlib.AbstractContextManager[None]:
        """Keeps other runs out, and clears away the half-written files of a killed one."""
        return claimed_folder(
            self.path,
            ".training.lock",
            busy="another run is training there; wait for it, or use another folder",
            unusable="cannot be used as a folder",
        )

    def load(self) -> Checkpoint | None:
        """The latest checkpoint, if there is one. Refuses other settings, or a better blueprint."""
        begun = self._load()
        done = begun.iterations if begun else 0
        for path in filter(Path.exists, (self.path / FILE_NAME, self.path / SAMPLED_NAME)):
            if not (begun and begun.tables):
                raise InputError(
                    f"{self.path}: holds a blueprint but no {CHECKPOINT_NAME} to resume from, and "
                    "training afresh would overwrite it; use another folder, or keep it by giving "
                    "this one as --blueprint too"
                )
            require_replaceable(path, "a blueprint", stored_settings, self._fixed_settings())
            if path.stat().st_size and (more := stored_settings(path)["iterations"]) > done:
                raise InputError(
                    f"{path}: has had {more:,} iterations and {CHECKPOINT_NAME} only {done:,}, so "
                    "training on would replace it with a worse one; move it away first"
                )
        return begun

    def save_cards(self, checkpoint: Checkpoint) -> None:
        about = {**self._fixed_settings(), "cpu_seconds": checkpoint.cpu_seconds}
        _CARDS.save(self.path / CARDS_NAME, checkpoint.cards.to_arrays(), about)

    def save(self, tables: Tables, blueprint: Blueprint) -> None:
        spent = {"iterations": blueprint.iterations, "cpu_seconds": blueprint.cpu_seconds}
        about = {**self._fixed_settings(), **spent}
        sampled = self.path / SAMPLED_NAME
        is_sampled = self.sampled or sampled.exists()
        # In this order, a kill leaves no file ahead of the checkpoint, and no stale sampled form.
        with uninterrupted():
            _CHECKPOINT.save(self.path / CHECKPOINT_NAME, tables._asdict(), about)
            sampled.unlink(missing_ok=True)
            blueprint.save(self.path / FILE_NAME)
            if is_sampled:
                blueprint.sampled(self.settings.seed).save(sampled)

    def _load(self) -> Checkpoint | None:
        cards_path, path = self.path / CARDS_NAME, self.path / CHECKPOINT_NAME
        if not cards_path.exists() and not path.exists():
            return None
        stored, settings = _CARDS.load(cards_path), self.settings
        require_same_settings(self.path, stored.settings, self._fixed_settings())
        with naming_damage(cards_path):
            cards = CardAbstraction.from_arrays(settings.deck, settings.num_rounds, stored.arrays)
            if not path.exists():
                return Checkpoint(cards, cpu_seconds=float(stored.settings["cpu_seconds"]))
        return self._load_tables(path, cards)

    def _load_tables(self, path: Path, cards: CardAbstraction) -> Checkpoint:
        stored, settings = _CHECKPOINT.load(path), self.settings
        require_same_settings(self.path, stored.settings, self._fixed_settings())
        size = table_offsets(abstract_tree(settings.start, settings.actions), cards.sizes)[-1]
        with naming_damage(path):
            tables = Tables(**stored.arrays)
            if any(table.shape != (size,) or table.dtype != np.float32 for table in tables):
                raise ValueError("its tables do not fit its betting tree")
            spent = int(stored.settings["iterations"]), float(stored.settings["cpu_seconds"])
            return Checkpoint(cards, tables, *spent)

    def _fixed_settings(self) -> dict[str, Any]:
        fields = self.settings.to_json()
        del fields["iterations"]
        return fields
