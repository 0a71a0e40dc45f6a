"""Exact values of the states at the end of flop hold'em's first round, class against class.

A table entry sums over every flop and every way that its betting can end. At one ending, a
sweep over the hands in order of strength keeps a running sum for each class of player 0, so
the work is hands x classes rather than hands x hands.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting_tree import CHANCE, DECISION, SHOWDOWN
from open_spiel_dls.games.poker.hand_ranks import hand_strengths
from open_spiel_dls.games.poker.isomorphism import suit_symmetries


class _Flops(NamedTuple):
    """The live hands of each canonical flop, from the weakest up."""

    multiplicity: NDArray[np.float64]  # [flop]: how many real flops it stands for.
    strength: NDArray[np.int32]  # [flop, place]
    cards: NDArray[np.int32]  # [flop, place, 2]
    hand_class: NDArray[np.int32]  # [flop, place]
    slot: NDArray[np.int32]  # [player, flop, place]: where a `Strategy` keeps the hand.


class _Endings(NamedTuple):
    """The folds and showdowns below one chance node."""

    chips: NDArray[np.float32]  # [ending]: what player 0 wins at a fold; a showdown's stake.
    is_showdown: NDArray[np.bool_]  # [ending]
    reach: NDArray[np.float32]  # [player, ending, slot], counted from the deal.


class PairValues:
    """Tabulates profiles of one game of flop hold'em in which all hands are dealt."""

    def __init__(self, game: RangeGame) -> None:
        if game.board or game.tree.states[0].num_rounds != 2 or not np.all(game.ranges):
            raise InputError("pair values need flop hold'em from before the flop, with every hand")
        self._tree = game.tree
        self._classes = hand_classes(game.deck)
        self._flops = _sorted_flops(game)
        self._flops_per_pair = math.comb(game.deck.num_cards - 4, 3)
        self._num_cards = game.deck.num_cards

    def of(self, profile: Profile) -> NDArray[np.float32]:
        """[chance node, class 0, class 1]: the chips that player 0 expects from there on."""
        nodes = np.flatnonzero(self._tree.kind == CHANCE).tolist()
        totals = np.zeros((len(nodes), *self._classes.pairs.shape))
        for node, total in zip(nodes, totals, strict=True):
            _add_flops(self._flops, self._endings(profile, node), self._num_cards, total)
        deals = np.maximum(self._classes.pairs, 1) * self._flops_per_pair
        return np.ascontiguousarray(totals.transpose(0, 2, 1) / deals, np.float32)

    def _endings(self, profile: Profile, chance_node: int) -> _Endings:
        tree = self._tree
        everyone = np.ones(self._flops.slot.max() + 1, np.float32)
        pending, ended = [(int(tree.first_child[chance_node]), [everyone, everyone])], {}
        while pending:
            node, reach = pending.pop()
            if tree.kind[node] != DECISION:
                ended[node] = reach
                continue
            player = int(tree.player[node])
            for child, row in zip(tree.children(node), profile[player].get_all(node), strict=True):
                after = reach.copy()
                after[player] = reach[player] * row[: len(everyone)]
                pending.append((child, after))
        nodes = list(ended)
        return _Endings(
            (np.where(tree.player[nodes] == 0, -1, 1) * tree.stake[nodes]).astype(np.float32),
            tree.kind[nodes] == SHOWDOWN,
            np.array([[ended[node][player] for node in nodes] for player in (0, 1)], np.float32),
        )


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
    for index, board in enumerate(boards):
        # A hand without a slot of its own plays as one that the flop cannot tell from it.
        own, alike = slots[:, index], symmetries.keeping_cards(board).hands
        own[:] = np.where(own >= 0, own, own[:, alike].max(axis=1))
    return _Flops(
        np.asarray(counts, np.float64),
        np.take_along_axis(strengths, hands, axis=1),
        deck.hands[hands],
        hand_classes(deck).of_hand[hands],
        np.take_along_axis(slots, hands[None], axis=2),
    )


@numba.njit(cache=True, nogil=True)
def _add_flops(flops: _Flops, endings: _Endings, num_cards: int, total: NDArray) -> None:
    """Adds player 0's chips over all deals to `total`, [class 1, class 0]."""
    table = np.empty(total.shape, np.float32)
    # Player 0's reach by class, signed by who wins: a row for each card, and a last for all.
    sums = np.empty((num_cards + 1, len(total)), np.float32)
    reach = np.empty((2, flops.slot.shape[2]), np.float32)
    for flop in range(len(flops.multiplicity)):
        table[:] = 0
        for ending in range(len(endings.chips)):
            for player in range(2):
                for place, slot in enumerate(flops.slot[player, flop]):
                    probability = endings.reach[player, ending, slot]
                    # Products of smaller reaches would be denormal, which is slow.
                    reach[player, place] = probability if probability > 1e-12 else 0
            if reach[1].any():
                reach[1] *= endings.chips[ending]
                _add_ending(flops, flop, reach, endings.is_showdown[ending], sums, table)
        total += flops.multiplicity[flop] * table


@numba.njit(cache=True, nogil=True)
def _add_ending(
    flops: _Flops, flop: int, reach: NDArray, is_showdown: bool, sums: NDArray, table: NDArray
) -> None:
    strength, cards, classes = flops.strength[flop], flops.cards[flop], flops.hand_class[flop]
    sums[:] = 0
    _shift(sums, cards, classes, reach[0], 0, len(strength), 1)
    start = 0
    while start < len(strength):
        # The hands from start to stop tie. At a fold, all hands fare alike.
        stop = start + 1
        while stop < len(strength) and (not is_showdown or strength[stop] == strength[start]):
            stop += 1
        if is_showdown:
            _shift(sums, cards, classes, reach[0], start, stop, -1)
        for place in range(start, stop):
            weight, row = reach[1, place], classes[place]
            if weight == 0:
                continue
            low, high, every = sums[cards[place, 0]], sums[cards[place, 1]], sums[-1]
            for column in range(len(every)):
                table[row, column] += weight * (every[column] - low[column] - high[column])
            if not is_showdown:  # The hand itself was taken out once for each of its cards.
                table[row, row] += weight * reach[0, place]
        if is_showdown:
            _shift(sums, cards, classes, reach[0], start, stop, -1)
        start = stop


@numba.njit(cache=True, nogil=True, inline="always")
def _shift(
    sums: NDArray, cards: NDArray, classes: NDArray, reach: NDArray, start: int, stop: int, by: int
) -> None:
    for place in range(start, stop):
        change, column = np.float32(by) * reach[place], classes[place]
        sums[cards[place, 0], column] += change
        sums[cards[place, 1], column] += change
        sums[-1, column] += change
