"""Multi-valued leaves: at the depth limit, one player or both pick a continuation by hand."""

import math
from dataclasses import dataclass
from typing import Any, Final, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from open_spiel_dls.algorithms.poker.engine.vectors import (
    LANES,
    Rows,
    blocks_of,
    flush_denormals,
    inlined,
    kernel,
    load,
    restore_denormals,
    splat,
    store,
    zero_rows,
)
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.cards import Deck

BOTH: Final = "both"


@dataclass(frozen=True, eq=False)
class LeafTable:
    """What player 0 wins at each leaf, in chips, if `chooser` picks each continuation.

    With `chooser="both"`, `chips` has an axis for player 0's continuation and then one for player
    1's, and neither sees what the other picks.

    `groups` gives each hand's row and column, as [player, hand] or [hand]; without it each
    hand has its own. Card removal is exact either way. `all_in` saves computing the root
    board's `showdown_table`.
    """

    chips: NDArray[np.floating]  # [leaf, continuation, player 0's group, player 1's group]
    chooser: int | Literal["both"]
    groups: ArrayLike | None = None
    all_in: NDArray[np.floating] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "chips", np.asarray(self.chips))

    @property
    def choices(self) -> tuple[int, int]:
        """[player]: how many continuations each picks among; 0 for one who does not choose."""
        counts = self.chips.shape[1:-2]
        if self.chooser == BOTH:
            return counts[0], counts[1]
        return (0, counts[0]) if self.chooser else (counts[0], 0)

    @property
    def panels(self) -> int:
        """How many hold a lane for each leaf and pair of continuations."""
        return blocks_of(math.prod(self.chips.shape[:-2]))

    def checked_groups(self, deck: Deck, num_leaves: int, held: NDArray[np.bool_]) -> NDArray[Any]:
        """[player, hand], with 0 for hands that are not held."""
        if self.chooser not in (0, 1, BOTH):
            raise InputError(f'leaves: the chooser is player 0, 1 or "both", not {self.chooser!r}')
        shape, sides = self.chips.shape, 2 if self.chooser == BOTH else 1
        if len(shape) != 3 + sides or shape[0] != num_leaves or 0 in shape[1:-2]:
            raise InputError(
                f"leaves: chips has shape {shape}, and with chooser={self.chooser!r} the tree "
                f"needs [{num_leaves} leaves, {'continuations, ' * sides}groups, groups]"
            )
        groups = np.arange(deck.num_hands) if self.groups is None else np.asarray(self.groups)
        if groups.shape not in (held.shape, held.shape[1:]) or groups.dtype.kind not in "iu":
            raise InputError(
                f"leaves: groups must give an integer for each of {held.shape[1]} hands"
            )
        groups = np.where(held, groups, 0)
        if groups.min() < 0 or (groups.max(axis=1) >= shape[-2:]).any():
            raise InputError(f"leaves: a hand's group is outside chips, whose shape is {shape}")
        if self.all_in is not None and np.shape(self.all_in) != (deck.num_hands,) * 2:
            raise InputError(f"leaves: all_in has shape {np.shape(self.all_in)}, not [hand, hand]")
        return groups


class Blockers(NamedTuple):
    """Card removal by groups. Hands that hold a card and share a group are one *cell*.

    What a card blocks is then summed once for each of the player's cells, over the opponent's.
    """

    holders: NDArray[np.uint16]  # The opposing slot of each hand in each opposing cell,
    first_holder: NDArray[np.uint32]  # and [opposing cell + 1], where those begin.
    opposing_groups: NDArray[np.uint16]  # [opposing cell]
    cells: NDArray[np.uint32]  # [cell, 3]: its group, and the span of its card's opposing cells.
    cells_of_slot: NDArray[np.uint32]  # [slot, card]
    same: NDArray[np.uint16]  # [slot]: the opposing slot of the same hand, which both cards block.


class LeafSide(NamedTuple):
    """A `LeafTable` as one player sees it, over the slots of the root and the groups in use."""

    chips: Rows  # [panel, group, opposing group], with a leaf's continuations in each lane.
    groups: NDArray[np.uint16]  # [slot]
    opposing_groups: NDArray[np.uint16]  # [opposing slot, up to the absent one]
    opposing_sizes: NDArray[np.float32]  # [opposing slot]: the hands in it.
    blockers: Blockers
    num_groups: int
    num_opposing_groups: int

    def room(self) -> Rows:
        """For `value_leaves`: a row for each group and each cell of either player."""
        cells = len(self.blockers.cells) + len(self.blockers.opposing_groups)
        return zero_rows(self.num_groups + self.num_opposing_groups + cells)


