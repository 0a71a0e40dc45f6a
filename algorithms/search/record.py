"""What a bot's last search solved."""

import time
from dataclasses import dataclass
from typing import NamedTuple

import pyspiel

from open_spiel_dls.algorithms.tabular.strategies import Mix


class Decision(NamedTuple):
    """What a search found at the searcher's infoset."""

    mix: Mix
    values: dict[int, float]
    roots: int
    depth: int


@dataclass(frozen=True)
class SearchRecord:
    """`SearchBot.last_search`.

    Attributes:
        seconds: What the move took, by the clock.
        roots: The histories at the root of the subgame.
        depth: The most moves from its root to a leaf, or to the end of the game.
        probabilities: Of every legal action.
        sampled: Whether the roots are a sample, and not the whole public state.
        values: What each action that was searched is worth to the searcher, in the solution.
    """

    seconds: float
    roots: int
    depth: int
    probabilities: dict[int, float]
    sampled: bool
    values: dict[int, float]

    @classmethod
    def of(
        cls, state: pyspiel.State, decision: Decision, started: float, *, sampled: bool
    ) -> "SearchRecord":
        """Of a search that began at `started`, on the monotonic clock."""
        (mix, values, roots, depth), legal = decision, state.legal_actions()
        probabilities = dict(zip(legal, mix.of(legal), strict=True))
        return cls(time.monotonic() - started, roots, depth, probabilities, sampled, values)
