"""A betting tree played with two ranges from a board on."""

import dataclasses
import functools
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from open_spiel_dls.algorithms.poker.engine.depth_limit import DepthLimit
from open_spiel_dls.algorithms.poker.engine.flat_tree import FlatTree, flatten
from open_spiel_dls.algorithms.poker.engine.gadget import LEAST_SHARE, Entry, Gadget, gadget_entry
from open_spiel_dls.algorithms.poker.engine.layout import lay_out, scratch_bytes
from open_spiel_dls.algorithms.poker.engine.leaves import LeafTable
from open_spiel_dls.algorithms.poker.engine.pooling import SuitPool
from open_spiel_dls.algorithms.poker.engine.precision import table_type
from open_spiel_dls.algorithms.poker.engine.runouts import Runouts, estimate_slots
from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.algorithms.poker.engine.traversal import Traversal
from open_spiel_dls.algorithms.poker.engine.vectors import LANES, blocks_of
from open_spiel_dls.algorithms.safety import Safety
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting_tree import CHANCE, DECISION, BettingTree, count_actions
from open_spiel_dls.games.poker.card_removal import unblocked_reach
from open_spiel_dls.games.poker.cards import BOARD_SIZES, FULL_DECK, Deck
from open_spiel_dls.games.poker.isomorphism import Symmetries, suit_symmetries
from open_spiel_dls.games.poker.sizes import Sizes
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.runtime.memory import require_memory
from open_spiel_dls.runtime.parallel.threads import cores_to_use

WHAT_TO_CUT = "use fewer bet sizes or raises, shorter stacks, narrower ranges or a later street"
_BYTES_A_SLOT = 20
_BYTES_WORTH_CHECKING = 2**24


