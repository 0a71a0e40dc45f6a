"""The hands of a later round, in few enough classes to solve it quickly.

After the next card, hands that differ only in suits which cannot make a flush share a *class*.
If a river is still to come, its cards are merged in the same way, and on each the classes share a
few *buckets* of like strength.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.vectors import LANES, Rows, blocks_of, zero_rows
from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.games.poker.hand_ranks import card_bits, card_set, hand_bits, strength
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.kernel_cache import cached_njit

BUCKETS = 20
NO_CLASS = -1


class Meetings(NamedTuple):
    """One player's classes against the other's, as [opposing class, block of own classes]."""

    chance: Rows  # That the two hands share no card.
    net_equity: Rows  # That they share none and ours wins, less that they share none and it loses.
    classes: int
    blocks: int  # An even number.


class RiverBuckets(NamedTuple):
    """One player's classes on each kind of river, as [class, river]."""

    buckets: NDArray[np.uint8]
    allowed: NDArray[np.float32]  # The share of those cards that the class does not hold.
    chance: NDArray[np.float32]  # [river]: of dealing one, to two hands that meet and hold none.


class NextCard(NamedTuple):
    """Pairs are by player."""

    meetings: tuple[Meetings, Meetings]
    rivers: tuple[RiverBuckets, RiverBuckets]


def class_keys(deck: Deck, board: Sequence[int]) -> NDArray[np.int64]:
    """[hand]: a number that the hands of a class share, on a turn or a river."""
    ranks, suits = np.divmod(deck.hands, deck.suits)
    shown = np.bincount(np.array(board) % deck.suits, minlength=deck.suits)[suits]
    held = 1 + (suits[:, :1] == suits[:, 1:])
    matters = (shown + held >= len(board)) | (shown >= 3)
    cards = np.sort(5 * ranks + np.where(matters, suits, 4), axis=1).astype(np.int64)
    return 65 * cards[:, 1] + cards[:, 0]


def hand_groups(spot: Spot) -> NDArray[np.int32]:
    """[hand]: the hands of a group share a class, whatever card comes. Those not held are in 0."""
    deck, held = spot.deck, spot.ranges.any(axis=0)
    keys = np.array([class_keys(deck, (*spot.board, deck.card(0, s))) for s in range(deck.suits)])
    groups = np.zeros(deck.num_hands, np.int32)
    groups[held] = np.unique(keys.T[held], axis=0, return_inverse=True)[1].ravel()
    return groups


def next_card(
    deck: Deck, board: Sequence[int], shares: NDArray[np.float64]
) -> tuple[NDArray[np.intp], NextCard]:
    """[player, hand]: the hand's class or `NO_CLASS`; and how the classes fare on this board."""
    keys, classes = class_keys(deck, board), np.full(shares.shape, NO_CLASS)
    weights = shares * deck.live_hands(board)
    for player, held in enumerate(weights > 0):
        classes[player, held] = np.unique(keys[held], return_inverse=True)[1]
    masses = [_sum_by(classes[p], weights[p]) for p in (0, 1)]
    pairs = pair_weights(deck, classes, weights, (len(masses[0]), len(masses[1])))
    meeting = pairs / np.outer(*masses)
    river_of_card, cards = kinds_of_river(deck, board)
    board_bits = card_set(deck, board) | cards
    strengths, holdings = zip(
        *(
            on_rivers(hand_bits(deck), classes[p], weights[p], board_bits, river_of_card)
            for p in (0, 1)
        ),
        strict=True,
    )
    sizes = np.bincount(river_of_card)
    net_equity = meeting * _net_equities(*strengths, *holdings, sizes)
    allowed = [np.maximum(1 - held / sizes, 0).astype(np.float32) for held in holdings]
    buckets = _bucketed(np.vstack(strengths), np.hstack(masses)[:, None] * np.vstack(allowed))
    meeting_chance = pairs.sum() / max(masses[0].sum() * masses[1].sum(), 1e-300)
    chance = (sizes * meeting_chance / (deck.num_cards - len(board) - 4)).astype(np.float32)
    first, second = np.split(buckets, [len(masses[0])])
    return classes, NextCard(
        (meetings_of(meeting, net_equity), meetings_of(meeting.T, -net_equity.T)),
        (RiverBuckets(first, allowed[0], chance), RiverBuckets(second, allowed[1], chance)),
    )


