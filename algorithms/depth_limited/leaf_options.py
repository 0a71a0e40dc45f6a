"""Checks the options about leaves that the solver, the bot and `depth_limited_game` share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pyspiel

from open_spiel_dls.algorithms.depth_limited.all_pure import AllPure
from open_spiel_dls.algorithms.depth_limited.biased import Biased
from open_spiel_dls.algorithms.depth_limited.leaf_values import (
    ExactValues,
    FunctionValues,
    LeafValues,
    Rollouts,
    ValueFunction,
    leaf_values_from,
)
from open_spiel_dls.algorithms.depth_limited.portfolios import (
    Naive,
    Portfolio,
    known_to,
    portfolio_from,
)
from open_spiel_dls.algorithms.depth_limited.searcher import Handicap, OpponentModel, Searcher
from open_spiel_dls.algorithms.depth_limited.self_generated import (
    FOR_BOTH_PLAYERS,
    FOR_THE_OPPONENT,
)
from open_spiel_dls.algorithms.tabular.policies import continuation_of
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.arguments import real_number

PortfolioOption = Portfolio | Sequence[Any] | None
LeafValuesOption = LeafValues | ValueFunction | None


@dataclass(frozen=True)
class LeafOptions:
    """A portfolio, and a way to value it that goes with it."""

    portfolio: Portfolio
    leaf_values: LeafValues
    weaken: bool
    handicap: Handicap

    @classmethod
    def checked(
        cls,
        blueprint: Any,
        portfolio: PortfolioOption,
        leaf_values: LeafValuesOption,
        weaken: bool,
        handicap: Handicap,
        *,
        enumerable: bool = True,
        both_players: bool | None = False,
    ) -> "LeafOptions":
        """Fills in what is `None` to suit the rest, and whether the tree below can be walked."""
        chosen = None if portfolio is None else portfolio_from(portfolio, blueprint)
        if leaf_values is not None:
            values = leaf_values_from(leaf_values)
        elif enumerable or (chosen and chosen.needs_tree):
            values = ExactValues()
        else:
            values = Rollouts()
        if chosen is None:
            generated = FOR_BOTH_PLAYERS if both_players else FOR_THE_OPPONENT
            defaults = {ExactValues: generated, FunctionValues: Naive()}
            chosen = defaults.get(type(values), Biased())
        if isinstance(chosen, AllPure) and not values.needs_tree:
            raise InputError("portfolio: AllPure() has only exact values; leave out leaf_values")
        if chosen.needs_tree and isinstance(values, FunctionValues):
            raise InputError(
                f"portfolio: a leaf_values function cannot value what {chosen} finds; "
                "leave out the portfolio, and the function's values are the continuations"
            )
        if not isinstance(weaken, bool):
            raise InputError(f"weaken: {weaken!r} is not True or False")
        if not callable(handicap):
            real_number("handicap", handicap)
        return cls(chosen, values, weaken, handicap)

    @property
    def needs_tree(self) -> bool:
        """Whether the game below the leaves must be walked."""
        return self.portfolio.needs_tree or self.leaf_values.needs_tree

    def searcher(
        self,
        game: pyspiel.Game,
        player: int,
        blueprint: Sequence[BehaviorStrategy],
        *,
        both_players: bool | None = False,
        model: OpponentModel | None = None,
    ) -> Searcher:
        """Applies the options to one seat."""
        own = None
        if both_players:
            if isinstance(self.portfolio, AllPure):
                raise InputError("both_players: AllPure() is for the opponent alone")
            known = self._known(game, player, blueprint[player])
            own = [strategy for strategy in known if strategy is not blueprint[player]]
        opponent = self._known(game, 1 - player, blueprint[1 - player])
        exempt = blueprint[1 - player] in opponent and not isinstance(self.portfolio, AllPure)
        if self.handicap and not exempt:
            raise InputError("handicap: it favours the blueprint, which this portfolio lacks")
        if isinstance(self.leaf_values, FunctionValues):
            if model:
                raise InputError("opponent_model: a leaf_values function cannot value the model")
            if own == []:
                raise InputError("both_players: with a leaf_values function, name the portfolio")
        return Searcher(
            player, blueprint, self.leaf_values, opponent, own, self.weaken, self.handicap, model
        )

    def _known(
        self, game: pyspiel.Game, seat: int, blueprint: BehaviorStrategy
    ) -> list[BehaviorStrategy]:
        known = known_to(self.portfolio, game, seat, blueprint)
        return [continuation_of(game, seat, each, name) for name, each in known.items()]
