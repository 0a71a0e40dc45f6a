"""The size of a depth-limited solve. It imports little, so that a refusal comes at once."""

import numpy as np

from open_spiel_dls.algorithms.poker.coarse.classes import BUCKETS, class_keys, hand_groups
from open_spiel_dls.algorithms.poker.coarse.sizes import ThinnedSizes
from open_spiel_dls.algorithms.poker.engine.vectors import LANES
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.isomorphism import Symmetries, suit_symmetries
from open_spiel_dls.games.poker.sizes import Sizes
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.games.poker.tree_size import tree_size
from open_spiel_dls.runtime.parallel.threads import cores_to_use

BLUEPRINT_ITERATIONS = 150

_RIVERS = 30  # Kinds of river card after a turn, with their padding.
_PAIRS = 16  # Of continuations.
_COPIES = 4  # Of the leaves' table: the sums, the checked chips, and each player's view.
_OTHER_BYTES = 40e6
# Of one core: in each iteration, a weight and a pair of classes after an action; once, a chip.
_SECONDS_A_WEIGHT, _SECONDS_A_PAIR, _SECONDS_A_CHIP = 4e-9, 0.03e-9, 600e-9


def estimate(
    spot: Spot, sizes: Sizes, *, threads: int | None = None, merge_suits: bool = True
) -> tuple[float, float]:
    """The bytes that solving takes, and about how many seconds."""
    betting, deck = spot.betting, spot.deck
    if betting.num_rounds != 4 or betting.round not in (1, 2):
        raise InputError("a depth-limited solve starts on the flop or the turn of hold'em")
    actions = tree_size(betting, ThinnedSizes(sizes, betting.round)).actions.sum(axis=1)
    first, second, third = (*actions[betting.round :], 0)[:3]
    cards = np.setdiff1d(symmetries_of(spot, merge_suits).cards.min(axis=0), spot.board)
    keys = [class_keys(deck, (*spot.board, card)) for card in cards]
    classes = np.array([[len(np.unique(key[held])) for held in spot.ranges > 0] for key in keys])
    weights = second * (classes.mean(axis=1) + LANES).sum() + third * BUCKETS * _RIVERS * len(cards)
    pairs = classes.prod(axis=1).sum()
    leaves = len(build_betting_tree(betting, sizes, last_round=betting.round).leaves)
    chips = _PAIRS * leaves * (hand_groups(spot).max() + 1.0) ** 2
    size = 8 * weights + 16 * pairs + 4 * _COPIES * chips + 16 * first * max(spot.num_hands)
    an_iteration = _SECONDS_A_WEIGHT * weights + _SECONDS_A_PAIR * second * pairs
    seconds = BLUEPRINT_ITERATIONS * an_iteration + _SECONDS_A_CHIP * chips
    return float(size + _OTHER_BYTES), float(2 + seconds / cores_to_use("threads", threads))


def symmetries_of(spot: Spot, merge_suits: bool) -> Symmetries:
    symmetries = suit_symmetries(spot.deck, spot.board, spot.ranges)
    return symmetries if merge_suits else Symmetries(symmetries.cards[:1], symmetries.hands[:1])
