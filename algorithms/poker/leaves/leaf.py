"""The leaves of a poker subgame as a `LeafValues` sees them, and its answer as the engine does.

The interface is the general engine's. There a leaf is one history, and has a value for each pair
of continuations. Here it stands for every deal, so each value is a table over both players' hands.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from open_spiel_dls.algorithms.depth_limited.leaf_values import LeafValues, Matchups
from open_spiel_dls.algorithms.poker.engine.leaves import BOTH, LeafTable
from open_spiel_dls.algorithms.poker.leaves.hand_groups import HandGroups
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import BettingTree
from open_spiel_dls.runtime.deadline import NEVER, Deadline

# The searcher's net chips: [leaf, own continuation, opponent's, own group, opposing group].
Chips = NDArray[np.float32]


class Leaf(NamedTuple):
    """A state at which one round's betting has ended.

    Attributes:
        betting: At the start of the next round.
        board: The cards that are known, which as a rule do not include the next round's.
        groups: [hand]: its row and its column in a table of values.
        equity: [own group, opposing group]: the share of the pot if the hand were checked down.
    """

    betting: Betting
    board: tuple[int, ...]
    groups: NDArray[np.int32]
    equity: NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class RangeLeaves:
    """A subgame's leaves, in a game that begins at `start`. Iterate over it for each `Leaf`."""

    start: Betting
    states: tuple[Betting, ...]
    groups: HandGroups
    deadline: Deadline = NEVER  # While they are being valued.

    @classmethod
    def of(cls, tree: BettingTree, start: Betting, groups: HandGroups) -> "RangeLeaves":
        return cls(start, tuple(tree.states[leaf] for leaf in tree.leaves), groups)

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, index: int) -> Leaf:
        equity = ((1 + self.groups.net_equity) / 2).astype(np.float32)
        return Leaf(self.states[index], self.groups.board, self.groups.of_hand.copy(), equity)

    def __iter__(self) -> Iterator[Leaf]:
        return map(self.__getitem__, range(len(self)))

    def valued(
        self,
        values: LeafValues,
        matchups: Matchups,
        rng: np.random.Generator,
        deadline: Deadline = NEVER,
    ) -> Chips:
        """`values.table`, checked, and kept within what a player can win or lose."""
        shape = (len(self), *matchups.shape, len(self.groups), len(self.groups))
        if not len(self):
            return np.zeros(shape, np.float32)
        found = values.table(self, matchups, rng, deadline)  # type: ignore[arg-type]
        if isinstance(values, LeafFunction):
            shape = found.shape
        axes = "leaf, own continuation, opponent's continuation, own group, opposing group"
        chips = _checked(found, shape, f"{name_of(values)}.table", axes)
        return np.clip(chips, -self.start.stack, self.start.stack)

    def for_engine(self, chips: Chips, player: int) -> LeafTable:
        """The searcher chooses too if they have more than one continuation."""
        groups, all_in = self.groups.of_hand, self.groups.all_in
        if chips.shape[1] > 1:
            both = -chips.transpose(0, 2, 1, 4, 3) if player else chips
            return LeafTable(both, BOTH, groups, all_in)
        return LeafTable(
            other_side(chips[:, 0]) if player else chips[:, 0], 1 - player, groups, all_in
        )

    def opposing_values(self, chips: Chips, reach: NDArray[np.floating]) -> NDArray[np.float64]:
        """[hand]: what the opponent wins at the only leaf, with their best continuation.

        `reach` is [own continuation, hand]: the searcher's range, as it divides among them.
        """
        of_hand, deck = self.groups.of_hand, self.groups.deck
        held = np.eye(len(self.groups))[of_hand] * reach[:, :, None]  # [own, hand, group]
        by_card = np.eye(deck.num_cards)[deck.hands].sum(axis=1).T @ held
        met = held.sum(axis=1, keepdims=True) - by_card[:, deck.hands].sum(axis=2) + held
        met = np.maximum(met, 0)
        lost = np.einsum("ijgh,ihg->jh", chips[0][..., of_hand], met)
        return -lost.min(axis=0) / np.maximum(met.sum(axis=(0, 2)), 1e-300)