class RangeGame:
    """The cards and the betting of a game, laid out for solving. It holds no strategy.

    `ranges` is [player, hand], on any scale; a hand of weight zero gets no strategy and no
    value. `leaves` values a tree that stops with the root's round. Under a `gadget`, the
    opponent's range is only the most that may enter. Results are the same to the last bit on
    any number of `threads`, which defaults to all cores. With `bits=16`, strategies and regrets
    take half the memory. With `pool_suits`, hands play alike if they differ only in suits that
    can make no flush; `ranges` and the gadget are then averaged over them, and there can be no
    leaves or locks. `merge_suits` solves boards and hands that differ only by suit once, unless a
    range, gadget or leaf table tells them apart.
    """

    def __init__(
        self,
        tree: BettingTree,
        board: Sequence[int],
        ranges: ArrayLike,
        *,
        deck: Deck = FULL_DECK,
        leaves: LeafTable | None = None,
        gadget: Gadget | None = None,
        merge_suits: bool = True,
        threads: int | None = None,
        bits: int = 32,
        pool_suits: bool = False,
    ) -> None:
        spot = Spot(deck, tuple(board), tree.states[0], np.asarray(ranges))
        if pool_suits and leaves is not None:
            raise InputError("pool_suits: a game with leaves cannot pool suits; leave it out")
        pool = SuitPool(spot, pool_suits)
        if pool:
            spot, gadget = _pooled(pool, spot, gadget)
        self.tree, self.deck, self.board, self.ranges = tree, deck, spot.board, spot.ranges
        self.num_hands, self.leaves = spot.num_hands, leaves
        self.gadget = None if gadget is None or gadget.safety == Safety.UNSAFE else gadget
        self.threads, self.dtype = cores_to_use("threads", threads), table_type(bits)
        groups = np.zeros((2, deck.num_hands), np.intp)
        if leaves is not None:
            groups = leaves.checked_groups(deck, len(tree.leaves), spot.ranges > 0)
        self._gadget_terms = np.zeros((0, deck.num_hands))
        if self.gadget is not None:
            self._gadget_terms = self.gadget.checked_terms(self.ranges[self.gadget.opponent] > 0)
        self.flat_tree = _flat_tree(tree, deck, leaves)
        telling = [*self.ranges, *(groups if leaves else ()), *self._gadget_terms]
        symmetries = _symmetries(spot, telling if merge_suits and not pool else None)
        size = _bytes(spot, self.flat_tree, symmetries, self.threads, bits) + _leaf_bytes(leaves)
        require_room(size, "solving this tree")
        self.runouts = Runouts(spot, symmetries, pool, len(self.flat_tree.streets))
        self.layout, self.sizes = lay_out(self.flat_tree, self.runouts, self._ceiling())
        self._showdowns: dict[frozenset[int], NDArray[np.floating]] = {}
        depth_limit = None
        if len(self.flat_tree.streets) == 1 and spot.betting.round < spot.betting.num_rounds - 1:
            showdowns = functools.partial(self.showdown_table, self.board)
            depth_limit = DepthLimit(self.runouts, self.layout, leaves, groups, showdowns)
            self._showdowns.clear()
        self.traversal = Traversal(self.layout, self.sizes, depth_limit, self.threads)
        self.shares = self.ranges / self.ranges.sum(axis=1, keepdims=True)  # Each sums to 1.

    def table_bytes(self, player: int) -> int:
        """The size of one strategy. A solver keeps two such tables for each player."""
        return self.sizes.tables[player] * LANES * np.dtype(self.dtype).itemsize

    def boards(self, round: int) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
        """A round's canonical boards, [board, card], and how many real ones each stands for."""
        street = self.runouts.streets[self._street(round)]
        return street.cards, street.counts

    def slots(self, round: int, player: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """For each column of `Strategy.get_all`: its index in `boards`, and its hand or -1."""
        boards = self.runouts.boards[self.runouts.streets[self._street(round)].span]
        index = np.repeat(np.arange(len(boards)), boards["blocks"][:, player] * LANES)
        hands = self.runouts.slots.hands[boards["first_slot"][0, player] :][: len(index)]
        return index, hands.astype(np.intp)

    def showdown_table(self, board: Sequence[int]) -> NDArray[np.floating]:
        """`showdowns.showdown_table` for one of this game's boards. The last one is kept."""
        if self.leaves is not None and self.leaves.all_in is not None:
            return self.leaves.all_in
        if frozenset(board) not in self._showdowns:
            size = BOARD_SIZES[self.tree.states[0].num_rounds - 1]
            self._showdowns = {frozenset(board): showdown_table(self.deck, board, board_size=size)}
        return self._showdowns[frozenset(board)]

    @functools.cached_property
    def entry(self) -> Entry:
        """Both ranges, with no gadget."""
        ranges = np.concatenate([self._by_root_slot(p, self.shares[p]) for p in (0, 1)])
        return Entry(ranges.astype(np.float32).reshape(-1, LANES))

    def new_entry(self) -> Entry:
        """The entry for a new solver, whose gadget has yet to learn."""
        if self.gadget is None:
            return self.entry
        opponent = self.gadget.opponent
        slots = self.runouts.root.slots[opponent]
        met = unblocked_reach(self.deck, self.shares[1 - opponent])
        by_hand = [*self._gadget_terms, met, np.bincount(slots)[slots]]
        by_slot = [self._by_root_slot(opponent, values) for values in by_hand]
        return gadget_entry(self.gadget, self.entry, *by_slot)

    @functools.cached_property
    def value_weights(self) -> list[NDArray[np.float64]]:
        """[player][slot]: what turns counterfactual values at the root into expected chips."""
        meetings = np.sum(self.shares[0] * unblocked_reach(self.deck, self.shares[1]))
        held, slots = self.runouts.held, self.runouts.root.slots
        return [np.bincount(slots[p, held[p]], self.shares[p, held[p]]) / meetings for p in (0, 1)]

    def fingerprints(self) -> dict[str, str]:
        """Checksums of what a stored strategy depends on, by a name fit for an error."""
        tree, slots = self.tree, self.runouts.slots
        return {
            "board": self.deck.cards_text(self.board),
            "tree": checksum(tree.kind, tree.player, tree.parent, tree.action, tree.spent),
            "hands": checksum(slots.hands, self.runouts.boards["cards"]),
            "layout": checksum(self.layout.chunks["sequences"], self.flat_tree.decisions),
        }

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy lays itself out again, and has scratch memory of its own."""
        options = {name: getattr(self, name) for name in ("deck", "leaves", "gadget", "threads")}
        options["merge_suits"] = len(self.runouts.symmetries) > 1
        options["pool_suits"] = bool(self.runouts.pool)
        options["bits"] = 8 * np.dtype(self.dtype).itemsize
        return functools.partial(RangeGame, **options), (self.tree, self.board, self.ranges)

    def _street(self, round: int) -> int:
        first = self.tree.states[0].round
        if not 0 <= round - first < len(self.flat_tree.streets):
            last = first + len(self.flat_tree.streets) - 1
            raise InputError(
                f"round {round} is not in this game, which has rounds {first} to {last}"
            )
        return round - first

    def _by_root_slot(self, player: int, by_hand: NDArray[Any]) -> NDArray[np.float64]:
        """[hand] as [slot], with zeros for padding."""
        hands = self.runouts.slots.hands[self.runouts.slot_span(0, player)]
        by_slot = np.zeros(blocks_of(len(hands)) * LANES)
        by_slot[: len(hands)] = by_hand[hands]
        return by_slot

    def _ceiling(self) -> float:
        most_reach = (
            1 / LEAST_SHARE if self.gadget and self.gadget.safety == Safety.MAXMARGIN else 1
        )
        return 1.5 * 2.0 ** np.ceil(np.log2(4 * most_reach * max(self.tree.stake.max(), 1))).item()


def estimate_bytes(
    tree: BettingTree,
    board: Sequence[int],
    ranges: ArrayLike,
    *,
    deck: Deck = FULL_DECK,
    bits: int = 32,
) -> int:
    """About how much memory a `RangeSolver` of this game takes. It builds neither."""
    spot = Spot(deck, tuple(board), tree.states[0], np.asarray(ranges))
    symmetries = _symmetries(spot, list(spot.ranges))
    return _bytes(
        spot, _flat_tree(tree, deck, None), symmetries, cores_to_use("threads", None), bits
    )


def least_bytes(spot: Spot, abstraction: Sizes, bits: int = 32) -> float:
    """The solver's tables, sized before the betting tree, which can take seconds to build."""
    actions = count_actions(spot.betting, abstraction)[spot.betting.round :]
    symmetries = suit_symmetries(spot.deck, spot.board, spot.ranges)
    return _bytes_an_action(bits) * (estimate_slots(spot, symmetries, len(actions)) * actions).sum()


def require_room(size: float, what: str) -> None:
    """Refuses what does not fit. Asking the system takes longer than a small solve's set-up."""
    if size > _BYTES_WORTH_CHECKING:
        require_memory(size, what, WHAT_TO_CUT)


def checksum(*arrays: NDArray[Any]) -> str:
    return f"{functools.reduce(lambda crc, a: zlib.crc32(a.tobytes(), crc), arrays, 0):08x}"


def _flat_tree(tree: BettingTree, deck: Deck, leaves: LeafTable | None) -> FlatTree:
    root = tree.states[0]
    if tree.kind[0] != DECISION:
        raise InputError("the tree's root is not a decision: there is nothing to solve")
    if deck.num_cards < 4 + BOARD_SIZES[root.num_rounds - 1]:
        raise InputError(f"a deck of {deck.num_cards} cards cannot deal two hands and the board")
    deals = bool((tree.kind == CHANCE).any())
    if len(tree.leaves) and deals:
        raise InputError("leaves must end the root's round: build the tree with that last_round")
    if len(tree.leaves) and leaves is None:
        raise InputError("the tree stops in leaves: give their values as leaves=LeafTable(...)")
    choices = (0, 0) if leaves is None else leaves.choices
    return flatten(tree, root.num_rounds - root.round if deals else 1, choices)


def _pooled(pool: SuitPool, spot: Spot, gadget: Gadget | None) -> tuple[Spot, Gadget | None]:
    if gadget is not None and gadget.safety != Safety.UNSAFE:
        prior = spot.ranges[gadget.opponent]
        alternatives, forced = pool.averaged(gadget.checked_terms(prior > 0), prior)
        gadget = dataclasses.replace(gadget, alternatives=alternatives, forced=forced)
    return dataclasses.replace(spot, ranges=pool.averaged(spot.ranges)), gadget


def _symmetries(spot: Spot, telling: list[NDArray[Any]] | None) -> Symmetries:
    """The permutations that keep each array over hands; with None, only the identity."""
    symmetries = suit_symmetries(spot.deck, spot.board, telling or ())
    return symmetries if telling else Symmetries(symmetries.cards[:1], symmetries.hands[:1])


def _bytes(spot: Spot, flat_tree: FlatTree, symmetries: Symmetries, threads: int, bits: int) -> int:
    streets = range(len(flat_tree.streets))
    sequences = np.array([[flat_tree.sequences(street, p) for p in (0, 1)] for street in streets])
    slots = estimate_slots(spot, symmetries, len(streets))
    scratch = scratch_bytes(flat_tree, max(spot.num_hands)) * (threads if len(streets) > 1 else 1)
    return int((slots * (_bytes_an_action(bits) * sequences + _BYTES_A_SLOT)).sum()) + scratch


def _bytes_an_action(bits: int) -> int:
    """A hand's regret and average."""
    return 2 * np.dtype(table_type(bits)).itemsize


def _leaf_bytes(leaves: LeafTable | None) -> int:
    if leaves is None:
        return 0
    rows, columns = leaves.chips.shape[-2:]
    return 2 * 4 * leaves.panels * LANES * rows * columns
