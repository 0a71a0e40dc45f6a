"""A blueprint on the real cards of a small game, where its exploitability is exact."""

import numpy as np

from open_spiel_dls.algorithms.poker.abstraction.bucket_tables import bucket_tables
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy


def profile_of(blueprint: Blueprint, *, threads: int | None = None) -> Profile:
    """Both strategies, hand by hand. A best response sees every card, and keeps to the tree."""
    tree, deck = blueprint.tree, blueprint.deck
    game = RangeGame(tree, (), np.ones((2, deck.num_hands)), deck=deck, threads=threads)
    tables = bucket_tables(blueprint.cards)
    strategies = Strategy(game, 0), Strategy(game, 1)
    for round in range(blueprint.cards.num_rounds):
        located = map(tables.index.find, game.boards(round)[0])
        by_board = np.array([tables.buckets[row].take(hands) for row, hands in located])
        for player, strategy in enumerate(strategies):
            buckets = by_board[game.slots(round, player)]
            for node in tree.decisions(player, round):
                strategy.set_all(node, blueprint.shares(node).T.take(buckets, axis=1))
    return Profile(*strategies)


def exploitability(blueprint: Blueprint, *, threads: int | None = None) -> float:
    """In mbb/g."""
    return (
        1000 * profile_of(blueprint, threads=threads).exploitability() / blueprint.start.big_blind
    )
