"""Each board's hands, merged by suit and sorted by strength.

A *slot* stands for the hands of one player that the board's symmetries, or a `SuitPool`, cannot
tell apart. A board's slots are padded to whole *blocks* of 16.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.vectors import LANES
from open_spiel_dls.games.poker.hand_ranks import strength
from open_spiel_dls.kernel_cache import cached_njit, inner_kernel, spliced

BOARD_RECORD = np.dtype(
    [
        ("cards", "i8"),  # As a set, for `strength`.
        ("symmetries", "i8"),  # A bit for each of the root's permutations that keeps this board.
        ("merges", "?"),  # Whether a slot may hold several hands.
        ("chance", "f8"),  # Of dealing it or a board like it, to two hands that allow it.
        ("street", "i8"),
        ("parent", "i8"),
        ("first_child", "i8"),
        ("end_child", "i8"),
        ("first_tie", "i8"),
        ("end_tie", "i8"),
        ("first_slot", "i8", 2),
        ("slots", "i8", 2),
        ("first_block", "i8", 2),  # Counted within the street.
        ("blocks", "i8", 2),
    ],
    align=True,
)
# The first card of each of the hand's cards' classes, and the same hand's slot for the opponent.
HOLE_RECORD = np.dtype([("low", "u1"), ("high", "u1"), ("twin", "u2")], align=True)
# How many hands the slot holds, and how many of them hold a given card of each of those classes.
SHARE_RECORD = np.dtype([("hands", "f4"), ("low", "f4"), ("high", "f4")], align=True)

_HAND_BITS = 11
_HAND_MASK = (1 << _HAND_BITS) - 1
_UNUSED = np.iinfo(np.int64).max  # A key.


class Slots(NamedTuple):
    """Indexed by slot, over all boards and both players. A missing slot is `absent`."""

    hands: NDArray[np.int16]  # The lowest hand in it; -1 for padding.
    holes: NDArray[Any]  # HOLE_RECORD
    shares: NDArray[Any]  # SHARE_RECORD; empty if no suits are merged.
    parents: NDArray[np.uint16]  # The slot on the parent board.
    lifts: NDArray[np.float32]  # The weight of its value in that slot's.
    ties: NDArray[np.uint16]  # [run, player]: where each run of equally strong slots ends.
    absent: int  # A slot past every board's last, whose reach is always zero.


class Hands(NamedTuple):
    """The deck's hands, as the root sees them."""

    cards: NDArray[np.int32]  # [hand, 2]
    bits: NDArray[np.int64]  # [hand]
    held: NDArray[np.bool_]  # [player, hand]
    either: NDArray[np.int64]  # The hands that either player holds.
    card_images: NDArray[np.int32]  # [permutation, card]
    hand_images: NDArray[np.int32]  # [permutation, hand]
    peers: NDArray[np.int32]  # As in `SuitPool`. If there are any, the images are not used.
    card_bits: NDArray[np.int64]  # [card]
    of_cards: NDArray[np.int32]  # [card, card]: the hand.


@cached_njit(nogil=True, _nrt=False)
def street_keys(boards: NDArray[Any], hands: Hands, by_strength: bool, keys: NDArray[Any]) -> None:
    """Sets each board's `slots`, and [board, key]: keys that sort them, with unused ones last."""
    for row in range(len(boards)):
        board = boards[row]
        board.slots[0] = board.slots[1] = 0
        for index in range(len(hands.either)):
            hand, keys[row, index] = hands.either[index], _UNUSED
            if _stands_for_slot(board, hands, hand):
                board.slots[0] += hands.held[0, hand]
                board.slots[1] += hands.held[1, hand]
                rank = strength(board.cards | hands.bits[hand]) if by_strength else 0
                # Neighbours that share a card would wait for each other's running sums.
                scatter = hand * 1237 & _HAND_MASK
                keys[row, index] = (rank << _HAND_BITS | scatter) << _HAND_BITS | hand


@cached_njit(nogil=True, _nrt=False)
def fill_slots(
    boards: NDArray[Any],
    first: int,
    keys: NDArray[np.int64],
    hands: Hands,
    slots: Slots,
    parent_slots: NDArray[np.uint16],
) -> None:
    """Describes the slots of the boards from `first` on, given their sorted keys.

    `parent_slots` is room for [player, hand].
    """
    parent = -1
    for index in range(len(keys)):
        board = boards[first + index]
        if board.parent != parent:
            parent = board.parent
            _index_slots(boards[parent], slots, parent_slots)
        board.first_tie = boards[first + index - 1].end_tie if first + index else 0
        _list_hands(board, keys[index], hands, slots)
        for player in range(2):
            _describe(board, boards[max(parent, 0)], player, hands, slots, parent_slots[player])


@inner_kernel(forceinline=True)
def _lowest_image(images: NDArray[np.int32], symmetries: int, item: int) -> tuple[int, int]:
    """The lowest card or hand that `item` can become, and how many it can become."""
    lowest, permutations, unmoved = item, 1, 1
    if symmetries > 1:
        for permutation in range(1, len(images)):
            if symmetries >> permutation & 1:
                lowest = min(lowest, images[permutation, item])
                permutations += 1
                unmoved += images[permutation, item] == item
        permutations //= unmoved
    return lowest, permutations


