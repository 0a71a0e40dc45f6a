"""Applies a search's options about leaves to one seat, with and without the tree below them."""

from dataclasses import dataclass
from typing import Any

import pyspiel

from open_spiel_dls.algorithms.depth_limited.equipment import BeliefSource, Equipment
from open_spiel_dls.algorithms.depth_limited.leaf_options import LeafOptions
from open_spiel_dls.algorithms.depth_limited.portfolios import Naive
from open_spiel_dls.algorithms.depth_limited.searcher import OpponentModel, Searcher
from open_spiel_dls.algorithms.search.search_options import SearchOptions
from open_spiel_dls.algorithms.tabular.policies import strategies_of


@dataclass(frozen=True)
class LeafSetup:
    """The options with their defaults filled in, and the continuations that they name."""

    options: LeafOptions
    searcher: Searcher
    rolls_out: bool  # Whether the number of rollouts is left to the budget.
    beliefs: BeliefSource | None


def leaf_setups(
    game: pyspiel.Game,
    player: int,
    blueprint: Any,
    options: SearchOptions,
    equipment: Equipment | None,
) -> dict[bool, LeafSetup]:
    """By whether the rest of the game can be walked, which decides the defaults.

    Where it cannot, the blueprint's `equipment` fills in what the options leave open.
    """
    strategies = strategies_of(game, blueprint, "blueprint")
    model = None
    if options.opponent_model is not None:
        strategy = strategies_of(game, options.opponent_model, "opponent_model")[1 - player]
        # A trace of freedom keeps the opponent's values, which later gadgets need, defined.
        model = OpponentModel(strategy, min(options.model_probability, 1 - 1e-9))
    setups = {}
    for enumerable in (True, False):
        portfolio, values, both = options.portfolio, options.leaf_values, options.both_players
        if equipment and not enumerable and values is None and model is None:
            if portfolio is None and (equipment.both_players or not both):
                portfolio, values = equipment.portfolio, equipment.leaf_values
                both = equipment.both_players
            elif portfolio == Naive():
                values = equipment.leaf_values
        given = (blueprint, portfolio, values, options.weaken, options.handicap)
        leaf = LeafOptions.checked(*given, enumerable=enumerable, both_players=both)
        searcher = leaf.searcher(game, player, strategies, both_players=both, model=model)
        beliefs = equipment.beliefs if equipment and model is None else None
        setups[enumerable] = LeafSetup(
            leaf, searcher, values is None and not leaf.needs_tree, beliefs
        )
    return setups
