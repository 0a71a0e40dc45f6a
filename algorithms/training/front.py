"""Trains a blueprint for any game, by the first method that the game fits, and loads one."""

import importlib
import os
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, cast

import pyspiel

from open_spiel_dls.algorithms.tabular.game_checks import require_playable, require_true_to_type
from open_spiel_dls.algorithms.tabular.policies import StrategyPolicy, strategies_of
from open_spiel_dls.algorithms.training import folder as folders
from open_spiel_dls.algorithms.training.folder import Origin
from open_spiel_dls.algorithms.training.run import Checkpoint, Method, TrainingRun
from open_spiel_dls.games.errors import InputError, TooLargeError
from open_spiel_dls.games.loading import reloaded
from open_spiel_dls.games.turn_based import TurnBased
from open_spiel_dls.runtime.arguments import real_number, whole_number
from open_spiel_dls.runtime.deadline import Deadline
from open_spiel_dls.runtime.progress import Progress, silent
from open_spiel_dls.runtime.storage import FilePath, require_same_settings

# In the order that "auto" tries them. Each is a `Method`, imported late since torch is an extra.
METHODS: dict[str, str] = {
    "cfr": "open_spiel_dls.algorithms.graph.training",
    "graph": "open_spiel_dls.algorithms.graph.training",
    "network": "open_spiel_dls.algorithms.learning.training",
}


class TrainedPolicy(StrategyPolicy):
    """An OpenSpiel policy that brings its continuations and leaf values to `SearchBot`.

    In a game with simultaneous moves, it takes that game's states and its turn-based form's.

    Attributes:
        method: The one that trained it.
        report: What that method measured.
        equipment: What search takes from it.
    """

    lends = True

    def __init__(
        self, game: pyspiel.Game, method: str, saved: Checkpoint, kept: Any, device: Any
    ) -> None:
        policy, self.equipment = _method(method).restore(game, saved, kept, device)
        super().__init__(game, strategies_of(game, policy, "blueprint"))
        self.method, self.report = method, dict(saved.notes)
        self._made_from = game, method, saved, kept, device

    def action_probabilities(
        self, state: pyspiel.State, player_id: int | None = None
    ) -> dict[int, float]:
        """Lists every legal action, those of probability zero too."""
        game = state.get_game()
        if game.get_type().dynamics == pyspiel.GameType.Dynamics.SIMULTANEOUS:
            player = state.current_player() if player_id is None else player_id
            if player < 0 or not state.legal_actions(player):
                return {}
            state = TurnBased(game).state(state, player)
        return super().action_probabilities(state, player_id)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._made_from

    def __repr__(self) -> str:
        return f"<blueprint for {self.game}, by method {self.method!r}>"


def train(
    game: pyspiel.Game,
    *,
    seconds: float = 60,
    seed: int = 0,
    method: str = "auto",
    output_dir: FilePath | None = None,
    blueprint: Any = None,
    progress: Progress = silent,
    device: Any = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> TrainedPolicy:
    """Makes a blueprint, the paper's self-generated continuations, and their leaf values.

    Args:
        game: Any two-player zero-sum game, simultaneous or not.
        seconds: For all of this call's work but compiling kernels.
        seed: Of every random choice.
        method: "cfr" where the histories fit, "graph" where the states do, or "network".
            "auto" takes the first that fits, and the result's `method` says which.
        output_dir: A folder to save in as it goes. The same call then trains on for `seconds`.
        blueprint: A policy to keep, so that only the rest is made.
        progress: Called with a stage's name, the work done in it and its total.
        device: The torch device of "network".
        scheduler: The address of a Dask cluster, for "network".
        workers: How many cores to use; by default all.
    """
    deadline = Deadline.after(real_number("seconds", seconds))
    seed = whole_number("seed", seed, 0)
    workers = None if workers is None else whole_number("workers", workers)
    if method not in ("auto", *METHODS):
        raise InputError(f"method: {method!r} is not one of auto, {', '.join(METHODS)}")
    game, kept = _turn_based(game, blueprint)
    require_true_to_type(game)
    origin, saved = Origin.of(game, kept, method, seed), None
    folder = None if output_dir is None else _path("output_dir", output_dir)

    def save(checkpoint: Checkpoint) -> None:
        nonlocal saved
        if folder:
            folders.write(folder, origin, checkpoint)
        saved = checkpoint

    with folders.claim(folder) if folder else nullcontext():
        if folder and (folder / folders.FILE_NAME).exists():
            origin, saved = _resumed(folder, origin)
        names: Sequence[str] = list(METHODS) if origin.method == "auto" else [origin.method]
        for name in names:
            origin = origin._replace(method=name)
            where = device, scheduler, workers, name != names[-1]
            try:
                _method(name).train(
                    TrainingRun(name, game, kept, seed, deadline, saved, save, progress, *where)
                )
                break
            except TooLargeError:
                if saved or name == names[-1]:
                    raise
    assert saved
    return TrainedPolicy(game, origin.method, saved, kept, device)


def load(
    folder: FilePath, *, game: pyspiel.Game | None = None, blueprint: Any = None, device: Any = None
) -> TrainedPolicy:
    """Opens what `train` saved, even while it is still running.

    Args:
        folder: Its `output_dir`.
        game: Needed only if OpenSpiel cannot load the game by name.
        blueprint: The policy that `train` was told to keep, if any.
        device: The torch device of a network.
    """
    path = _path("folder", folder)
    if not (path / folders.FILE_NAME).is_file():
        raise InputError(
            f"{path}: it has no {folders.FILE_NAME}; name the output_dir of dls.train, "
            "or of dls train in a game other than hold'em"
        )
    origin, saved = folders.read(path)
    if game is None:
        try:
            game = reloaded(origin.game)
        except (pyspiel.SpielError, IndexError):
            raise InputError(
                f"{path}: OpenSpiel cannot load {origin.game}; import the module that registers "
                "it, or pass it as `game`"
            ) from None
    game, kept = _turn_based(game, blueprint)
    origin.require_same_play(path, Origin.of(game, kept, origin.method, origin.seed))
    return TrainedPolicy(game, origin.method, saved, kept, device)


def _resumed(folder: Path, asked: Origin) -> tuple[Origin, Checkpoint]:
    origin, saved = folders.read(folder)
    origin.require_same_play(folder, asked)
    method = origin.method if asked.method == "auto" else asked.method
    require_same_settings(folder, origin._asdict(), {"method": method, "seed": asked.seed})
    return origin, saved


def _turn_based(game: pyspiel.Game, blueprint: Any) -> tuple[pyspiel.Game, Any]:
    require_playable(game)
    turns = TurnBased(game)
    if blueprint is not None and turns.game is not game:
        blueprint = turns.policy(blueprint)
    return turns.game, blueprint


def _method(name: str) -> Method:
    return cast(Method, importlib.import_module(METHODS[name]))


def _path(name: str, given: FilePath) -> Path:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given).strip():
        raise InputError(f"{name}: {given!r} is not the path of a folder")
    return Path(given).expanduser()
