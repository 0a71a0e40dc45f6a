"""One of Modicum's subgames as it is posed: its root, its ranges and its leaves."""

import functools
import hashlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.depth_limited.leaf_values import LeafValues, Matchups
from open_spiel_dls.algorithms.poker.agents.agent import PublicState
from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.engine.leaves import LeafTable
from open_spiel_dls.algorithms.poker.leaves.leaf import Chips, RangeLeaves, name_of
from open_spiel_dls.algorithms.poker.modicum.solutions import ByHand
from open_spiel_dls.games.poker.betting_tree import BettingTree
from open_spiel_dls.runtime.deadline import NEVER, Deadline


@dataclass(frozen=True, eq=False)
class RoundSubgame:
    """What to solve.

    Attributes:
        ranges: [player, hand], none of which is zero for a hand that the board leaves.
        off_tree: Raises to offer beside the usual ones, as in `ActionAbstraction.off_tree`.
        belief: [hand]. Under a gadget, the opponent's range as we believe it, for our own values.
        played: Before the flop, the searcher's earlier decisions by line, which stay as they are.
        deadline: When the solve must end.
    """

    root: PublicState
    searcher: int
    ranges: NDArray[np.float64]
    off_tree: tuple[tuple[str, int], ...] = ()
    gadget: Gadget | None = None
    belief: NDArray[np.float64] | None = None
    played: Mapping[str, ByHand] = field(default_factory=dict)
    deadline: Deadline = NEVER

    @property
    def key(self) -> Hashable:
        """Equal for equal subgames."""
        offers = () if self.gadget is None else (self.gadget.alternatives, self.belief)
        arrays = np.vstack([self.ranges, *self.played.values(), *offers])
        return self.root, self.searcher, self.off_tree, digest(arrays)

    def played_nodes(self, tree: BettingTree) -> dict[int, ByHand]:
        """`played`, by node."""
        return {tree.find(line) or 0: each for line, each in self.played.items()}


@dataclass(eq=False)
class SubgameLeaves:
    """One subgame's leaves. They are valued when first needed: a cached solve needs no values."""

    leaves: RangeLeaves
    values: LeafValues
    matchups: Matchups
    rng: np.random.Generator
    deadline: Deadline = NEVER

    @functools.cached_property
    def chips(self) -> Chips:
        return self.leaves.valued(self.values, self.matchups, self.rng, self.deadline)

    def table(self) -> LeafTable:
        return self.leaves.for_engine(self.chips, self.matchups.player)

    def __str__(self) -> str:
        own, opposing = self.chips.shape[1:3] if "chips" in vars(self) else self.matchups.shape
        count = f"{own} × {opposing}" if own > 1 else str(opposing)
        return f"{count} value{'s' * (count != '1')} a leaf from {name_of(self.values)}"


def digest(array: NDArray[np.floating]) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()