def meetings_of(chance: NDArray[Any], net_equity: NDArray[Any]) -> Meetings:
    """From arrays of [own class, opposing class]."""
    count, opposing = chance.shape
    blocks = 2 * blocks_of(-(-count // 2))
    tables = zero_rows(opposing * blocks), zero_rows(opposing * blocks)
    for table, values in zip(tables, (chance, net_equity), strict=True):
        table.reshape(opposing, blocks * LANES)[:, :count] = values.T
    return Meetings(*tables, count, blocks)


def pair_weights(
    deck: Deck, classes: NDArray[Any], weights: NDArray[np.float64], shape: tuple[int, int]
) -> NDArray[np.float64]:
    """[class, class]: the weight of the pairs of their hands that share no card."""
    return _pair_weights(hand_bits(deck), classes.astype(np.intp), weights, np.zeros(shape))


def _sum_by(classes: NDArray[Any], weights: NDArray[np.float64]) -> NDArray[np.float64]:
    held = classes != NO_CLASS
    return np.bincount(classes[held], weights[held]).astype(np.float64)


def kinds_of_river(deck: Deck, board: Sequence[int]) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """The kind of each card that may come, and the card as a set. A full board has one of none."""
    if len(board) == 5:
        return np.zeros(1, np.intp), np.zeros(1, np.int64)
    cards = np.setdiff1d(range(deck.num_cards), board)
    ranks, suits = np.divmod(cards, deck.suits)
    shown = np.bincount(np.array(board) % deck.suits, minlength=deck.suits)[suits]
    kinds = np.unique(5 * ranks + np.where(shown >= 2, suits, 4), return_inverse=True)[1]
    return kinds, card_bits(deck)[cards]


@cached_njit(nogil=True)
def _pair_weights(
    bits: NDArray[np.int64], classes: NDArray[np.intp], weights: NDArray[Any], pairs: NDArray[Any]
) -> NDArray[np.float64]:
    others = np.nonzero(weights[1])[0]
    for hand in np.nonzero(weights[0])[0]:
        row = pairs[classes[0, hand]]
        for other in others:
            if not bits[hand] & bits[other]:
                row[classes[1, other]] += weights[0, hand] * weights[1, other]
    return pairs


@cached_njit(nogil=True, error_model="numpy")
def on_rivers(
    bits: NDArray[np.int64],
    classes: NDArray[np.intp],
    weights: NDArray[np.float64],
    boards: NDArray[np.int64],
    rivers: NDArray[np.intp],
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """[class, river]: the strength, and how many of the river's cards the class holds."""
    shape = classes.max() + 1, rivers.max() + 1
    strengths, holdings, masses = np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape[0])
    for hand in np.nonzero(weights)[0]:
        masses[classes[hand]] += weights[hand]
    for hand in np.nonzero(weights)[0]:
        own = classes[hand]
        for card in range(len(boards)):
            if bits[hand] & boards[card]:
                holdings[own, rivers[card]] += weights[hand] / masses[own]
            elif not strengths[own, rivers[card]]:
                strengths[own, rivers[card]] = strength(bits[hand] | boards[card])
    return strengths, holdings


@cached_njit(nogil=True, error_model="numpy")
def _net_equities(
    strengths: NDArray[np.int64],
    opposing_strengths: NDArray[np.int64],
    holdings: NDArray[np.float64],
    opposing_holdings: NDArray[np.float64],
    sizes: NDArray[np.int64],
) -> NDArray[np.float64]:
    net_equities = np.zeros((len(strengths), len(opposing_strengths)))
    for own in range(len(strengths)):
        for other in range(len(opposing_strengths)):
            net, total = 0.0, 1e-30
            for river in range(len(sizes)):
                left = sizes[river] - holdings[own, river] - opposing_holdings[other, river]
                lead = strengths[own, river] - opposing_strengths[other, river]
                net += max(left, 0) * ((lead > 0) - (lead < 0))
                total += max(left, 0)
            net_equities[own, other] = net / total
    return net_equities


def _bucketed(strengths: NDArray[np.int64], masses: NDArray[Any]) -> NDArray[np.uint8]:
    """[class, river], from arrays of that shape."""
    buckets = np.zeros(strengths.shape, np.uint8)
    for river in range(strengths.shape[1] if len(strengths) else 0):
        levels = np.unique(strengths[:, river], return_inverse=True)[1]
        buckets[:, river] = _merge_levels(np.bincount(levels, masses[:, river]))[levels]
    return buckets


@cached_njit(nogil=True)
def _merge_levels(masses: NDArray[np.float64]) -> NDArray[np.uint8]:
    """[level]: its bucket. Neighbours are joined where a tie between them costs the least.

    Large pots are played by the best hands, so a tie counts for less the more hands beat it.
    """
    count = len(masses)
    starts, above, total = np.arange(count), np.zeros(count), 1e-300
    for level in range(count - 1, -1, -1):
        total += masses[level]
        above[level] = total
    while count > BUCKETS:
        cheapest, least = 0, np.inf
        for low in range(count - 1):
            cost = masses[low] * masses[low + 1] / (above[starts[low]] + 0.01 * total) ** 1.5
            if cost < least:
                cheapest, least = low, cost
        masses[cheapest] += masses[cheapest + 1]
        count -= 1
        for later in range(cheapest + 1, count):
            masses[later], starts[later] = masses[later + 1], starts[later + 1]
    buckets = np.zeros(len(masses), np.uint8)
    for bucket in range(count):
        for level in range(starts[bucket], len(masses)):
            buckets[level] = bucket
    return buckets
