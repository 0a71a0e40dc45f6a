"""Flop hold'em on 24 cards, where the benchmarks beside this file get exact exploitability."""

from open_spiel_dls.algorithms.poker.blueprint.settings import BlueprintSettings
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction

SMALL = BlueprintSettings(
    ranks=6,
    suits=4,
    num_rounds=2,
    stack=3000,
    actions=ActionAbstraction.of([0.5, 1, 2], max_raises=3),
    buckets=(100,),
    iterations=3000,
)
