"""Self-generation for both players, in any subgame that starts before the flop.

It is a double oracle. Each round solves the first betting round, in which both players pick a
continuation for each hand at each leaf. It then solves the flops for the ranges that this brings
to them, and each player's strategy there becomes a new continuation.

Section 4 adds a best response instead. That serves the opponent. But the searcher's best
responses are exploitable on the flop, so their values mislead the solves that follow.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.flop_holdem.accuracy import Accuracy
from open_spiel_dls.algorithms.poker.flop_holdem.off_tree import continued_strategy
from open_spiel_dls.algorithms.poker.flop_holdem.pair_values import PairValues
from open_spiel_dls.algorithms.poker.flop_holdem.preflop_search import PreflopSearch
from open_spiel_dls.algorithms.poker.translation.trees import same_line
from open_spiel_dls.runtime.progress import Progress, silent

_TREMBLE = 0.02  # Brings every hand to every flop, so that a continuation plays them all well.


class FirstRound(NamedTuple):
    """A solved first round, with each player's draws at its leaves."""

    profile: Profile
    ranges: NDArray[np.float64]  # [player, hand]: what enters the subgame. The most is 1.


class TwoSidedSearch:
    """Both players' continuations in one subgame, and the table of all their pairs.

    Args:
        search: The subgame's first round.
        gadget: At its root, or None if it starts at the blinds.
        continuations: [player]: the same number of strategies each, in the subgame to the end.
        self_play: When a solve of the flops for a new continuation stops.
    """

    def __init__(
        self,
        search: PreflopSearch,
        gadget: Gadget | None,
        continuations: Sequence[Sequence[Strategy]],
        self_play: Accuracy,
    ) -> None:
        self._search, self._gadget, self._self_play = search, gadget, self_play
        self._game = continuations[0][0].game
        self._values, classes = PairValues(self._game), len(hand_classes(search.deck))
        self._continuations: tuple[list[Strategy], list[Strategy]] = ([], [])
        self._chips = np.zeros((len(search.tree.leaves), 0, 0, classes, classes), np.float32)
        self._solved: dict[int, FirstRound] = {}
        for pair in zip(*continuations, strict=True):
            self._add(Profile(*pair))

    def first_round(self, size: int, progress: Progress = silent) -> FirstRound:
        """Solves with `size` continuations a side, and generates those that are missing."""
        while (known := len(self._continuations[0])) < size:
            progress("continuations", known, size)
            self._add(self._flop_equilibrium(self.first_round(known)))
        if size not in self._solved:
            solver = self._search.solver(self._chips[:, :size, :size], self._gadget)
            ranges = np.ones((2, self._game.deck.num_hands))
            if self._gadget is not None:
                entering = solver.entering_range()
                ranges[self._gadget.opponent] = entering / entering.max()
            self._solved[size] = FirstRound(solver.average, ranges)
        return self._solved[size]

    def expected(self, size: int) -> Profile:
        """The play that `first_round` counts on: its own, then the continuations that it draws."""
        solution = self.first_round(size).profile
        return Profile(
            *(continued_strategy(solution[p], self._continuations[p][:size]) for p in (0, 1))
        )

    def _add(self, pair: Profile) -> None:
        first, second = self._continuations
        self._chips = np.pad(self._chips, ((0, 0), (0, 1), (0, 1), (0, 0), (0, 0)))
        if first:
            self._chips[:, :-1, -1] = self._values.against(pair[1], first)
        first.append(pair[0])
        second.append(pair[1])
        self._chips[:, -1] = self._values.against(pair[0], second)

    def _flop_equilibrium(self, first_round: FirstRound) -> Profile:
        """With the first round locked, no flop depends on another. One solver takes them all."""
        tree, short = self._game.tree, self._search.tree
        game = RangeGame(tree, (), first_round.ranges + _TREMBLE, deck=self._game.deck)
        solver = RangeSolver(game)
        for player in (0, 1):
            for node in short.decisions(player):
                played = first_round.profile[player].get(node)
                trembling = (1 - _TREMBLE) * played + _TREMBLE / len(played)
                solver.lock(same_line(tree, short, node), trembling)
        self._self_play.solve(solver)
        pair = Profile(Strategy(self._game, 0), Strategy(self._game, 1))
        for player in (0, 1):
            pair[player].copy_subtree(0, solver.average[player], 0)
        return pair
