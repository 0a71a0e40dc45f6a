"""What each pair of continuations wins at the first round's leaves, over every runout.

A continuation gives one player's weights on the round after the leaves. If a river follows that,
both play it as the blueprint does.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.bias import leanings_of
from open_spiel_dls.algorithms.depth_limited.leaf_values import Matchups
from open_spiel_dls.algorithms.poker.coarse import pairings, walks
from open_spiel_dls.algorithms.poker.coarse.blueprint import CoarseBlueprint, Tables
from open_spiel_dls.algorithms.poker.coarse.classes import (
    BUCKETS,
    NO_CLASS,
    NextCard,
    hand_groups,
    pair_weights,
)
from open_spiel_dls.algorithms.poker.coarse.forest import Forest
from open_spiel_dls.algorithms.poker.engine.vectors import (
    LANES,
    Rows,
    blocks_of,
    zero_rows,
)
from open_spiel_dls.algorithms.poker.leaves.hand_groups import HandGroups
from open_spiel_dls.algorithms.poker.leaves.leaf import RangeLeaves, RangeValues
from open_spiel_dls.runtime.progress import Progress, silent


@dataclass(frozen=True)
class CoarseValues(RangeValues):
    """For the leaves of the blueprint's own first round, with the groups of `groups_of`."""

    blueprint: CoarseBlueprint
    progress: Progress = silent
    name = "the coarse blueprint"

    def first_players_chips(self, leaves: RangeLeaves, matchups: Matchups) -> NDArray[np.float32]:
        sides: Any = matchups.own, matchups.opponent
        by_seat = sides[::-1] if matchups.player else sides
        chips = leaf_chips(self.blueprint, leaves.groups.of_hand, by_seat, self.progress)
        return chips.swapaxes(1, 2) if matchups.player else chips


def leaf_chips(
    blueprint: CoarseBlueprint,
    groups: NDArray[np.int32],
    continuations: Sequence[Sequence[Tables]],
    progress: Progress = silent,
) -> NDArray[np.float32]:
    """Player 0's chips, [leaf, their continuation, player 1's, their group, player 1's].

    `groups` are those of `hand_groups`.
    """
    deck, forest = blueprint.spot.deck, blueprint.second
    shape = (int(groups.max()) + 1,) * 2
    pairs = np.array(list(itertools.product(*(range(len(each)) for each in continuations))))
    lanes = np.resize(pairs, (blocks_of(len(pairs)), LANES, 2))
    sums = np.zeros((len(forest.lines), len(lanes), shape[0] * shape[1], LANES), np.float32)
    total = np.zeros(shape)
    for index, deal in enumerate(blueprint.deals):
        progress("valuing the leaves", index, len(blueprint.deals))
        cards = []
        for classes in deal.classes.values():
            held = blueprint.shares * (classes != NO_CLASS)
            weights = pair_weights(deck, np.array([groups, groups]), held, shape)
            total += weights
            first, second = (_classes_of(groups, classes[p], shape[p]) for p in (0, 1))
            places = first[:, None] * deal.card.meetings[1].classes + second
            cards.append((places.ravel(), weights.ravel().astype(np.float32)))
        showdowns = _net_equity(deal.card), _river_gains(blueprint, index)
        by_class = zero_rows(showdowns[0].size)
        for leaf, panel in np.ndindex(sums.shape[:2]):
            line = forest.lines[leaf]
            first, second = (
                _reach_by_lane(blueprint, index, line, p, continuations[p], lanes[panel, :, p])
                for p in (0, 1)
            )
            pairings.value_line(forest, line, first, second, *showdowns, by_class)
            for places, shares in cards:
                pairings.add_to_groups(by_class, places, shares, sums[leaf, panel])
    sums /= np.maximum(total, 1e-36).astype(np.float32).reshape(-1, 1)
    chips = sums.transpose(0, 1, 3, 2).reshape(len(sums), -1, *shape)[:, : len(pairs)]
    return chips.reshape(len(sums), *map(len, continuations), *shape)


def groups_of(blueprint: CoarseBlueprint) -> HandGroups:
    """`hand_groups`, with their equities over the hands that either player holds."""
    spot, groups = blueprint.spot, hand_groups(blueprint.spot)
    held = spot.ranges.any(axis=0).astype(np.float64)
    members = (groups == np.arange(groups.max() + 1)[:, None]) * held.astype(np.float32)
    shape = len(members), len(members)
    pairs = pair_weights(spot.deck, np.array([groups, groups]), np.array([held, held]), shape)
    net_equity = members @ blueprint.all_in @ members.T / np.maximum(pairs, 1)
    return HandGroups(spot.deck, spot.board, groups, blueprint.all_in, net_equity, pairs)


