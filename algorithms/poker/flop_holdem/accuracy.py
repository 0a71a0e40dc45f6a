"""Solves a subgame to a target, also behind a gadget or with the first round held.

There the exploitability of the two strategies need not fall to zero. What does is the gap of
the game that is really played, in which the opponent chooses the hands that enter.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.gadget import Entry
from open_spiel_dls.algorithms.poker.engine.layout import MAXIMISE
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.street_view import reading_pass
from open_spiel_dls.algorithms.poker.engine.vectors import LANES, blocks_of
from open_spiel_dls.games.poker.betting_tree import DECISION
from open_spiel_dls.games.poker.card_removal import unblocked_reach
from open_spiel_dls.runtime.progress import Progress, silent

ByHand = NDArray[np.float64]

_FIRST_CHECK = 64
_GROWTH = 1.4  # Of the iterations, from one check to the next.


@dataclass(frozen=True)
class Accuracy:
    """A solve stops at the `target`, in chips, or else after the most `iterations`."""

    iterations: int
    target: float | None = None

    def solve(
        self, solver: RangeSolver, progress: Progress = silent, *, holds_first_round: bool = False
    ) -> None:
        """`holds_first_round` says that the searcher's first round has been fixed."""
        if self.target is None or solver.game.gadget is None:
            solver.solve(self.iterations, target=self.target, progress=progress)
            return
        stop = _FIRST_CHECK
        while solver.iterations < self.iterations:
            solver.solve(min(stop, self.iterations) - solver.iterations)
            gap = gadget_gap(solver, holds_first_round)
            if gap <= 2 * self.target:  # Exploitability is half of the gap.
                return
            progress("solve", np.sqrt(2 * self.target / gap), 1)
            stop = int(stop * _GROWTH)


def gadget_gap(solver: RangeSolver, holds_first_round: bool = False) -> float:
    """The chips that the two best responses gain, in all, in a resolve gadget's game."""
    game, profile = solver.game, solver.average
    assert game.gadget is not None
    opponent, searcher = game.gadget.opponent, 1 - game.gadget.opponent
    most, ranges = game.shares[opponent], game.shares.copy()
    met = unblocked_reach(game.deck, ranges[searcher])
    alternatives, forced = game.gadget.checked_terms(most > 0)
    excess = _best_values(profile, opponent, ranges) - alternatives * met
    conceded = most @ np.maximum(excess, forced * excess)

    # The opponent's mean range is known up to a factor, and any that the gadget allows will do.
    entering = solver.entering_range()
    factors = np.divide(most, entering, out=np.full_like(most, np.inf), where=entering > 0)
    least = forced * most
    ranges[opponent] = np.maximum(entering * factors.min(), least) if entering.any() else least
    if holds_first_round:
        won = _best_after_first_round(profile, searcher, ranges)
    else:
        won = ranges[searcher] @ _best_values(profile, searcher, ranges)
    gained = -won - ranges[opponent] @ (alternatives * met)
    if not least.any():
        gained = max(gained, 0)  # No hand need enter.
    return float((conceded - gained) / (most @ met))


def _best_values(profile: Profile, player: int, ranges: ByHand) -> ByHand:
    """[hand]: the counterfactual values of a best response."""
    game = profile.game
    step = reading_pass((profile[0], profile[1]), player, MAXIMISE)
    by_slot = game.traversal.root_values(step, _entry(game, ranges))
    return by_slot.take(game.runouts.root.slots[player], mode="clip") * (game.shares[player] > 0)


def _best_after_first_round(profile: Profile, player: int, ranges: ByHand) -> float:
    view = profile.street(best_response=True).under(ranges)
    ends = [node for node in view.nodes if profile.game.tree.kind[node] != DECISION]
    return sum(view.reach(end)[player] @ view.counterfactual_values(end)[player] for end in ends)


def _entry(game: RangeGame, ranges: ByHand) -> Entry:
    rows = []
    for player in (0, 1):
        hands = game.runouts.slots.hands[game.runouts.slot_span(0, player)]
        rows.append(np.zeros(blocks_of(len(hands)) * LANES, np.float32))
        rows[-1][: len(hands)] = ranges[player, hands]
    return Entry(np.concatenate(rows).reshape(-1, LANES))
