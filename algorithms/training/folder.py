"""A training folder. One file holds all of it, so that no part can be older than another."""

import random
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.tabular.policies import strategies_of
from open_spiel_dls.algorithms.training.run import Checkpoint
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.folders import claimed_folder
from open_spiel_dls.runtime.storage import FileFormat

FILE_NAME = "agent.safetensors"

_FORMAT = FileFormat("trained agent", 1)
_PROBED_MOVES, _PROBED_TURNS = 1000, 100
_SAME_PROBABILITY = 1e-4  # A network rounds differently on another device.


class Origin(NamedTuple):
    """What a folder was trained with. Games and policies are known by what they do."""

    game: str
    rules: int
    blueprint: list[float] | None
    method: str
    seed: int

    @classmethod
    def of(cls, game: pyspiel.Game, blueprint: Any, method: str, seed: int) -> "Origin":
        """Both are turn-based; `blueprint` is the user's policy, or None."""
        kept = None if blueprint is None else _play_of(game, blueprint)
        return cls(str(game), _rules_of(game), kept, method, seed)

    def require_same_play(self, folder: Path, asked: "Origin") -> None:
        """Refuses another game, or another policy of the user's."""
        if asked.game != self.game and _parameters(asked.game) != _parameters(self.game):
            raise InputError(f"{folder}: trained for {self.game}, not {asked.game}")
        if asked.rules != self.rules:
            raise InputError(
                f"{folder}: the rules of {self.game} have changed since it was trained; "
                "train in another folder"
            )
        if self.blueprint is None:
            if asked.blueprint is not None:
                raise InputError(f"{folder}: it has a blueprint of its own; leave out `blueprint`")
        elif asked.blueprint is None:
            raise InputError(
                f"{folder}: trained for a policy of yours, which it does not hold; "
                "pass that policy as `blueprint`"
            )
        elif not np.allclose(asked.blueprint, self.blueprint, 0, _SAME_PROBABILITY):
            raise InputError(
                f"{folder}: trained for a blueprint that plays otherwise than this one; "
                "train in another folder"
            )


def claim(folder: Path) -> AbstractContextManager[None]:
    """Keeps other runs out of the folder."""
    return claimed_folder(
        folder,
        ".train.lock",
        busy="another run is training here; wait for it, or name another folder",
        unusable="cannot be used as a folder",
    )


def write(folder: Path, origin: Origin, checkpoint: Checkpoint) -> None:
    """Replaces what the folder holds, or leaves it as it was."""
    settings = {**origin._asdict(), "notes": checkpoint.notes}
    _FORMAT.save(folder / FILE_NAME, checkpoint.arrays, settings)


def read(folder: Path) -> tuple[Origin, Checkpoint]:
    """What was last written."""
    stored = _FORMAT.load(folder / FILE_NAME)
    origin = Origin(*(stored.settings[name] for name in Origin._fields))
    return origin, Checkpoint(stored.arrays, stored.settings["notes"])


def _parameters(name: str) -> Any:
    """With the defaults filled in, so that two spellings of one game agree."""
    given = pyspiel.game_parameters_from_string(name)
    kinds = {kind.short_name: kind for kind in pyspiel.registered_games()}

    def filled(given: Any) -> Any:
        if not (isinstance(given, dict) and given.get("name") in kinds):
            return given
        merged = {**kinds[given["name"]].parameter_specification, **given}
        return {key: filled(value) for key, value in merged.items()}

    return filled(given)


def probed_states(game: pyspiel.Game) -> Iterator[pyspiel.State]:
    """Those of some random games. Stored files depend on their staying the same."""
    # Of `random`'s methods, only `random()` is promised to stay the same in later Pythons.
    rng, state = random.Random(0), game.new_initial_state()
    for _ in range(_PROBED_MOVES):
        yield state
        legal = state.legal_actions()
        if legal:
            state = state.child(legal[int(rng.random() * len(legal))])
        else:
            state = game.new_initial_state()


def _rules_of(game: pyspiel.Game) -> int:
    crc = 0
    for state in probed_states(game):
        numbers = [state.current_player(), *state.legal_actions()]
        if state.is_terminal():
            numbers += list(state.returns())
        elif state.is_chance_node():
            numbers += [chance for _, chance in state.chance_outcomes()]
        crc = zlib.crc32((np.round(numbers, 9) + 0.0).astype("<f8").tobytes(), crc)
    return crc


def _play_of(game: pyspiel.Game, policy: Any) -> list[float]:
    """One number for each of some turns, which any change of its probabilities is apt to move."""
    seats = strategies_of(game, policy, "blueprint")
    turns = [s for s in probed_states(game) if s.current_player() >= 0 and s.legal_actions()]
    numbers = []
    for state in turns[:: len(turns) // _PROBED_TURNS + 1]:
        legal = state.legal_actions()
        mix = seats[state.current_player()].mix(state)
        numbers.append(float(np.dot(mix.of(legal), np.cos(np.arange(len(legal))))))
    return numbers
