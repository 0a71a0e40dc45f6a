"""Samples one board and hundreds of hands for each player.

The cards off the board are cut into two piles, and a player holds every pair from their own
pile. Every two hands that can meet are then equally likely to, and no two share a card, so the
sample is unbiased and needs no card removal. Hands that play alike from a round on, having the
same showdown rank and the same buckets, are merged into one group: about 50 on the river.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.boards import locate
from open_spiel_dls.algorithms.poker.abstraction.bucket_tables import BucketTables
from open_spiel_dls.algorithms.poker.abstraction.features import MAX_RANK
from open_spiel_dls.games.poker.cards import BOARD_SIZES
from open_spiel_dls.kernel_cache import cached_njit

MAX_HANDS = 304  # Half a deck makes at most 300 hands; this keeps rows aligned.

_NONE = 0xFFFF


class Deal(NamedTuple):
    """Groups of hands, [round, player, group], in rising order of showdown rank."""

    size: NDArray[np.int64]  # [round, player]: how many groups.
    bucket: NDArray[np.uint16]
    rank: NDArray[np.uint16]
    later: NDArray[np.uint16]  # The group that it joins on the next round.
    beats: NDArray[np.uint16]  # How many opposing groups it beats,
    holds: NDArray[np.uint16]  # and how many it beats or ties.
    share: NDArray[np.float32]  # Its part of the player's hands.
    cards: NDArray[np.int64]  # The shuffled deck: the board, then the two piles.


def empty_deal(num_rounds: int, num_cards: int) -> Deal:
    groups = np.zeros((5, num_rounds, 2, MAX_HANDS), np.uint16)
    share = np.zeros(groups.shape[1:], np.float32)
    return Deal(np.zeros((num_rounds, 2), np.int64), *groups, share, np.arange(num_cards))  # type: ignore[call-arg]


@cached_njit(inline="always")
def uniform(state: NDArray[np.uint64]) -> float:
    """The next number in [0, 1) of a SplitMix64 generator, which any integer seeds well."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    return hashed(state[0])


@cached_njit(inline="always")
def hashed(bits: np.uint64) -> float:
    """A number in [0, 1) that looks unrelated to those of other integers."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) / 2.0**53


@cached_njit()
def sample_deal(tables: BucketTables, pile: int, random: NDArray[np.uint64], deal: Deal) -> None:
    """Fills `deal`, with at most `pile` cards in each player's pile."""
    cards, rounds = deal.cards, len(deal.size)
    for place in range(len(cards)):
        other = int(uniform(random) * (place + 1))
        cards[place] = cards[other]
        cards[other] = place
    board = BOARD_SIZES[rounds - 1]
    middle = board + min(pile, (len(cards) - board) // 2)
    _group(tables, _pairs(cards[board:middle]), 0, deal)
    _group(tables, _pairs(cards[middle : middle + pile]), 1, deal)
    for round in range(rounds):
        for player in range(2):
            _compare(deal, round, player)


@cached_njit()
def _pairs(pile: NDArray[np.int64]) -> NDArray[np.uint16]:
    hands, count = np.empty(len(pile) * (len(pile) - 1) // 2, np.uint16), 0
    for i in range(len(pile)):
        for j in range(i):
            low, high = min(pile[i], pile[j]), max(pile[i], pile[j])
            hands[count], count = high * (high - 1) // 2 + low, count + 1
    return hands


@cached_njit()
def _group(tables: BucketTables, hands: NDArray[np.uint16], player: int, deal: Deal) -> None:
    """From the last round back, splits each group by its hands' buckets on the round before."""
    index, last = tables.index, len(deal.size) - 1
    row, renaming = locate(index, deal.cards, BOARD_SIZES[last])
    hands, ranks = _by_rank(hands, tables.ranks[row - index.first_row[last]], index.hands[renaming])
    group, each = ranks.copy(), np.float32(1 / len(hands))
    newest, older = np.empty(MAX_HANDS, np.uint16), np.empty(MAX_HANDS, np.uint16)
    for round in range(last, -1, -1):
        row, renaming = locate(index, deal.cards, BOARD_SIZES[round])
        buckets, later, size = deal.bucket[round, player], deal.later[round, player], 0
        share = deal.share[round, player]
        newest[:] = _NONE
        for i in range(len(hands)):
            bucket = tables.buckets[row, index.hands[renaming, hands[i]]]
            found = newest[group[i]]
            while found != _NONE and buckets[found] != bucket:
                found = older[found]
            if found == _NONE:
                found, size = np.uint16(size), size + 1
                buckets[found], later[found], share[found] = bucket, group[i], 0
                deal.rank[round, player, found] = ranks[i]
                older[found], newest[group[i]] = newest[group[i]], found
            group[i] = found
            share[found] += each
        deal.size[round, player] = size


@cached_njit()
def _by_rank(
    hands: NDArray[np.uint16], rank_of: NDArray[np.uint8], renamed: NDArray[np.uint16]
) -> tuple[NDArray[np.uint16], NDArray[np.uint16]]:
    """A counting sort: the hands from weak to strong, and their ranks."""
    starts = np.zeros(MAX_RANK + 2, np.uint16)
    for hand in hands:
        starts[rank_of[renamed[hand]] + 1] += 1
    for rank in range(MAX_RANK):
        starts[rank + 1] += starts[rank]
    ordered, ranks = np.empty_like(hands), np.empty_like(hands)
    for hand in hands:
        rank = rank_of[renamed[hand]]
        ordered[starts[rank]], ranks[starts[rank]] = hand, rank
        starts[rank] += 1
    return ordered, ranks


@cached_njit()
def _compare(deal: Deal, round: int, player: int) -> None:
    at_most = np.zeros(MAX_RANK + 1, np.uint16)
    for group in range(deal.size[round, 1 - player]):
        at_most[deal.rank[round, 1 - player, group]] += 1
    for rank in range(deal.rank[round, player, deal.size[round, player] - 1]):
        at_most[rank + 1] += at_most[rank]
    for group in range(deal.size[round, player]):
        rank = deal.rank[round, player, group]
        deal.beats[round, player, group] = at_most[rank - 1]
        deal.holds[round, player, group] = at_most[rank]
