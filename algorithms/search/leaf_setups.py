"""Applies a search's options about leaves to one seat, with and without the tree below them."""

from dataclasses import dataclass
from typing import Any

import pyspiel

from open_spiel_dls.algorithms.depth_limited.leaf_options import LeafOptions
from open_spiel_dls.algorithms.depth_limited.searcher import OpponentModel, Searcher
from open_spiel_dls.algorithms.search.search_options import SearchOptions
from open_spiel_dls.algorithms.tabular.policies import strategies_of


@dataclass(frozen=True)
class LeafSetup:
    """The options with their defaults filled in, and the continuations that they name."""

    options: LeafOptions
    searcher: Searcher


def leaf_setups(
    game: pyspiel.Game, player: int, blueprint: Any, options: SearchOptions
) -> dict[bool, LeafSetup]:
    """By whether the rest of the game can be walked, which decides the defaults."""
    strategies = strategies_of(game, blueprint, "blueprint")
    model, both = None, options.both_players
    if options.opponent_model is not None:
        strategy = strategies_of(game, options.opponent_model, "opponent_model")[1 - player]
        # A trace of freedom keeps the opponent's values, which later gadgets need, defined.
        model = OpponentModel(strategy, min(options.model_probability, 1 - 1e-9))
    given = (blueprint, options.portfolio, options.leaf_values, options.weaken, options.handicap)
    setups = {}
    for enumerable in (True, False):
        leaf = LeafOptions.checked(*given, enumerable=enumerable, both_players=both)
        searcher = leaf.searcher(game, player, strategies, both_players=both, model=model)
        setups[enumerable] = LeafSetup(leaf, searcher)
    return setups