class RangeValues(LeafValues):
    """The base of our own leaf values for poker. A user's may subclass `LeafValues` itself."""

    name = ""  # For people: "rollouts".
    settings: object = None  # What its values depend on, beside the blueprint and the matchups.

    def table(  # type: ignore[override]
        self, leaves: RangeLeaves, matchups: Matchups, rng: np.random.Generator, deadline: Deadline
    ) -> Chips:
        chips = self.first_players_chips(replace(leaves, deadline=deadline), matchups)
        chips = chips.reshape(len(leaves), *matchups.shape, *chips.shape[-2:])
        return other_side(chips) if matchups.player else chips

    def first_players_chips(self, leaves: RangeLeaves, matchups: Matchups) -> NDArray[np.float32]:
        """What player 0 wins: [leaf, own continuation * opponent's, group 0, group 1]."""
        raise NotImplementedError


@dataclass(frozen=True)
class LeafFunction(LeafValues):
    """A user's function of a `Leaf` and the searcher.

    Attributes:
        both_players: Whether its tables have an axis for the searcher's continuations.
        is_counted: Whether a portfolio says how many there are. Otherwise the function does.
    """

    function: Callable[[Leaf, int], ArrayLike]
    both_players: bool = False
    is_counted: bool = False

    def table(  # type: ignore[override]
        self, leaves: RangeLeaves, matchups: Matchups, rng: np.random.Generator, deadline: Deadline
    ) -> Chips:
        sides, groups = 1 + self.both_players, (len(leaves.groups),) * 2
        counts = matchups.shape[-sides:] if self.is_counted else (None,) * sides
        axes = ("own continuation, opponent's " if self.both_players else "") + "continuation"
        tables = []
        for leaf in leaves:
            deadline.check()
            name = f'{name_of(self)}, after "{leaf.betting.line}",'
            found = self.function(leaf, matchups.player)
            tables.append(
                _checked(found, counts + groups, name, f"{axes}, own group, opposing group")
            )
            counts = tables[-1].shape[:sides]
        return np.array(tables) if self.both_players else np.array(tables)[:, None]


def other_side(chips: NDArray[np.float32]) -> NDArray[np.float32]:
    """Tables over both players' hands, as the other player sees them."""
    return -chips.swapaxes(-1, -2)


def name_of(values: LeafValues) -> str:
    """What people know it by."""
    if isinstance(values, RangeValues):
        return values.name
    named: Any = values.function if isinstance(values, LeafFunction) else values
    named = getattr(named, "func", named)  # The function inside a `functools.partial`.
    return getattr(named, "__name__", type(named).__name__)


def _checked(found: Any, shape: tuple[int | None, ...], name: str, axes: str) -> Chips:
    """A size of None is any from 1 up."""
    if hasattr(found, "detach"):  # A torch tensor, which may be on a GPU or hold gradients.
        found = found.detach().cpu().float()
    try:
        with np.errstate(over="ignore"):
            chips = np.asarray(found, np.float32)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"leaf_values: {name} gave no array of numbers: {error}") from None
    if chips.ndim != len(shape) or any(
        not size or wanted not in (size, None)
        for size, wanted in zip(chips.shape, shape, strict=True)
    ):
        needed = ", ".join(str(size or "any") for size in shape)
        raise InputError(
            f"leaf_values: {name} gave the shape {chips.shape}, but ({needed}) is needed: [{axes}]"
        )
    if not np.isfinite(chips).all():
        place = tuple(np.argwhere(~np.isfinite(chips))[0].tolist())
        raise InputError(
            f"leaf_values: {name} gave {chips[place]} at {place}; every value must be finite"
        )
    return chips
