"""The continuations among which the opponent chooses at a leaf (section 4)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pyspiel

from open_spiel_dls.algorithms.tabular.policies import strategies_of
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.deadline import Deadline


class Portfolio:
    """Some continuations are known beforehand; others are made for each subgame.

    >>> class WithUniformPlay(Portfolio):
    ...     def known(self, game, seat, blueprint):
    ...         return [blueprint, pyspiel.UniformPolicy()]
    """

    needs_tree: ClassVar[bool] = False  # Whether the game below the leaves must be walked.

    def known(
        self, game: pyspiel.Game, seat: int, blueprint: BehaviorStrategy
    ) -> list[BehaviorStrategy]:
        """The continuations of one seat, whose blueprint is given.

        Each is that blueprint or any OpenSpiel policy; for Modicum, a `poker.Continuation`.
        """
        return [blueprint]

    def extend(self, subgame: Any, iterations: int, deadline: Deadline) -> None:
        """Offers those that depend on the subgame, which is `Growing`, solving it where needed."""


@dataclass(frozen=True)
class Naive(Portfolio):
    """The blueprint alone, so that a leaf has one value. Section 2 shows how that fails."""


@dataclass(frozen=True)
class Policies(Portfolio):
    """A user's own policies, and no others."""

    policies: Sequence[Any]
    blueprint: Any  # As the user gave it, so that it is known if it is listed.

    def known(
        self, game: pyspiel.Game, seat: int, blueprint: BehaviorStrategy
    ) -> list[BehaviorStrategy]:
        return [
            blueprint if p is self.blueprint else strategies_of(game, p, f"portfolio[{k}]")[seat]
            for k, p in enumerate(self.policies)
        ]


def known_to(portfolio: Portfolio, game: pyspiel.Game, seat: int, blueprint: Any) -> dict[str, Any]:
    """What `known` gives, each under the name that an error should blame."""
    given = portfolio.known(game, seat, blueprint)
    name = f"{type(portfolio).__name__}.known()"
    if not isinstance(given, list | tuple) or not given:
        raise InputError(f"portfolio: {name} must give a list of one or more continuations")
    return {f"{name}[{k}]": each for k, each in enumerate(given)}


def portfolio_from(given: Portfolio | Sequence[Any], blueprint: Any) -> Portfolio:
    """Accepts a list of policies too."""
    if isinstance(given, Portfolio):
        return given
    if isinstance(given, list | tuple) and given:
        return Policies(tuple(given), blueprint)
    if isinstance(given, type) and issubclass(given, Portfolio):
        raise InputError(f"portfolio: give an instance, {given.__name__}(), and not the class")
    raise InputError(
        f"portfolio: {given!r} is not Naive(), Biased(), SelfGenerated(size), AllPure(), "
        "or a list of one or more policies"
    )
