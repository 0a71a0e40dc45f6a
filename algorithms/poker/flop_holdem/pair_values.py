"""Exact values of the states at the end of flop hold'em's first round, class against class.

A table entry sums over every flop and every way that its betting can end. At one ending, a
sweep over the hands in order of strength keeps a running sum for each class of one player, so
the work is hands x classes rather than hands x hands. One sweep serves any number of the other
player's strategies.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.depth_limited.leaf_values import Matchups
from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.leaves.leaf import RangeLeaves, RangeValues
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting_tree import DECISION, FOLDED, SHOWDOWN
from open_spiel_dls.games.poker.hand_ranks import hand_strengths
from open_spiel_dls.games.poker.isomorphism import suit_symmetries
from open_spiel_dls.kernel_cache import cached_njit

_LEAST_REACH = 1e-9  # Smaller ones change no figure, and their products would be slow denormals.


class _Flops(NamedTuple):
    """The live hands of each canonical flop, from the weakest up."""

    multiplicity: NDArray[np.float64]  # [flop]: how many real flops it stands for.
    strength: NDArray[np.int32]  # [flop, place]
    cards: NDArray[np.int32]  # [flop, place, 2]
    hand_class: NDArray[np.int32]  # [flop, place]
    slot: NDArray[np.int32]  # [player, flop, place]: where a `Strategy` keeps the hand.
    copies: NDArray[np.float32]  # [flop, place]: the hands that it stands for, up to suits, or 0.


class _Endings(NamedTuple):
    """The folds, or the showdowns, below one chance node. Reach is counted from the deal."""

    are_showdowns: bool
    player: int
    chips: NDArray[np.float32]  # [ending]: what the player wins at a fold; a showdown's stake.
    reach: NDArray[np.float32]  # [ending, slot]: the player's.
    opposing_reach: NDArray[np.float32]  # [opposing strategy, ending, slot]


class PairValues(RangeValues):
    """Exact leaf values in one game of flop hold'em in which all hands are dealt.

    Its continuations are the engine's strategies in that game.
    """

    name = "every flop"

    def __init__(self, game: RangeGame) -> None:
        if game.board or game.tree.states[0].num_rounds != 2 or not np.all(game.ranges):
            raise InputError("pair values need flop hold'em from before the flop, with every hand")
        self._tree = game.tree
        self._classes = hand_classes(game.deck)
        self._flops = _sorted_flops(game)
        self._flops_per_pair = math.comb(game.deck.num_cards - 4, 3)
        self._num_cards = game.deck.num_cards

    def first_players_chips(self, leaves: RangeLeaves, matchups: Matchups) -> NDArray[np.float32]:
        lines = [self._tree.states[node].line for node in self._tree.openings(1)]
        own, opposing = list[Any](matchups.own), list[Any](matchups.opponent)
        tables = np.concatenate([self.against(each, opposing) for each in own], axis=1)
        return tables[[lines.index(state.line) for state in leaves.states]]

    def of(self, profile: Profile) -> NDArray[np.float32]:
        """[chance node, class 0, class 1]: the chips that player 0 expects from there on."""
        return self.against(profile[0], [profile[1]])[:, 0]

    def against(self, strategy: Strategy, opposing: Sequence[Strategy]) -> NDArray[np.float32]:
        """[chance node, opposing strategy, class 0, class 1]: `of`, for each of the pairs."""
        tree, player = self._tree, strategy.player
        starts = tree.openings(1).tolist()
        totals = np.zeros((len(starts), len(opposing), *self._classes.pairs.shape))
        for start, total in zip(starts, totals, strict=True):
            for kind in (FOLDED, SHOWDOWN):
                ends = [node for node in tree.street_nodes(start) if tree.kind[node] == kind]
                chips = np.where(tree.player[ends] == player, -1, 1) * tree.stake[ends]
                endings = _Endings(
                    kind == SHOWDOWN,
                    player,
                    chips.astype(np.float32),
                    self._reach([strategy], start, ends)[0],
                    self._reach(opposing, start, ends),
                )
                _add_flops(self._flops, endings, self._num_cards, total)
        totals = -totals if player else totals.swapaxes(2, 3)
        deals = np.maximum(self._classes.pairs, 1) * self._flops_per_pair
        return np.ascontiguousarray(totals / deals, np.float32)

    def _reach(
        self, strategies: Sequence[Strategy], start: int, ends: list[int]
    ) -> NDArray[np.float32]:
        """[strategy, ending, slot]"""
        tree, slots = self._tree, self._flops.slot.max() + 1
        reach = np.empty((len(strategies), len(ends), slots), np.float32)
        for strategy, by_ending in zip(strategies, reach, strict=True):
            at = {start: np.ones(slots, np.float32)}
            for node in tree.street_nodes(start):
                if tree.kind[node] == DECISION and tree.player[node] == strategy.player:
                    rows = at[node] * strategy.get_all(node)[:, :slots]
                    at |= zip(tree.children(node), rows, strict=True)
                else:
                    at |= dict.fromkeys(tree.children(node), at[node])
            for row, end in zip(by_ending, ends, strict=True):
                row[:] = at[end]
        return reach


def _sorted_flops(game: RangeGame) -> _Flops:
    deck, (boards, counts) = game.deck, game.boards(1)
    num_live = math.comb(deck.num_cards - 3, 2)
    strengths = np.array([hand_strengths(deck, board) for board in boards])
    hands = np.argsort(strengths, axis=1, kind="stable")[:, -num_live:]
    slots = np.full((2, len(boards), deck.num_hands), -1, np.int32)
    for player in (0, 1):
        board_of, hand_of = game.slots(1, player)
        held = np.flatnonzero(hand_of >= 0)
        slots[player, board_of[held], hand_of[held]] = held
    symmetries = suit_symmetries(deck)
    copies = np.zeros((len(boards), deck.num_hands), np.float32)
    for index, board in enumerate(boards):
        # A hand without a slot of its own plays as one that the flop cannot tell from it.
        own, kept = slots[:, index], symmetries.keeping_cards(board)
        own[:] = np.where(own >= 0, own, own[:, kept.hands].max(axis=1))
        copies[index] = np.bincount(kept.canonical_hands(), minlength=deck.num_hands)
    return _Flops(
        np.asarray(counts, np.float64),
        np.take_along_axis(strengths, hands, axis=1),
        deck.hands[hands],
        hand_classes(deck).of_hand[hands],
        np.take_along_axis(slots, hands[None], axis=2),
        np.take_along_axis(copies, hands, axis=1),
    )


@cached_njit(nogil=True)
def _add_flops(flops: _Flops, endings: _Endings, num_cards: int, total: NDArray) -> None:
    """Adds the player's chips over all deals to `total`, [strategy, opposing class, class]."""
    count, places = len(endings.chips), flops.slot.shape[2]
    table = np.empty(total.shape, np.float32)
    # The player's reach by class, signed by who wins: for each card, and last for all cards.
    sums = np.empty((num_cards + 1, count, total.shape[2]), np.float32)
    met = np.empty(total.shape[2], np.float32)
    reach = np.empty((places, count), np.float32)
    weights = np.zeros((places, count, len(total)), np.float32)
    for flop in range(len(flops.multiplicity)):
        own, opposing = flops.slot[endings.player, flop], flops.slot[1 - endings.player, flop]
        for ending in range(count):
            for place in range(places):
                reach[place, ending] = _unless_tiny(endings.reach[ending, own[place]])
            for strategy in range(len(total)):
                for place in range(places):
                    scale = endings.chips[ending] * flops.copies[flop, place]
                    probability = endings.opposing_reach[strategy, ending, opposing[place]]
                    weights[place, ending, strategy] = scale * _unless_tiny(probability)
        table[:] = sums[:] = 0
        _sweep(flops, flop, reach, weights, endings.are_showdowns, sums, met, table)
        flat_total, flat_table = total.reshape(-1), table.reshape(-1)
        for index in range(len(flat_table)):
            flat_total[index] += flops.multiplicity[flop] * flat_table[index]


