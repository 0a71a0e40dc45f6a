"""What a match keeps of its hands, and the folder from which it resumes."""

import contextlib
import dataclasses
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls import __version__
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.folders import claimed_folder
from open_spiel_dls.runtime.storage import (
    FileFormat,
    FilePath,
    replacing,
    require_same_settings,
)

CHECKPOINT_NAME = "match.safetensors"
LOG_NAME = "match.log"

_FORMAT = FileFormat("match", 1)
_PLAYERS = "fingerprints"
_SECONDS_BETWEEN_CHECKPOINTS = 5.0
_WORK_PER_WRITE = (
    30  # A long match's files are large: at most a thirtieth of its time goes on them.
)


@dataclass(frozen=True)
class HandRecords:
    """Consecutive hands. Chips are the first player's, and `player` is 0 for it in either seat."""

    chips: NDArray[np.float64]  # [hand] as they were won.
    imagined: NDArray[np.float64]  # [hand] see `aivat.Observation`.
    luck: NDArray[np.float32]  # [hand, player, round, feature]
    thinking: NDArray[np.float32]  # [hand, player] seconds.
    slowest: NDArray[np.float32]  # [hand, player] seconds of the longest decision.
    lines: list[str]  # [hand] as in an ACPC log.

    @classmethod
    def joined(cls, parts: Sequence["HandRecords"]) -> "HandRecords":
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS}
        return cls(**arrays, lines=[line for part in parts for line in part.lines])

    def first(self, count: int) -> "HandRecords":
        return HandRecords(**{name: value[:count] for name, value in vars(self).items()})

    def __len__(self) -> int:
        return len(self.lines)


_ARRAYS = [field.name for field in dataclasses.fields(HandRecords) if field.name != "lines"]


class MatchFolder:
    """A checkpoint, and the ACPC log that is made from it. Each is replaced whole or not at all."""

    def __init__(self, path: Path, settings: Mapping[str, Any]) -> None:
        self._path, self._settings, self._release = path, settings, __version__
        self._due = time.monotonic() + _SECONDS_BETWEEN_CHECKPOINTS

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def load(self, wanted: int = 0) -> tuple[HandRecords, float] | None:
        """The hands so far and the seconds that they took, if any were played.

        A match whose players have changed with a release is opened if it has the `wanted` hands.
        """
        checkpoint, log = self._path / CHECKPOINT_NAME, self._path / LOG_NAME
        if not checkpoint.exists():
            if log.exists():
                raise InputError(f"{log}: it is not of a match that can resume; use another folder")
            return None
        stored = _FORMAT.load(checkpoint)
        lines = stored.arrays["lines"].tobytes().decode().split("\n")
        release, players = stored.settings.get("release", "0.1.0"), stored.settings.get(_PLAYERS)
        if release != __version__ and players != self._settings.get(_PLAYERS):
            self._settings = {**self._settings, _PLAYERS: players}
            require_same_settings(checkpoint, stored.settings, self._settings)
            cause = f"{checkpoint}: its {len(lines):,} hands are of version {release}'s players"
            if wanted > len(lines):
                raise InputError(f"{cause}; ask for no more than those, or use another folder")
            warnings.warn(f"{cause}, who played otherwise than today's", stacklevel=1)
            self._release = release
        require_same_settings(checkpoint, stored.settings, self._settings)
        records = HandRecords(**{name: stored.arrays[name] for name in _ARRAYS}, lines=lines)
        return records, float(stored.arrays["seconds"])

    def save(self, records: HandRecords, seconds: float) -> None:
        began = time.monotonic()
        arrays = {name: getattr(records, name) for name in _ARRAYS}
        arrays["lines"] = np.frombuffer("\n".join(records.lines).encode(), dtype=np.uint8)
        arrays["seconds"] = np.array(seconds)
        _FORMAT.save(
            self._path / CHECKPOINT_NAME, arrays, {**self._settings, "release": self._release}
        )
        with replacing(self._path / LOG_NAME) as draft:
            draft.write_text(self._log(records), encoding="utf-8", newline="\n")
        took = time.monotonic() - began
        self._due = time.monotonic() + max(_SECONDS_BETWEEN_CHECKPOINTS, _WORK_PER_WRITE * took)

    def _log(self, records: HandRecords) -> str:
        heading = f"# game {self._settings['game']}, seed {self._settings['seed']}, duplicate deals"
        total, names = records.chips.sum(), records.lines[0].rpartition(":")[2]
        score = f"SCORE:{total + 0.0:.15g}|{0.0 - total:.15g}:{names}"
        return "\n".join([heading, *records.lines, score, ""])


@contextlib.contextmanager
def open_folder(path: FilePath, settings: Mapping[str, Any]) -> Iterator[MatchFolder]:
    """Holds the folder for one match, and clears the drafts that a killed one left."""
    folder = Path(path).expanduser()
    busy = "another match is running there; use another folder"
    with claimed_folder(
        folder, ".match.lock", ["match.*"], busy=busy, unusable="cannot be written"
    ):
        yield MatchFolder(folder, settings)
