"""`Biased` for the poker engine's strategies, which hold every hand at once."""

import numpy as np

from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.tree_matching import decisions_of
from open_spiel_dls.algorithms.search.biased import Biased, leanings_of


def biased_strategy(blueprint: Strategy, leaning: int, factor: float = Biased.factor) -> Strategy:
    """A copy that multiplies the probabilities of one of `LEANINGS`, and renormalizes."""
    strategy, tree = blueprint.copy(), blueprint.game.tree
    for node in decisions_of(tree, blueprint.player):
        is_favoured = leanings_of(tree.actions(node)) == leaning
        weights = blueprint.get_all(node) * np.where(is_favoured, factor, 1)[:, None]
        strategy.set_all(node, weights / weights.sum(axis=0))
    return strategy
