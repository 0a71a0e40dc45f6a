"""Where a subgame begins, and what the searcher believes there."""

from dataclasses import dataclass, fields

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.safety import Safety
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints


@dataclass(frozen=True)
class Beliefs:
    """What the searcher holds about each history of a public state."""

    reach: Floats  # By chance and the searcher's own moves.
    opponent: Floats  # By the opponent's moves, had they followed our solutions.
    model: Floats  # By the opponent's moves, had they followed the opponent model.
    gift: Floats  # What the opponent gave up on the way, against their best actions.
    ceiling: Floats  # After an off-tree action, the value of their best on-tree one; else NaN.

    @classmethod
    def at_start(cls) -> "Beliefs":
        """For the initial state."""
        return cls(np.ones(1), np.ones(1), np.ones(1), np.zeros(1), np.full(1, np.nan))

    def take(self, histories: Ints) -> "Beliefs":
        """A copy for the given histories."""
        return Beliefs(*(getattr(self, field.name)[histories] for field in fields(self)))


@dataclass(frozen=True)
class Sampling:
    """How far a subgame with sampled roots may mislead."""

    unseen: Floats  # [side, history] the share of that side's infoset that the sample left out
    variance: float  # Of the value of such a history.
    # The error of a value, where the opponent cannot adapt in full: below a leaf, and in an
    # infoset that they see only in part.
    bias: float


@dataclass(frozen=True)
class Root:
    """Where a subgame begins."""

    states: list[pyspiel.State]
    infosets: Ints  # [history] the opponent's
    beliefs: Beliefs
    safety: Safety
    sampling: Sampling | None = None  # None for a whole public state.

    @classmethod
    def of_game(cls, game: pyspiel.Game) -> "Root":
        """The initial state, where there is nothing to be unsafe about."""
        start = [game.new_initial_state()]
        return cls(start, np.zeros(1, np.int64), Beliefs.at_start(), Safety.UNSAFE)