def leaning(blueprint: CoarseBlueprint, player: int, favoured: int, factor: float) -> Tables:
    """The continuation that multiplies the probabilities of one of `LEANINGS`."""
    forest, tree = blueprint.second, blueprint.tree
    kinds = [
        leanings_of(tree.actions(node))
        for line in forest.lines
        for node in forest.decisions["node"][
            line["first_decision"][player] : line["end_decision"][player]
        ]
    ]
    factors = np.where(np.concatenate(kinds) == favoured, factor, 1).astype(np.float32)
    continuation = []
    for deal, average in zip(blueprint.deals, blueprint.average[player], strict=False):
        by_row = np.repeat(factors, deal.card.meetings[player].blocks)
        continuation.append(average[: len(by_row)] * by_row[:, None])
    return continuation


def _classes_of(groups: NDArray[np.int32], classes: NDArray[np.intp], count: int) -> NDArray[Any]:
    """[group]: its class, or 0 if the card blocks all its hands."""
    found, held = np.zeros(count, np.intp), classes != NO_CLASS
    found[groups[held]] = classes[held]
    return found


def _net_equity(card: NextCard) -> NDArray[np.float32]:
    """[player 0's class, player 1's], given that the hands meet."""
    chance, net_equity, count, blocks = card.meetings[1]
    shape = card.meetings[0].classes, blocks * LANES
    return -(net_equity / np.maximum(chance, 1e-30)).reshape(shape)[:, :count].astype(np.float32)


def _reach(
    forest: Forest, line: Any, player: int, policy: Rows, table: int, blocks: int
) -> NDArray[np.float32]:
    """[row, block, lane]: the product of the player's own probabilities within a line."""
    reach = np.ones(((1 + line["sequences"][player]) * blocks, LANES), np.float32)
    step = walks.Step(1 - player, False, policy, policy, policy, 1.0, 1.0, 0.0)
    walks.spread(step, forest, line, table, blocks, reach)
    return reach.reshape(-1, blocks, LANES)


def _reach_by_lane(
    blueprint: CoarseBlueprint,
    deal: int,
    line: Any,
    player: int,
    continuations: Sequence[Tables],
    lanes: NDArray[np.intp],
) -> NDArray[np.float32]:
    """[row, class, lane], where each lane has one of the continuations."""
    _, _, count, blocks = blueprint.deals[deal].card.meetings[player]
    table = line["table"][player] * blocks
    reach = np.array(
        [
            _reach(blueprint.second, line, player, each[deal], table, blocks)
            for each in continuations
        ]
    )
    by_class = reach.reshape(*reach.shape[:2], -1)[..., :count]
    return np.ascontiguousarray(by_class.transpose(1, 2, 0)[..., lanes])


def _river_gains(blueprint: CoarseBlueprint, deal: int) -> NDArray[np.float32]:
    """[river's line, player 0's class, player 1's]: what the betting adds to a check-down."""
    card, forest = blueprint.deals[deal].card, blueprint.third
    first, second = card.rivers
    blocks, panels = blocks_of(len(first.chance)), blocks_of(len(forest.lines))
    by_bucket = np.zeros((panels * LANES, blocks, BUCKETS * BUCKETS, LANES), np.float32)
    starts = blueprint.second.lines["sequences"].sum(axis=0) * [m.blocks for m in card.meetings]
    for index, block in np.ndindex(len(forest.lines), blocks):
        line = forest.lines[index]
        tables = starts + (line["table"] * blocks + block * line["sequences"]) * BUCKETS
        reach = [
            _reach(forest, line, p, blueprint.average[p][deal], tables[p], BUCKETS) for p in (0, 1)
        ]
        pairings.value_buckets(forest, line, *reach, by_bucket[index, block])
    # The lanes turn from rivers into lines, which all look up the same buckets.
    by_bucket = by_bucket.reshape(panels, LANES, blocks, BUCKETS**2, LANES).transpose(0, 2, 4, 3, 1)
    shape = len(first.buckets), len(second.buckets)
    gains = np.zeros((panels, shape[0] * shape[1], LANES), np.float32)
    for panel in range(panels):
        pairings.mean_over_rivers(card, np.ascontiguousarray(by_bucket[panel]), gains[panel])
    return np.ascontiguousarray(gains.transpose(0, 2, 1)).reshape(panels * LANES, *shape)
