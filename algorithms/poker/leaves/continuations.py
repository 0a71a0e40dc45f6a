"""How players go on below a leaf in poker, and what each `Portfolio` means there (section 4)."""

import dataclasses
import functools
import zlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.bias import FACTOR, LEANINGS, leanings_of
from open_spiel_dls.algorithms.depth_limited.biased import Biased, leaning_copies
from open_spiel_dls.algorithms.depth_limited.leaf_values import Matchups
from open_spiel_dls.algorithms.depth_limited.portfolios import Policies, Portfolio, known_to
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.blueprint.lines import follow, in_step
from open_spiel_dls.algorithms.poker.blueprint.policy import BlueprintPolicy
from open_spiel_dls.algorithms.poker.blueprint.strategy_table import (
    WHOLE,
    StrategyTable,
    table_offsets,
)
from open_spiel_dls.algorithms.poker.translation.trees import nearest_child
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import CALL, Betting
from open_spiel_dls.games.poker.betting_tree import DECISION, BettingTree
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.runtime.arguments import real_number

_LEAST_WEIGHT, _MOST_WEIGHT = 1e-9, 1e9  # A hand whose every action had no weight could not play.


@dataclass(frozen=True, eq=False)
class Continuation:
    """A blueprint in which some actions are made more or less likely."""

    blueprint: Blueprint
    # [node]: multiplies the probability of the action that leads there, before renormalizing.
    weights: NDArray[np.float32] | None = None

    @classmethod
    def weighted(
        cls, blueprint: Blueprint, weight: Callable[[Betting, int], float]
    ) -> "Continuation":
        """Multiplies each action's probability by `weight(betting, action)`, and renormalizes."""
        name = f"portfolio: the weight from {getattr(weight, '__qualname__', weight)}"
        weights = _by_action(blueprint.tree, weight)
        for each in set(weights):
            real_number(name, each, 0, _MOST_WEIGHT)
        return cls(blueprint, np.maximum(np.array(weights, np.float32), _LEAST_WEIGHT))

    @functools.cached_property
    def checksum(self) -> str:
        """Changes whenever its play does."""
        weights = b"" if self.weights is None else self.weights.tobytes()
        return f"{self.blueprint.checksum}{zlib.crc32(weights):08x}"

    def on_tree_of(self, blueprint: Blueprint) -> "Continuation":
        """The same play with that blueprint's bet sizes: each of its own becomes the nearest."""
        own = self.blueprint
        if own.checksum == blueprint.checksum:
            return Continuation(blueprint, self.weights)
        if (own.start, own.actions) == (blueprint.start, blueprint.actions):
            return self
        table = self._translated(blueprint.tree)
        return Continuation(dataclasses.replace(blueprint, cards=own.cards, table=table))

    def _translated(self, tree: BettingTree) -> StrategyTable:
        """Where the other tree's round or hand has ended sooner, it checks or calls."""
        other, offsets = self.blueprint.tree, table_offsets(tree, self.blueprint.cards.sizes)
        shares, matches = np.zeros(offsets[-1], np.uint8), {0: 0}
        for node in np.flatnonzero(tree.kind == DECISION).tolist():
            match, children = matches[node], tree.children(node)
            rows = shares[offsets[node] : offsets[node + 1]].reshape(-1, len(children))
            if not in_step(other, match, tree.states[node]):
                rows[:, tree.actions(node).index(CALL)] = WHOLE
                matches |= {follow(tree, node, choice): match for choice in range(len(children))}
                continue
            for child, column in zip(other.children(match), self._shares(match).T, strict=True):
                rows[:, nearest_child(other, child, tree, node) - children.start] += column
            for choice, child in enumerate(children):
                nearest = nearest_child(tree, child, other, match) - other.first_child[match]
                matches[follow(tree, node, choice)] = follow(other, match, int(nearest))
        return StrategyTable(shares, offsets)

    def _shares(self, node: int) -> NDArray[np.uint8]:
        shares = self.blueprint.shares(node)
        if self.weights is None:
            return shares
        running = np.cumsum(shares * self.weights[self.blueprint.tree.children(node)], axis=1)
        due = np.round(WHOLE * running / running[:, -1:])
        return np.diff(due, prepend=0).astype(np.uint8)


