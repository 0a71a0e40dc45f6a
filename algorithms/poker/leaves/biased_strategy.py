"""`Biased` for the poker engine's strategies, which hold every hand at once."""

import numpy as np

from open_spiel_dls.algorithms.bias import FACTOR, leanings_of
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy


def biased_strategy(blueprint: Strategy, leaning: int, factor: float = FACTOR) -> Strategy:
    """A copy that multiplies the probabilities of one of `LEANINGS`, and renormalizes."""
    strategy, tree = blueprint.copy(), blueprint.game.tree
    for node in tree.decisions(blueprint.player):
        is_favoured = leanings_of(tree.actions(node)) == leaning
        weights = blueprint.get_all(node) * np.where(is_favoured, factor, 1)[:, None]
        strategy.set_all(node, weights / weights.sum(axis=0))
    return strategy
