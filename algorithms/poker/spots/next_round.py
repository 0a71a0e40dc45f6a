"""Safe re-solving of what follows a leaf and a card, for both players (section 5)."""

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame, least_bytes, require_room
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.safety import Safety
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.cards import ROUND_NAMES
from open_spiel_dls.games.poker.isomorphism import suit_symmetries
from open_spiel_dls.games.poker.sizes import Sizes
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.runtime.progress import Progress, part_of

ByHand = NDArray[np.float64]

_ITERATIONS = {2: 200, 3: 1000}  # By round.
_SURPRISE = 0.25  # The opponent may bring so much of their first range, for each part that came.
_FORCED = 0.8  # Of what came, this part enters even if it could have won more elsewhere.


def resolve_safely(
    spot: Spot,
    sizes: Sizes,
    first_ranges: ByHand,
    alternatives: ByHand,
    threads: int,
    progress: Progress,
) -> Profile:
    """Solves the spot to the end of the game, once for each player.

    The opponent may bring hands of `first_ranges` that the spot's range leaves out, and does so
    with those that would win more here than their `alternatives`, [player, hand], in chips.
    """
    stage = f"re-solving the {ROUND_NAMES[spot.betting.round]}"
    require_room(2 * least_bytes(spot, sizes), stage)
    tree = build_betting_tree(spot.betting, sizes)
    first_ranges = first_ranges * (spot.ranges > 0)
    came = spot.ranges / spot.ranges.sum(axis=1, keepdims=True)
    most = came + _SURPRISE * first_ranges / first_ranges.sum(axis=1, keepdims=True)
    forced = _FORCED * came / np.maximum(most, 1e-300)
    symmetries = suit_symmetries(spot.deck, spot.board, spot.ranges)
    merge_suits = all(len(symmetries.keeping_range(each)) == len(symmetries) for each in most)
    if merge_suits:  # Rounding may have told apart the alternatives of like hands.
        alternatives = alternatives[:, symmetries.hands].max(axis=1)

    def game(ranges: ByHand, gadget: Gadget | None) -> RangeGame:
        return RangeGame(
            tree,
            spot.board,
            ranges,
            deck=spot.deck,
            gadget=gadget,
            merge_suits=merge_suits,
            threads=threads,
        )

    plain = game(spot.ranges, None)
    strategies = Strategy(plain, 0), Strategy(plain, 1)
    for player, opponent in ((0, 1), (1, 0)):
        gadget = Gadget(Safety.RESOLVE, opponent, alternatives[opponent], forced[opponent])
        ranges = came.copy()
        ranges[opponent] = most[opponent]
        solver = RangeSolver(game(ranges, gadget))
        solver.solve(_ITERATIONS[spot.betting.round], progress=part_of(progress, stage, player, 2))
        strategies[player].copy_subtree(0, solver.average[player], 0)
        del solver
    return Profile(*strategies)