@inner_kernel(forceinline=True)
def _lowest_peer(board: Any, hands: Hands, card: int, taken: int) -> tuple[int, int]:
    """Of the peers that are neither on the board nor `taken`: the lowest, and how many."""
    lowest, count = card, 0
    for place in range(hands.peers.shape[1] - 1, -1, -1):
        peer = hands.peers[card, place]
        if peer >= 0 and peer != taken and not hands.card_bits[peer] & board.cards:
            lowest, count = peer, count + 1
    return lowest, max(count, 1)


@inner_kernel(forceinline=True)
def _card_class(board: Any, hands: Hands, card: int) -> tuple[int, int]:
    """The lowest card that is merged with this one, and how many are."""
    if hands.peers.size:
        return _lowest_peer(board, hands, card, -1)
    return _lowest_image(hands.card_images, board.symmetries, card)


@inner_kernel(forceinline=True)
def _hand_class(board: Any, hands: Hands, hand: int) -> tuple[int, int]:
    """The same for a hand."""
    if not hands.peers.size:
        return _lowest_image(hands.hand_images, board.symmetries, hand)
    low, high = np.int64(hands.cards[hand, 0]), np.int64(hands.cards[hand, 1])
    is_pair = hands.peers[low, 0] == hands.peers[high, 0] >= 0
    low, lows = _lowest_peer(board, hands, low, -1)
    high, highs = _lowest_peer(board, hands, high, low)
    return hands.of_cards[low, high], lows * highs // (1 + is_pair)


@spliced
def _stands_for_slot(board: Any, hands: Hands, hand: int) -> bool:
    if hands.bits[hand] & board.cards:
        return False
    return _hand_class(board, hands, hand)[0] == hand


@spliced
def _index_slots(board: Any, slots: Slots, slot_of_hand: NDArray[np.uint16]) -> None:
    for player in range(2):
        for slot in range(board.slots[player]):
            slot_of_hand[player, slots.hands[board.first_slot[player] + slot]] = slot


@spliced
def _list_hands(board: Any, keys: NDArray[np.int64], hands: Hands, slots: Slots) -> None:
    """Sets `hands`, `twin` and `ties`."""
    count0 = count1 = 0
    tie, last_rank = board.first_tie, keys[0] >> 2 * _HAND_BITS
    for key in keys:
        if key == _UNUSED:
            break
        hand, rank = key & _HAND_MASK, key >> 2 * _HAND_BITS
        if rank != last_rank:
            slots.ties[tie, 0], slots.ties[tie, 1] = count0, count1
            tie += 1
            last_rank = rank
        held0, held1 = hands.held[0, hand], hands.held[1, hand]
        if held0:
            slots.hands[board.first_slot[0] + count0] = hand
            slots.holes[board.first_slot[0] + count0].twin = count1 if held1 else slots.absent
        if held1:
            slots.hands[board.first_slot[1] + count1] = hand
            slots.holes[board.first_slot[1] + count1].twin = count0 if held0 else slots.absent
        count0 += held0
        count1 += held1
    slots.ties[tie, 0], slots.ties[tie, 1] = count0, count1
    board.end_tie = _merge_ties(slots.ties, board.first_tie, tie + 1)


@spliced
def _merge_ties(ties: NDArray[np.uint16], first: int, end: int) -> int:
    """Joins neighbouring runs in which the same player has no hand. Returns the new end."""
    kept, before0, before1 = first, 0, 0
    for tie in range(first + 1, end):
        if ties[tie, 0] != before0 and ties[tie, 1] != before1:
            before0, before1 = ties[kept, 0], ties[kept, 1]
            kept += 1
        ties[kept, 0], ties[kept, 1] = ties[tie, 0], ties[tie, 1]
    return kept + 1


@spliced
def _describe(
    board: Any, parent: Any, player: int, hands: Hands, slots: Slots, parent_slots: NDArray[Any]
) -> None:
    first = board.first_slot[player]
    for slot in range(first, first + board.slots[player]):
        hand = np.int64(slots.hands[slot])
        size = _hand_class(board, hands, hand)[1]
        low, lows = _card_class(board, hands, np.int64(hands.cards[hand, 0]))
        high, highs = _card_class(board, hands, np.int64(hands.cards[hand, 1]))
        slots.holes[slot].low, slots.holes[slot].high = low, high
        if board.merges:
            share = slots.shares[slot]
            share.hands, share.low, share.high = size, size / lows, size / highs
        parent_hand, parent_size = _hand_class(parent, hands, hand)
        slots.parents[slot] = parent_slots[parent_hand]
        slots.lifts[slot] = board.chance * size / parent_size
    for slot in range(first + board.slots[player], first + board.blocks[player] * LANES):
        slots.parents[slot] = slots.absent