@cached_njit(nogil=True, inline="always")
def _unless_tiny(probability: np.float32) -> np.float32:
    return probability if probability > _LEAST_REACH else np.float32(0)


@cached_njit(nogil=True, _nrt=False)  # Counting references would slow each row.
def _sweep(
    flops: _Flops,
    flop: int,
    reach: NDArray,
    weights: NDArray,
    are_showdowns: bool,
    sums: NDArray,
    met: NDArray,
    table: NDArray,
) -> None:
    strength, cards, classes = flops.strength[flop], flops.cards[flop], flops.hand_class[flop]
    _shift(sums, cards, classes, reach, 0, len(strength), 1)
    start = 0
    while start < len(strength):
        # The hands from start to stop tie. At a fold, all hands fare alike.
        stop = start + 1
        while stop < len(strength) and (not are_showdowns or strength[stop] == strength[start]):
            stop += 1
        if are_showdowns:
            _shift(sums, cards, classes, reach, start, stop, -1)
        for place in range(start, stop):
            row, low, high = classes[place], cards[place, 0], cards[place, 1]
            for ending in range(reach.shape[1]):
                is_met = False
                for strategy in range(len(table)):
                    weight = weights[place, ending, strategy]
                    if weight == 0:
                        continue
                    if not is_met:
                        _unblocked(sums[-1, ending], sums[low, ending], sums[high, ending], met)
                        if not are_showdowns:  # The hand itself was taken out for each card.
                            met[row] += reach[place, ending]
                        is_met = True
                    _add_scaled(table[strategy, row], weight, met)
        if are_showdowns:
            _shift(sums, cards, classes, reach, start, stop, -1)
        start = stop


@cached_njit(nogil=True, _nrt=False)
def _unblocked(every: NDArray, low: NDArray, high: NDArray, met: NDArray) -> None:
    for column in range(len(met)):
        met[column] = every[column] - low[column] - high[column]


@cached_njit(nogil=True, _nrt=False, fastmath={"contract"})
def _add_scaled(row: NDArray, weight: float, met: NDArray) -> None:
    for column in range(len(met)):
        row[column] += weight * met[column]


@cached_njit(nogil=True, inline="always")
def _shift(
    sums: NDArray, cards: NDArray, classes: NDArray, reach: NDArray, start: int, stop: int, by: int
) -> None:
    for place in range(start, stop):
        for ending in range(reach.shape[1]):
            change, column = np.float32(by) * reach[place, ending], classes[place]
            sums[cards[place, 0], ending, column] += change
            sums[cards[place, 1], ending, column] += change
            sums[-1, ending, column] += change
