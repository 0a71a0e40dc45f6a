"""What a method of training is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import pyspiel
from numpy.typing import NDArray

from open_spiel_dls.algorithms.depth_limited.equipment import Equipment
from open_spiel_dls.runtime.deadline import Deadline
from open_spiel_dls.runtime.progress import Progress


class Checkpoint(NamedTuple):
    """All that a method needs to play and to resume. It is stored whole or not at all."""

    arrays: Mapping[str, NDArray[Any]]
    notes: Mapping[str, Any]  # JSON. Users see it as `blueprint.report`, and `dls train` prints it.


@dataclass(frozen=True)
class TrainingRun:
    """One call of `train`.

    Attributes:
        method: Its name in `METHODS`.
        game: Turn-based.
        blueprint: The user's policy for that game, which is to be kept; or None.
        seed: The same in every run of one folder.
        deadline: When all of the work must be done.
        saved: What the last run saved. The method goes on from it, and saves nothing worse.
        save: Replaces the checkpoint. Call it now and then, and at the end.
        progress: Shows the stages.
        device: A torch device, or None.
        scheduler: The address of a Dask cluster, or None.
        workers: How many cores to use; None for all.
        can_pass: Whether another method will be tried if this one finds the game too large.
    """

    method: str
    game: pyspiel.Game
    blueprint: Any
    seed: int
    deadline: Deadline
    saved: Checkpoint | None
    save: Callable[[Checkpoint], None]
    progress: Progress
    device: Any = None
    scheduler: str | None = None
    workers: int | None = None
    can_pass: bool = False


class Method(Protocol):
    """A module with these two functions."""

    def train(self, run: TrainingRun) -> None:
        """Saves at least once, or raises `TooLargeError` so that the next method is tried."""

    def restore(
        self, game: pyspiel.Game, saved: Checkpoint, blueprint: Any, device: Any
    ) -> tuple[Any, Equipment]:
        """The blueprint, as a policy of the turn-based game, and what search takes from it.

        `blueprint` is the user's policy if the run kept one, and is then the one to give back.
        """
