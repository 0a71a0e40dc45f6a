"""What a match keeps of its hands."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class HandRecords:
    """Consecutive hands. Chips are the first player's, and `player` is 0 for it in either seat."""

    chips: NDArray[np.float64]  # [hand] as they were won.
    imagined: NDArray[np.float64]  # [hand] see `aivat.Observation`.
    luck: NDArray[np.float32]  # [hand, player, round, feature] in hold'em.
    thinking: NDArray[np.float32]  # [hand, player] seconds.
    slowest: NDArray[np.float32]  # [hand, player] seconds of the longest decision.
    searched: NDArray[np.int64]  # [hand, player] moves.
    fallbacks: NDArray[np.int64]  # [hand, player] moves.
    simulations: NDArray[np.int64]  # [hand, player] of IS-MCTS.
    lines: list[str]  # [hand] as in the log.

    @classmethod
    def joined(cls, parts: Sequence["HandRecords"]) -> "HandRecords":
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS}
        return cls(**arrays, lines=[line for part in parts for line in part.lines])

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "HandRecords":
        """Version 1 counted no moves."""
        lines = arrays["lines"].tobytes().decode().split("\n")
        uncounted = np.zeros((len(lines), 2), np.int64)
        return cls(**{name: arrays.get(name, uncounted) for name in _ARRAYS}, lines=lines)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return vars(self) | {"lines": np.frombuffer("\n".join(self.lines).encode(), np.uint8)}

    def __getitem__(self, hands: slice) -> "HandRecords":
        return HandRecords(**{name: value[hands] for name, value in vars(self).items()})

    def __len__(self) -> int:
        return len(self.lines)


_ARRAYS = [field.name for field in dataclasses.fields(HandRecords) if field.name != "lines"]
