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


class LeafSide(NamedTuple):
    """A `LeafTable` as one player sees it, over the slots of the root and the groups in use."""

    chips: Rows  # [panel, group, opposing group], with a leaf's continuations in each lane.
    groups: NDArray[np.uint16]  # [slot]
    opposing_groups: NDArray[np.uint16]  # [opposing slot, up to the absent one]
    opposing_sizes: NDArray[np.float32]  # [opposing slot]: the hands in it.
    blocked: NDArray[np.uint16]  # [slot, i]: the slots of the opposing hands that share a card.
    num_groups: int
    num_opposing_groups: int


def leaf_side(
    table: LeafTable,
    player: int,
    groups: tuple[NDArray[Any], NDArray[Any]],
    opposing_sizes: NDArray[np.float32],
    blocked: NDArray[np.uint16],
    absent: int,
) -> LeafSide:
    """`groups` is each player's, by slot."""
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
        opposing_sizes,
        blocked,
        len(used),
        len(opposing_used),
    )


@kernel
def value_leaves(side: LeafSide, panel: int, reach: Rows, values: Rows, room: Rows) -> None:
    """Values one panel. `room` has a row for each group of either player."""
    mode = flush_denormals()
    by_group = room[side.num_opposing_groups :]
    for group in range(side.num_opposing_groups):
        store(room, group, splat(0))
    for slot, size in enumerate(side.opposing_sizes):
        group = side.opposing_groups[slot]
        store(room, group, load(room, group) + load(reach, slot) * splat(size))
    for group in range(side.num_groups):
        first = (panel * side.num_groups + group) * side.num_opposing_groups
        value = splat(0)
        for other in range(side.num_opposing_groups):
            value += load(side.chips, first + other) * load(room, other)
        store(by_group, group, value)
    for slot, group in enumerate(side.groups):
        first = (panel * side.num_groups + group) * side.num_opposing_groups
        value, more = load(by_group, group), splat(0)
        for i in range(0, side.blocked.shape[1], 2):
            one, two = side.blocked[slot, i], side.blocked[slot, i + 1]
            value -= load(side.chips, first + side.opposing_groups[one]) * load(reach, one)
            more -= load(side.chips, first + side.opposing_groups[two]) * load(reach, two)
        store(values, slot, value + more)
    restore_denormals(mode)


@kernel
def value_all_ins(net_equity: NDArray[np.float32], stakes: Rows, reach: Rows, values: Rows) -> None:
    """Values one panel. `net_equity` is [slot, opposing slot], padded to whole blocks."""
    mode = flush_denormals()
    for slot in range(0, len(net_equity), 4):
        first = second = third = fourth = splat(0)
        for other in range(net_equity.shape[1]):
            opposing = load(reach, other)
            first += opposing * splat(net_equity[slot, other])
            second += opposing * splat(net_equity[slot + 1, other])
            third += opposing * splat(net_equity[slot + 2, other])
            fourth += opposing * splat(net_equity[slot + 3, other])
        for offset, value in enumerate((first, second, third, fourth)):
            store(values, slot + offset, value * load(stakes, 0))
    restore_denormals(mode)