def leanings(blueprint: Blueprint, factor: float = FACTOR) -> list[Continuation]:
    """The blueprint, and then copies that lean to folding, to calling and to raising."""
    kinds = leanings_of(blueprint.tree.action)
    return _favouring(blueprint, [kinds == kind for kind in LEANINGS.values()], factor)


def matchups_of(
    portfolio: Portfolio, game: HoldemGame, blueprint: Blueprint, both_players: bool
) -> tuple[Matchups, Matchups]:
    """By searcher: the continuations known beforehand. Their own first is the blueprint."""
    known = [_known(portfolio, game, seat, blueprint) for seat in (0, 1)]
    plain = Continuation(blueprint)

    def of(player: int) -> Matchups:
        others = [each for each in known[player] if each.checksum != plain.checksum]
        own: list[Any] = [plain, *(others if both_players else ())]
        return Matchups(player, own, list[Any](known[1 - player]))

    return of(0), of(1)


def _known(
    portfolio: Portfolio, game: HoldemGame, seat: int, blueprint: Blueprint
) -> list[Continuation]:
    if isinstance(portfolio, Policies):
        given = {f"portfolio[{k}]": each for k, each in enumerate(portfolio.policies)}
    else:
        given = known_to(portfolio, game, seat, blueprint)
    return [continuation_from(each, blueprint, name) for name, each in given.items()]


@leaning_copies.register
def _biased(blueprint: Blueprint, portfolio: Biased, game: HoldemGame) -> list[Continuation]:
    """A group that is a function is shown the `Betting`, since one answer serves every hand."""
    if portfolio.groups is None:
        return leanings(blueprint, portfolio.factor)

    def members(group: Collection[int] | Callable[[Any, int], bool]) -> NDArray[np.bool_]:
        if callable(group):
            return np.array(_by_action(blueprint.tree, group), np.bool_)
        return np.isin(blueprint.tree.action, list(group))

    return _favouring(blueprint, list(map(members, portfolio.groups)), portfolio.factor)


def _favouring(
    blueprint: Blueprint, groups: list[NDArray[np.bool_]], factor: float
) -> list[Continuation]:
    weights = [np.where(group, factor, 1).astype(np.float32) for group in groups]
    return [Continuation(blueprint, each) for each in (None, *weights)]


def _by_action(tree: BettingTree, function: Callable[[Betting, int], Any]) -> list[Any]:
    """[node]: the function of the action that leads there, or 1."""
    steps = zip(tree.parent.tolist(), tree.action.tolist(), strict=True)
    return [function(tree.states[above], action) if action >= 0 else 1 for above, action in steps]


def continuation_from(given: Any, blueprint: Blueprint, name: str) -> Continuation:
    """What a user gave, checked, and on the tree of the agent's blueprint."""
    if isinstance(given, str | PathLike):
        given = Blueprint.load(given)
    elif isinstance(given, BlueprintPolicy):
        given = given.agent.blueprint  # type: ignore[attr-defined]
    if isinstance(given, Blueprint):
        given = Continuation(given)
    if not isinstance(given, Continuation) or not isinstance(given.blueprint, Blueprint):
        raise InputError(
            f"{name}: in poker a continuation is a Blueprint, its folder, a BlueprintPolicy or a "
            f"poker.Continuation, not {type(given).__name__}"
        )
    own, weights = given.blueprint, given.weights
    if (own.deck, own.start.num_rounds) != (blueprint.deck, blueprint.start.num_rounds):
        raise InputError(f"{name}: its deck or its rounds are not those of the agent's blueprint")
    if weights is not None:
        weights = np.asarray(weights, np.float32)
        is_sound = (weights >= 0).all() and (weights <= _MOST_WEIGHT).all()
        if weights.shape != (own.tree.num_nodes,) or not is_sound:
            raise InputError(
                f"{name}: its weights must be {own.tree.num_nodes} numbers from 0 to "
                f"{_MOST_WEIGHT:g}, one for each node of its blueprint's tree"
            )
        weights = np.maximum(weights, _LEAST_WEIGHT)
    return Continuation(own, weights).on_tree_of(blueprint)
