"""Safe solving of flop hold'em's last round, as a player would do it: one flop at a time.

Each subgame gets a resolve gadget. Its alternative values are estimates, what the opponent's
hands expect under a given profile, as in Brown and Sandholm (2017). A best response's values
would be a guarantee, but a loose one: the solver stops improving as soon as it meets them.
"""

import numpy as np

from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.engine.street_view import StreetView
from open_spiel_dls.algorithms.poker.translation.trees import same_line
from open_spiel_dls.algorithms.safety import Safety
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting_tree import (
    CHANCE,
    BettingTree,
    build_betting_tree,
)
from open_spiel_dls.games.poker.isomorphism import suit_symmetries
from open_spiel_dls.runtime.parallel.threads import run_together
from open_spiel_dls.runtime.progress import Progress, silent

_LEAST_WEIGHT = 1e-9  # A hand of weight zero would get no strategy.


def resolve_flops(
    expected: Profile,
    player: int,
    abstraction: ActionAbstraction,
    *,
    iterations: int,
    progress: Progress = silent,
) -> Strategy:
    """The player's strategy in `expected`, with every flop subgame solved anew.

    `abstraction` is the one that built the game's tree.
    """
    game, solved = expected.game, expected[player].copy()
    subtrees = {
        int(start): build_betting_tree(game.tree.states[start], abstraction)
        for start in game.tree.first_child[game.tree.kind == CHANCE]
    }
    flops = game.boards(1)[0].tolist()
    remaining = enumerate(flops)

    def work(worker: int) -> None:
        try:
            for done, flop in remaining:
                view = expected.street(flop)
                for start, subtree in subtrees.items():
                    _resolve(solved, view, start, subtree, iterations)
                if worker == 0:
                    progress("flops", done + 1, len(flops))
        finally:  # After Ctrl-C, leave the other threads nothing to do.
            list(remaining)

    run_together(work, game.threads)
    return solved


def _resolve(
    solved: Strategy, view: StreetView, start: int, subtree: BettingTree, iterations: int
) -> None:
    deck, player, opponent = solved.game.deck, solved.player, 1 - solved.player
    reach = view.reach(start)[player]
    if not reach.any():
        return
    ranges = np.ones((2, deck.num_hands))
    ranges[player] = np.maximum(reach / reach.max(), _LEAST_WEIGHT)
    # Rounding would otherwise tell apart hands that differ only by suit.
    alike = suit_symmetries(deck, view.board).canonical_hands()
    gadget = Gadget(Safety.RESOLVE, opponent, view.values(start)[opponent, alike])
    subgame = RangeGame(subtree, view.board, ranges, deck=deck, gadget=gadget, threads=1)
    solver = RangeSolver(subgame)
    solver.solve(iterations)
    for node in subtree.decisions(player):
        same_node = same_line(solved.game.tree, subtree, node)
        solved.set(same_node, solver.average[player].get(node), view.board)
