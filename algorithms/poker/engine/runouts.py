"""The boards that can follow the root's, one for each class of boards that differ only by suit."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine import slots as slot_kernels
from open_spiel_dls.algorithms.poker.engine.pooling import SuitPool
from open_spiel_dls.algorithms.poker.engine.slots import (
    BOARD_RECORD,
    HOLE_RECORD,
    SHARE_RECORD,
    Hands,
    Slots,
)
from open_spiel_dls.algorithms.poker.engine.vectors import LANES, blocks_of
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.cards import BOARD_SIZES, round_of_board
from open_spiel_dls.games.poker.hand_ranks import card_bits, card_set, hand_bits
from open_spiel_dls.games.poker.isomorphism import Symmetries, canonical_deals
from open_spiel_dls.games.poker.spot import Spot

_BOARDS_A_BATCH = 256


class Street(NamedTuple):
    """The canonical boards of one round."""

    first: int  # Its first board's index among all boards.
    cards: NDArray[np.int32]  # [board, card]
    counts: NDArray[np.int64]  # [board]: how many real boards it stands for.

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self.cards))


class Location(NamedTuple):
    """A real board, in the terms of its canonical one."""

    board: int
    street: int
    slots: NDArray[np.intp]  # [player, hand]: the hand's slot, or `Slots.absent`.


class Runouts:
    """Boards and slots for `num_streets` rounds from a spot on. A `pool` takes no symmetries."""

    def __init__(
        self, spot: Spot, symmetries: Symmetries, pool: SuitPool, num_streets: int
    ) -> None:
        self.deck, self.symmetries, self.pool = spot.deck, symmetries, pool
        self._root, self._round = spot.board, spot.betting.round
        self.held = spot.ranges > 0
        root = np.zeros(1, BOARD_RECORD)
        root["cards"], root["parent"] = card_set(spot.deck, spot.board), -1
        root["symmetries"] = (1 << len(symmetries)) - 1
        self.boards = root
        self.streets = [Street(0, np.array([spot.board], np.int32), np.ones(1, np.int64))]
        for _ in range(num_streets - 1):
            self._deal()
        self.boards["merges"] = (self.boards["symmetries"] > 1) | bool(pool)
        hands = Hands(
            cards=np.array(spot.deck.hands),
            bits=np.array(hand_bits(spot.deck)),
            held=self.held,
            either=np.flatnonzero(self.held.any(axis=0)),
            card_images=np.ascontiguousarray(symmetries.cards),
            hand_images=np.ascontiguousarray(symmetries.hands),
            peers=self.pool.peers,
            card_bits=np.array(card_bits(spot.deck)),
            of_cards=np.array(spot.deck.hand_indices, np.int32),
        )
        self.slots = self._place_slots(hands)
        self._fill_slots(hands, showdown_street=spot.betting.num_rounds - 1 - self._round)
        self.slots = self.slots._replace(ties=self.slots.ties[: self.boards["end_tie"][-1]].copy())
        self.root = self._location(0, np.arange(self.deck.num_hands))

    def locate(self, board: Sequence[int] | None) -> Location:
        """Finds a real board. Cards that are dealt together may come in any order."""
        if board is None:
            return self.root
        cards = np.array(self._checked(board), np.intp)
        index, hands = 0, np.arange(self.deck.num_hands)
        for size in BOARD_SIZES[self._round + 1 : round_of_board(tuple(board)) + 1]:
            parent = self.boards[index]
            allowed = self._permutations(parent["symmetries"])
            if self.pool:
                cards, hands = self._pooled(cards, hands, size - 1)
            images = card_bits(self.deck)[self.symmetries.cards[allowed][:, cards[:size]]].sum(1)
            children = self.boards["cards"][parent["first_child"] : parent["end_child"]]
            permutation, child = np.argwhere(images[:, None] == children)[0]
            index = int(parent["first_child"] + child)
            cards = self.symmetries.cards[allowed[permutation], cards]
            hands = self.symmetries.hands[allowed[permutation], hands]
        return self._location(index, hands)

    def slot_span(self, board: int, player: int) -> slice:
        """The board's slots among all, without the padding."""
        first = int(self.boards["first_slot"][board, player])
        return slice(first, first + int(self.boards["slots"][board, player]))

    def street_blocks(self, street: int, player: int) -> int:
        return int(self.boards["blocks"][self.streets[street].span, player].sum())

    def _checked(self, board: Sequence[int]) -> Sequence[int]:
        if len(set(board) & set(range(self.deck.num_cards))) != len(board):
            raise InputError(f"the board {tuple(board)} is not made of distinct cards of the deck")
        flop, known = BOARD_SIZES[1], len(self._root)
        same_start = known == 0 or (
            set(board[:flop]) == set(self._root[:flop])
            and tuple(board[flop:known]) == self._root[flop:]
        )
        if not same_start or round_of_board(tuple(board)) - self._round >= len(self.streets):
            raise InputError(
                f"the board {self.deck.cards_text(board) or '(empty)'} is not in this game, whose "
                f"boards start with {self.deck.cards_text(self._root) or 'no cards'} and have at "
                f"most {self.streets[-1].cards.shape[1]} cards"
            )
        return board

    def _pooled(
        self, cards: NDArray[Any], hands: NDArray[Any], place: int
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Both, once the card at this place of the board is swapped with its lowest peer."""
        pair = [cards[place], self.pool.lowest_cards(cards[:place].tolist())[cards[place]]]
        swap = np.arange(self.deck.num_cards)
        swap[pair] = pair[::-1]
        return swap[cards], self.deck.hand_indices[tuple(swap[self.deck.hands[hands]].T)]

    def _permutations(self, bits: int) -> NDArray[np.intp]:
        return np.flatnonzero(bits >> np.arange(len(self.symmetries)) & 1)

    def _location(self, index: int, hands: NDArray[Any]) -> Location:
        """`hands` gives each real hand's name on the canonical board."""
        board = self.boards[index]
        lowest = self.symmetries.hands[self._permutations(board["symmetries"])].min(axis=0)
        if self.pool:
            street = self.streets[board["street"]]
            lowest = self.pool.lowest_hands(street.cards[index - street.first])
        slots = np.full((2, self.deck.num_hands), self.slots.absent)
        for player in (0, 1):
            held = self.slots.hands[self.slot_span(index, player)]
            slots[player, held] = np.arange(len(held))
        return Location(index, int(board["street"]), slots[:, lowest[hands]])

    def _deal(self) -> None:
        """Adds the next round's boards."""
        last = self.streets[-1]
        shown = last.cards.shape[1]
        dealt = BOARD_SIZES[BOARD_SIZES.index(shown) + 1] - shown
        parents_now = zip(last.cards.tolist(), self.boards[last.span], strict=True)
        deals = [self._deals(cards, board["symmetries"], dealt) for cards, board in parents_now]
        sizes = np.array([len(counts) for _, counts in deals])
        new_cards, counts = map(np.concatenate, zip(*deals, strict=True))
        parents = np.repeat(np.arange(len(sizes)), sizes)
        self.boards["end_child"][last.span] = len(self.boards) + np.cumsum(sizes)
        self.boards["first_child"][last.span] = self.boards["end_child"][last.span] - sizes
        boards = self._children(last.first + parents, new_cards)
        boards["chance"] = counts / math.comb(self.deck.num_cards - shown - 4, dealt)
        cards = np.hstack([last.cards[parents], new_cards])
        self.streets.append(Street(len(self.boards), cards, last.counts[parents] * counts))
        self.boards = np.concatenate([self.boards, boards], dtype=BOARD_RECORD)

    def _deals(self, board: list[int], bits: int, dealt: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """The canonical deals, [deal, card], and how many each stands for."""
        if self.pool:  # No suit is idle before the flop, so one card comes at a time.
            free = np.delete(self.pool.lowest_cards(board), board)
            cards, counts = np.unique(free, return_counts=True)
            return cards[:, None].astype(np.int32), counts
        kept = self._permutations(bits)
        symmetries = Symmetries(self.symmetries.cards[kept], self.symmetries.hands[kept])
        found = canonical_deals(self.deck, symmetries, board, dealt)
        return found.canonical, found.multiplicity

    def _children(self, parents: NDArray[np.intp], cards: NDArray[np.int32]) -> NDArray[Any]:
        images = card_bits(self.deck)[self.symmetries.cards[:, cards]].sum(axis=2)
        keeping = (1 << np.arange(len(images))) @ (images == images[0])
        boards = np.zeros(len(parents), BOARD_RECORD)
        boards["street"], boards["parent"] = len(self.streets), parents
        boards["cards"] = self.boards["cards"][parents] | images[0]
        boards["symmetries"] = self.boards["symmetries"][parents] & keeping
        return boards

    def _place_slots(self, hands: Hands) -> Slots:
        """Makes room for the slots, which are in order of player, board and strength."""
        boards = self.boards
        for first in range(0, len(boards), _BOARDS_A_BATCH):
            _keys(boards[first : first + _BOARDS_A_BATCH], hands, by_strength=False)
        blocks = boards["blocks"] = blocks_of(boards["slots"])
        starts = (np.cumsum(blocks.T).reshape(2, -1) - blocks.T).T
        boards["first_slot"] = starts * LANES
        for street in self.streets:
            boards["first_block"][street.span] = starts[street.span] - starts[street.first]
        size = int(blocks.sum()) * LANES
        return Slots(
            hands=np.full(size, -1, np.int16),
            holes=np.zeros(size, HOLE_RECORD),
            shares=np.zeros(size if boards["merges"][0] else 0, SHARE_RECORD),
            parents=np.zeros(size, np.uint16),
            lifts=np.zeros(size, np.float32),
            ties=np.empty((size + len(boards), 2), np.uint16),
            absent=int(blocks.max()) * LANES,
        )

    def _fill_slots(self, hands: Hands, showdown_street: int) -> None:
        room = np.zeros((2, self.deck.num_hands), np.uint16)
        for index, street in enumerate(self.streets):
            for first in range(street.first, street.span.stop, _BOARDS_A_BATCH):
                batch = self.boards[first : min(first + _BOARDS_A_BATCH, street.span.stop)]
                keys = _keys(batch, hands, by_strength=index == showdown_street)
                keys.sort(axis=1)
                slot_kernels.fill_slots(self.boards, first, keys, hands, self.slots, room)


def _keys(boards: NDArray[Any], hands: Hands, by_strength: bool) -> NDArray[np.int64]:
    keys = np.empty((len(boards), len(hands.either)), np.int64)
    slot_kernels.street_keys(boards, hands, by_strength, keys)
    return keys


def estimate_slots(spot: Spot, symmetries: Symmetries, num_streets: int) -> NDArray[np.float64]:
    """[street, player]: about how many slots there will be, padding included.

    By Burnside's lemma, it is the mean number of (board, hand) pairs that a permutation keeps.
    This counts those of which it keeps every card, which is all but a few percent.
    """
    deck = spot.deck
    kept = symmetries.cards == np.arange(deck.num_cards)
    kept[:, list(spot.board)] = False
    held = (spot.ranges > 0) & (symmetries.hands == np.arange(deck.num_hands))[:, None]
    hands, free = held.sum(axis=2).astype(np.float64), kept.sum(axis=1)
    boards, slots = np.ones(len(symmetries)), []
    for round in range(spot.betting.round, spot.betting.round + num_streets):
        if round > spot.betting.round:
            dealt = BOARD_SIZES[round] - BOARD_SIZES[round - 1]
            boards = boards * [math.comb(max(cards, 0), dealt) for cards in free]
            hands = hands * [[math.comb(max(cards - 2, 0), dealt)] for cards in free]
            free = free - dealt
        slots.append(hands.mean(axis=0) + boards.mean() * LANES / 2)
    return np.array(slots)
