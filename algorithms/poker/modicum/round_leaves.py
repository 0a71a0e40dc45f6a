"""Turns `portfolio`, `leaf_values` and `both_players` into the leaves of each round."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from open_spiel_dls.algorithms.depth_limited.all_pure import AllPure
from open_spiel_dls.algorithms.depth_limited.biased import Biased
from open_spiel_dls.algorithms.depth_limited.leaf_values import (
    ExactValues,
    LeafValues,
    Matchups,
    Rollouts,
)
from open_spiel_dls.algorithms.depth_limited.portfolios import Naive, Portfolio, portfolio_from
from open_spiel_dls.algorithms.depth_limited.self_generated import SelfGenerated
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.leaves.continuations import matchups_of
from open_spiel_dls.algorithms.poker.leaves.hand_groups import BoardGroups, HandGroups
from open_spiel_dls.algorithms.poker.leaves.leaf import LeafFunction, RangeValues, name_of
from open_spiel_dls.algorithms.poker.leaves.network import NetworkValues, ValueNetwork
from open_spiel_dls.algorithms.poker.leaves.preflop_table import PreflopValues, TableValues
from open_spiel_dls.algorithms.poker.leaves.rollout_values import EnumeratedValues, SampledValues
from open_spiel_dls.algorithms.poker.leaves.self_generation import grows
from open_spiel_dls.algorithms.poker.modicum.budgets import FLOP, PREFLOP, TURN, Budget
from open_spiel_dls.algorithms.poker.modicum.round_subgame import RoundSubgame
from open_spiel_dls.algorithms.poker.modicum.stopping import SetUpTime
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.cards import ROUND_NAMES
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.runtime.recent import Recent


@dataclass(frozen=True, eq=False)
class RoundLeaves:
    """How the leaves at the end of one round are filled in.

    Attributes:
        matchups: By searcher, the continuations that are known beforehand.
        once_dealt: Stands in when the next cards are known, for values that cannot take them.
        looks_ahead: A `Lookahead` stands in for the portfolio and its values.
    """

    portfolio: Portfolio
    values: LeafValues
    matchups: tuple[Matchups, Matchups]
    both_players: bool = False
    once_dealt: "RoundLeaves | None" = None
    looks_ahead: bool = False

    @property
    def description(self) -> list[Any]:
        """Tells it from other leaves. A user's code is known by its `mark`."""
        if self.looks_ahead:
            return ["lookahead"]
        sides = [side for each in self.matchups for side in (each.own, each.opponent)]
        checksums = [[getattr(each, "checksum", each) for each in side] for side in sides]
        portfolio = mark(self.portfolio) if grows(self.portfolio) else None
        details = self.values.settings if isinstance(self.values, RangeValues) else None
        return [portfolio, name_of(self.values), details, checksums, self.both_players]


def mark(given: object) -> tuple[str, dict[str, Any]]:
    """An object's class, and those of its attributes that read the same in every process."""
    fields = getattr(given, "__dict__", {}).items()
    return type(given).__name__, {k: v for k, v in fields if isinstance(v, str | int | float)}


