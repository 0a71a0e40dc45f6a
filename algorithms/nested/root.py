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
class Root:
    """Where a subgame begins."""

    states: list[pyspiel.State]
    infosets: Ints  # [history] the opponent's
    beliefs: Beliefs
    safety: Safety
    # If the roots are a sample, as [side, history]: the variance of the value of those left out
    # of the searcher's infoset, and of the opponent's.
    errors: Floats | None = None
    leaf_bias: float = 0.0  # What a leaf value may be wrong by, since the portfolio is small.

    @classmethod
    def of_game(cls, game: pyspiel.Game) -> "Root":
        """The initial state, where there is nothing to be unsafe about."""
        start = [game.new_initial_state()]
        return cls(start, np.zeros(1, np.int64), Beliefs.at_start(), Safety.UNSAFE)
