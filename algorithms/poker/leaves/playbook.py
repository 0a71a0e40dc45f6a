"""Both sides' continuations, laid out for the kernels that roll them out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from open_spiel_dls.algorithms.depth_limited.leaf_values import Matchups
from open_spiel_dls.algorithms.poker.abstraction.card_abstraction import CardAbstraction
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.leaves.continuations import Continuation, leanings
from open_spiel_dls.algorithms.poker.leaves.rollouts import Playbook

# A kernel is compiled for each length of `Playbook.shares`, so that is padded to few lengths.
_FEW_SOURCES, _MANY_SOURCES = 2, 16


def playbook_of(matchups: Matchups) -> Playbook:
    """The continuations must share one betting tree."""
    continuations, sources = _continuations(matchups), _sources(matchups)
    tree, abstractions = sources[0].tree, abstractions_of(matchups)
    length = _FEW_SOURCES if len(sources) <= _FEW_SOURCES else _MANY_SOURCES
    padded = sources + sources[:1] * (-len(sources) % length)
    even = np.ones(tree.num_nodes, np.float32)
    places = np.array([abstractions.index(each.cards) for each in sources], np.int64)
    return Playbook(
        *(tree.kind, tree.player, tree.round, tree.first_child, tree.num_children),
        stake=tree.stake.astype(np.float32),
        searcher=matchups.player,
        own=len(matchups.own),
        source=np.array([sources.index(each.blueprint) for each in continuations], np.int64),
        weights=np.array([even if c.weights is None else c.weights for c in continuations]),
        shares=tuple(each.table.shares for each in padded),
        offsets=np.array([each.table.offsets for each in sources]),
        first_round=places * abstractions[0].num_rounds,
    )


def abstractions_of(matchups: Matchups) -> list[CardAbstraction]:
    """The card abstractions whose buckets a sample must hold, in order."""
    return list(dict.fromkeys(each.cards for each in _sources(matchups)))


def against_blueprint(
    blueprint: Blueprint, searcher: int, opponent: Sequence[Continuation] | None = None
) -> Matchups:
    """The searcher plays the blueprint, and the opponent these, or by default its `leanings`."""
    own: list[Any] = [Continuation(blueprint)]
    return Matchups(searcher, own, list[Any](opponent or leanings(blueprint)))


def biased_playbook(blueprint: Blueprint, searcher: int) -> Playbook:
    """The paper's flop leaves: the opponent's blueprint, and its three leanings."""
    return playbook_of(against_blueprint(blueprint, searcher))


def _continuations(matchups: Matchups) -> list[Any]:
    return [*matchups.own, *matchups.opponent]


def _sources(matchups: Matchups) -> list[Blueprint]:
    return list(dict.fromkeys(each.blueprint for each in _continuations(matchups)))