@dataclass(frozen=True, kw_only=True)
class LeafSources:
    """All that Modicum knows before a hand, and makes leaves of unless a user brings their own."""

    game: HoldemGame
    blueprint: Blueprint
    table: PreflopValues
    budget: Budget
    network: ValueNetwork | None = None  # Values the flop's leaves, in place of rollouts.
    seed: int = 0
    threads: int | None = 1
    _groups: Recent[HandGroups] = field(default_factory=lambda: Recent(3), init=False)
    _grouping: SetUpTime = field(default_factory=SetUpTime, init=False)

    def groups_on(self, subgame: RoundSubgame) -> HandGroups:
        """The hands that share their leaf values on the subgame's board."""
        board = subgame.root.board

        def make() -> HandGroups:
            if not board:
                return HandGroups.preflop(self.game.deck, self.table.net_equity)
            with self._grouping.step(subgame.deadline):
                return BoardGroups(self.blueprint.cards, board, self.budget.groups)

        return self._groups.fetch(board, make)

    def leaves(
        self,
        portfolio: Any = None,
        leaf_values: Any = None,
        both_players: bool | None = None,
        looks_ahead: bool = False,
    ) -> tuple[RoundLeaves | None, ...]:
        """By round; None if it has no depth limit. An option may be a dict, by the round's name."""
        rounds = range(min(TURN, self.game.num_rounds - 1))
        portfolios = _by_round("portfolio", portfolio, rounds)
        values = _by_round("leaf_values", leaf_values, rounds)
        found = [self._of_round(r, portfolios[r], values[r], bool(both_players)) for r in rounds]
        if looks_ahead and FLOP in rounds:
            options = (portfolios[FLOP], values[FLOP], both_players, self.network)
            if all(each is None for each in options):
                found[FLOP] = replace(found[FLOP], both_players=True, looks_ahead=True)
        return (*found, *[None] * (self.game.num_rounds - len(found)))

    def _of_round(self, round: int, given: Any, values: Any, both_players: bool) -> RoundLeaves:
        portfolio = None if given is None else portfolio_from(given, self.blueprint)
        if isinstance(portfolio, AllPure):
            raise InputError("portfolio: hold'em has too many pure strategies for AllPure()")
        if values is not None:
            return self._users(round, portfolio, values, both_players)
        if round == FLOP and self.network is not None:
            return self._from_network(self.network, portfolio, both_players)
        if round == PREFLOP and not both_players and (size := self._tabled_size(portfolio)):
            own, opponent = list[Any]([0]), list[Any](range(size))
            matchups = Matchups(0, own, opponent), Matchups(1, own, opponent)
            dealt = self._with(Naive() if size == 1 else Biased(), self._rollouts)
            return RoundLeaves(
                Naive(), TableValues(self.blueprint, self.table), matchups, False, dealt
            )
        return self._with(portfolio or Biased(), self._rollouts, both_players)

    def _tabled_size(self, portfolio: Portfolio | None) -> int:
        """How many of the table's continuations the portfolio is; 0 if the table cannot serve."""
        if portfolio is None:
            return self.table.size
        if type(portfolio) is SelfGenerated and portfolio.size <= self.table.size:
            return portfolio.size
        return int(type(portfolio) is Naive)

    def _from_network(
        self, network: ValueNetwork, portfolio: Portfolio | None, both_players: bool
    ) -> RoundLeaves:
        if both_players or portfolio not in (None, Naive(), Biased()):
            raise InputError(
                "modicum_net: its network knows only the opponent's four continuations of "
                "Biased(); for another portfolio, or both_players, use modicum"
            )
        dealt = self._with(portfolio or Biased(), self._rollouts)
        values = NetworkValues(self.blueprint, network)
        return RoundLeaves(dealt.portfolio, values, dealt.matchups, False, dealt)

    def _users(
        self, round: int, portfolio: Portfolio | None, given: Any, both_players: bool
    ) -> RoundLeaves:
        values: LeafValues
        if isinstance(given, Rollouts) and type(given).table is Rollouts.table:
            values = self._sampled(given.count, given.count)
        elif isinstance(given, ExactValues) and type(given).table is ExactValues.table:
            values = EnumeratedValues(self.blueprint, round)
        elif isinstance(given, LeafValues):
            values = given
        elif callable(given) and not isinstance(given, type):
            if portfolio is not None and grows(portfolio):
                raise InputError(
                    f"portfolio: a leaf_values function cannot value what {portfolio} finds; "
                    "leave out the portfolio, and the function's values are the continuations"
                )
            values = LeafFunction(given, both_players, is_counted=portfolio is not None)
            portfolio = portfolio or Naive()
        else:
            raise InputError(
                f"leaf_values: {given!r} is not Rollouts(count), ExactValues(), an instance of "
                "LeafValues, or a function of a leaf and a player"
            )
        return self._with(portfolio or Biased(), values, both_players)

    def _with(
        self, portfolio: Portfolio, values: LeafValues, both_players: bool = False
    ) -> RoundLeaves:
        matchups = matchups_of(portfolio, self.game, self.blueprint, both_players)
        return RoundLeaves(portfolio, values, matchups, both_players)

    @functools.cached_property
    def _rollouts(self) -> SampledValues:
        return self._sampled(self.budget.runouts, self.budget.boards, may_resample=True)

    def _sampled(self, runouts: int, boards: int, may_resample: bool = False) -> SampledValues:
        return SampledValues(
            self.blueprint,
            self.table,
            runouts=runouts,
            boards=boards,
            seed=self.seed,
            may_resample=may_resample,
            threads=self.threads,
        )


def _by_round(option: str, given: Any, rounds: range) -> list[Any]:
    names = [ROUND_NAMES[round] for round in rounds]
    if not isinstance(given, Mapping):
        return [given] * len(names)
    for name in given:
        if name not in names:
            raise InputError(f"{option}: {name!r} is not a round with leaves: {', '.join(names)}")
    return [given.get(name) for name in names]