def leaf_side(
    table: LeafTable,
    player: int,
    groups: tuple[NDArray[Any], NDArray[Any]],
    deck: Deck,
    hands: NDArray[Any],
    opposing_slots: NDArray[Any],
    absent: int,
) -> LeafSide:
    """`groups` is each player's, by slot. `hands` is [slot], and `opposing_slots` is [hand]."""
    used, own = np.unique(groups[player], return_inverse=True)
    opposing_used, opposing = np.unique(groups[1 - player], return_inverse=True)
    columns = table.chips.reshape(-1, *table.chips.shape[-2:])
    columns = columns.transpose(0, 2, 1) if player else columns
    chips = zero_rows(blocks_of(len(columns)) * len(used) * len(opposing_used))
    panels = chips.reshape(-1, len(used), len(opposing_used), LANES)
    for panel, first in zip(panels, range(0, len(columns), LANES), strict=True):
        part = columns[first : first + LANES].take(used, axis=1).take(opposing_used, axis=2)
        if not np.isfinite(part).all():
            raise InputError("leaves: chips holds a value that is infinite or not a number")
        np.multiply(part.transpose(1, 2, 0), 1 - 2 * player, out=panel[..., : len(part)])
    opposing_groups = np.zeros(absent + 1, np.uint16)
    opposing_groups[: len(opposing)] = opposing
    return LeafSide(
        chips,
        own.astype(np.uint16),
        opposing_groups,
        np.bincount(opposing_slots)[: len(opposing)].astype(np.float32),
        _blockers(deck, hands, own, opposing_slots, opposing),
        len(used),
        len(opposing_used),
    )


def _blockers(
    deck: Deck,
    hands: NDArray[Any],
    groups: NDArray[Any],
    opposing_slots: NDArray[Any],
    opposing_groups: NDArray[Any],
) -> Blockers:
    """A cell's key is its card times the number of hands, plus its group."""
    cards, base = deck.hands.astype(np.int64), deck.num_hands
    held = np.flatnonzero(opposing_slots < len(opposing_groups))
    keys = (cards[held] * base + opposing_groups[opposing_slots[held], None]).ravel()
    order = np.argsort(keys, kind="stable")
    opposing, first_holder = np.unique(keys[order], return_index=True)
    own, of_slot = np.unique((cards[hands] * base + groups[:, None]).ravel(), return_inverse=True)
    spans = np.searchsorted(opposing // base, own[:, None] // base + [0, 1])
    return Blockers(
        opposing_slots[held[order // 2]].astype(np.uint16),
        np.append(first_holder, len(keys)).astype(np.uint32),
        (opposing % base).astype(np.uint16),
        np.column_stack([own % base, spans]).astype(np.uint32),
        of_slot.reshape(-1, 2).astype(np.uint32),
        opposing_slots[hands].astype(np.uint16),
    )


@kernel
def value_leaves(side: LeafSide, panel: int, reach: Rows, values: Rows, room: Rows) -> None:
    """Values one panel, in the side's `room`."""
    mode = flush_denormals()
    blockers, width = side.blockers, side.num_opposing_groups
    chips, by_group = side.chips[panel * side.num_groups * width :], room[width:]
    in_cell = by_group[side.num_groups :]
    blocked = in_cell[len(blockers.opposing_groups) :]
    for group in range(width):
        store(room, group, splat(0))
    for slot, size in enumerate(side.opposing_sizes):
        group = side.opposing_groups[slot]
        store(room, group, load(room, group) + load(reach, slot) * splat(size))
    for group in range(side.num_groups):
        value = splat(0)
        for other in range(width):
            value += load(chips, group * width + other) * load(room, other)
        store(by_group, group, value)
    for cell in range(len(blockers.opposing_groups)):
        value = splat(0)
        for place in range(blockers.first_holder[cell], blockers.first_holder[cell + 1]):
            value += load(reach, blockers.holders[np.uint32(place)])
        store(in_cell, cell, value)
    for cell in range(len(blockers.cells)):
        value, first = splat(0), blockers.cells[cell, 0] * width
        for other in range(blockers.cells[cell, 1], blockers.cells[cell, 2]):
            group = blockers.opposing_groups[np.uint32(other)]
            value += load(chips, first + group) * load(in_cell, other)
        store(blocked, cell, value)
    for slot, group in enumerate(side.groups):
        same, cells = blockers.same[slot], blockers.cells_of_slot[slot]
        twice = load(chips, group * width + side.opposing_groups[same]) * load(reach, same)
        value = load(by_group, group) - load(blocked, cells[0]) - load(blocked, cells[1])
        store(values, slot, value + twice)
    restore_denormals(mode)


@kernel
def value_all_ins(net_equity: NDArray[np.float32], stakes: Rows, reach: Rows, values: Rows) -> None:
    """Adds one panel's values. `net_equity` is [slot, opposing slot], padded to whole blocks."""
    mode = flush_denormals()
    add_product(net_equity, load(stakes, 0), reach, values)
    restore_denormals(mode)


@inlined
def add_product(matrix: NDArray[np.float32], scale: Any, rows: Any, sums: Any) -> None:
    """Four of the matrix's rows at a time, so that no sum waits for its last addition."""
    for row in range(0, len(matrix), 4):
        first = second = third = fourth = splat(0)
        for column in range(matrix.shape[1]):
            vector = load(rows, column)
            first += vector * splat(matrix[row, column])
            second += vector * splat(matrix[row + 1, column])
            third += vector * splat(matrix[row + 2, column])
            fourth += vector * splat(matrix[row + 3, column])
        for offset, total in enumerate((first, second, third, fourth)):
            store(sums, row + offset, load(sums, row + offset) + total * scale)
