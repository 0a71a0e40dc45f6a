"""The cards of a lookahead from one flop: a few buckets of hands on each turn, and on its rivers.

A turn's rivers fall into a few *kinds* that help the same hands. On those, a hand's bucket is its
place among all hands. On the turn, it is shared by the hands that fare alike on each kind.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.coarse.classes import class_keys, kinds_of_river, on_rivers
from open_spiel_dls.algorithms.poker.leaves.hand_groups import ward_clusters
from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.games.poker.hand_ranks import card_set, hand_bits
from open_spiel_dls.games.poker.isomorphism import suit_symmetries
from open_spiel_dls.kernel_cache import cached_njit

Floats = NDArray[np.float32]


class Resolution(NamedTuple):
    """Each number of buckets is a multiple of four."""

    turn_buckets: int
    river_kinds: int
    river_buckets: int  # On each kind of river.


class TurnBuckets(NamedTuple):
    """A *turn* stands for the cards that differ from it only by suit.

    A hand that holds the card, or one of the flop's, is in a further bucket of its own.
    """

    resolution: Resolution
    cards: NDArray[np.int64]  # [turn]
    turn_of_card: NDArray[np.int64]  # [card]. The flop's have a further turn of their own.
    buckets: NDArray[np.uint8]  # [card, hand]
    net_equity: Floats  # [turn, bucket, opposing bucket]: the chance to win, less that to lose.
    onward: Floats  # [turn, kind * river bucket, bucket]: the chance of a bucket, given the kind.
    back: Floats  # [turn, bucket, kind * river bucket]: the same, times the kind's chance.


def turn_buckets(deck: Deck, flop: Sequence[int], resolution: Resolution) -> TurnBuckets:
    symmetries = suit_symmetries(deck, flop, ())
    cards = np.setdiff1d(symmetries.cards.min(axis=0), flop).astype(np.int64)
    turn_of_card = np.full(deck.num_cards, len(cards))
    buckets = np.full((deck.num_cards, deck.num_hands), resolution.turn_buckets, np.uint8)
    tables = []
    for turn, card in enumerate(cards.tolist()):
        of_hand, *found = _on_turn(deck, (*flop, card), resolution)
        tables.append(found)
        for image, hands in zip(symmetries.cards[:, card], symmetries.hands, strict=True):
            turn_of_card[image], buckets[image, hands] = turn, of_hand
    arrays = (np.array(each, np.float32, order="C") for each in zip(*tables, strict=True))
    return TurnBuckets(resolution, cards, turn_of_card, buckets, *arrays)


def _on_turn(deck: Deck, board: Sequence[int], resolution: Resolution) -> list[NDArray[Any]]:
    """Each hand's bucket, and then one turn's part of the three tables."""
    count, most_kinds, width = resolution
    live, classes = deck.live_hands(board), np.zeros(deck.num_hands, np.intp)
    classes[live] = np.unique(class_keys(deck, board)[live], return_inverse=True)[1]
    river_of_card, cards = kinds_of_river(deck, board)
    boards, repeats = card_set(deck, board) | cards, np.bincount(river_of_card)
    strengths, holdings = on_rivers(hand_bits(deck), classes, 1.0 * live, boards, river_of_card)
    hands = np.bincount(classes[live])[:, None] * (1 - holdings / repeats) * (strengths > 0)
    levels, heights = _ranked(strengths, hands)
    kinds = ward_clusters(heights.T * np.sqrt(hands.mean(axis=1)), most_kinds)
    by_kind = [
        heights[:, np.repeat(np.arange(len(kinds)), repeats * (kinds == k))] for k in set(kinds)
    ]
    buckets = ward_clusters(np.hstack([np.sort(each, axis=1) for each in by_kind]), count)
    places = (kinds * width + (heights * width).astype(np.intp)) * count + buckets[:, None]
    onward = np.bincount(places.ravel(), (hands * repeats).ravel(), most_kinds * width * count)
    by_bucket = onward.reshape(most_kinds, width, count)
    by_bucket = by_bucket / np.maximum(by_bucket.sum(axis=1, keepdims=True), 1e-9)
    chances = np.bincount(kinds, repeats, most_kinds) / repeats.sum()
    return [
        np.where(live, buckets[classes], count),
        _net_equity(levels, hands, repeats, buckets, count),
        by_bucket.reshape(-1, count),
        (by_bucket * chances[:, None, None]).reshape(-1, count).T,
    ]


@cached_njit(nogil=True, error_model="numpy")
def _ranked(
    strengths: NDArray[np.int64], hands: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """[class, river]: how many strengths are below a class's, and its height, from 0 to below 1.

    Heights spread out the best hands, which play the large pots. A blocked class gets its mean.
    """
    levels, heights = np.zeros_like(strengths), np.zeros_like(hands)
    for river in range(strengths.shape[1]):
        known = np.unique(strengths[:, river])
        levels[:, river] = np.searchsorted(known, strengths[:, river])
        tied = np.bincount(levels[:, river], hands[:, river])
        above = 1 - (np.cumsum(tied) - tied / 2) / tied.sum()
        heights[:, river] = (1 - np.sqrt(above))[levels[:, river]]
    for each in range(len(hands)):
        mean = (heights[each] * hands[each]).sum() / hands[each].sum()
        heights[each] = np.where(hands[each] > 0, heights[each], mean)
    return levels, heights


@cached_njit(nogil=True, error_model="numpy")
def _net_equity(
    levels: NDArray[np.int64],
    hands: NDArray[np.float64],
    repeats: NDArray[np.int64],
    buckets: NDArray[np.intp],
    count: int,
) -> NDArray[np.float64]:
    """[bucket, opposing bucket], as if two hands could share a card."""
    wins, pairs = np.zeros((count, count)), np.full((count, count), 1e-9)
    for river in range(len(repeats)):
        below = np.zeros((levels[:, river].max() + 2, count))  # [level, bucket]
        for each in range(len(buckets)):
            below[levels[each, river] + 1, buckets[each]] += hands[each, river]
        for level in range(1, len(below)):
            for other in range(count):
                below[level, other] += below[level - 1, other]
        for each in range(len(buckets)):
            weight, beaten = hands[each, river] * repeats[river], below[levels[each, river]]
            for other in range(count):
                wins[buckets[each], other] += weight * beaten[other]
                pairs[buckets[each], other] += weight * below[-1, other]
    return (wins - wins.T) / pairs
