"""Safe solving of flop hold'em's last round, as a player would do it: one flop at a time.

Each subgame gets a resolve gadget. By default its alternative values are estimates, what the
opponent's hands expect under a given profile, as in Brown and Sandholm (2017). A best response's
values are a guarantee, but a loose one: the solver stops improving as soon as it meets them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.engine.street_view import StreetView
from open_spiel_dls.algorithms.poker.flop_holdem.accuracy import Accuracy
from open_spiel_dls.algorithms.poker.translation.trees import same_line
from open_spiel_dls.algorithms.safety import Safety
from open_spiel_dls.games.poker.betting_tree import BettingTree, build_betting_tree
from open_spiel_dls.games.poker.isomorphism import suit_symmetries
from open_spiel_dls.games.poker.sizes import Sizes
from open_spiel_dls.runtime.parallel.threads import run_together
from open_spiel_dls.runtime.progress import Progress, silent

_LEAST_WEIGHT = 1e-9  # A hand of weight zero would get no strategy.
# Where the opponent's range is known: the share of it that must enter, and the weight that any
# hand may add, against 1 for the range's likeliest hand.
_FORCED, _DOUBT = 0.9, 0.2


def resolve_flops(
    expected: Profile,
    player: int,
    abstraction: Sizes,
    *,
    iterations: int,
    target: float | None = None,
    ranges: NDArray[np.float64] | None = None,
    best_response: bool = False,
    progress: Progress = silent,
) -> Strategy:
    """The player's strategy in `expected`, with every flop subgame solved anew.

    Args:
        expected: The play that gives the ranges and the alternative values on each flop.
        player: The searcher.
        abstraction: The one that built the game's tree.
        iterations: The most for one subgame.
        target: As a share of its pot. A subgame that meets it stops sooner.
        ranges: [player, hand], at the root. Given them, most of the range that `expected` brings
            to a flop must enter its gadget. An estimate that is too high then costs little,
            because the searcher still gains by holding that hand below it.
        best_response: Whether the alternative values are a best response's.
        progress: Hears of each flop.
    """
    game, solved = expected.game, expected[player].copy()
    subgames = []
    for start in game.tree.openings(1).tolist():
        state = game.tree.states[start]
        accuracy = Accuracy(iterations, target and target * sum(state.spent))
        tree = build_betting_tree(state, abstraction)
        subgames.append(_FlopSubgame(start, tree, accuracy, knows_range=ranges is not None))
    flops = game.boards(1)[0].tolist()
    remaining = enumerate(flops)

    def work(worker: int) -> None:
        try:
            for done, flop in remaining:
                view = expected.street(flop, best_response=best_response)
                view = view if ranges is None else view.under(ranges)
                for subgame in subgames:
                    subgame.solve(solved, view)
                if worker == 0:
                    progress("flops", done + 1, len(flops))
        finally:  # After Ctrl-C, leave the other threads nothing to do.
            list(remaining)

    run_together(work, game.threads)
    return solved


@dataclass(frozen=True)
class _FlopSubgame:
    """The betting after one line to the flop."""

    start: int  # Its root, in the whole tree.
    tree: BettingTree
    accuracy: Accuracy
    knows_range: bool

    def solve(self, solved: Strategy, view: StreetView) -> None:
        """Writes the searcher's play on the view's flop to `solved`."""
        deck, player, opponent = solved.game.deck, solved.player, 1 - solved.player
        # Rounding would otherwise tell apart hands that differ only by suit.
        alike = suit_symmetries(deck, view.board).canonical_hands()
        reach = view.reach(self.start)[:, alike]
        if not reach[player].any():
            return
        ranges = np.maximum(reach / reach.max(axis=1, keepdims=True, initial=1e-300), _LEAST_WEIGHT)
        forced = None
        if self.knows_range:
            forced = _FORCED * ranges[opponent] / (ranges[opponent] + _DOUBT)
            ranges[opponent] += _DOUBT
        else:
            ranges[opponent] = 1
        gadget = Gadget(Safety.RESOLVE, opponent, view.values(self.start)[opponent, alike], forced)
        game = RangeGame(self.tree, view.board, ranges, deck=deck, gadget=gadget, threads=1)
        solver = RangeSolver(game)
        self.accuracy.solve(solver)
        for node in self.tree.decisions(player):
            same_node = same_line(solved.game.tree, self.tree, node)
            solved.set(same_node, solver.average[player].get(node), view.board)
