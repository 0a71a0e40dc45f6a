"""The options of `SearchBot` and `SearchPolicy`."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import pyspiel

from open_spiel_dls.algorithms.regret_rules import REGRET_RULES
from open_spiel_dls.algorithms.safety import Safety, safety_kind
from open_spiel_dls.algorithms.search.depth_limits import DepthLimit, leaf_test
from open_spiel_dls.algorithms.search.leaf_options import LeafValuesOption, PortfolioOption
from open_spiel_dls.algorithms.search.searcher import Handicap
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.arguments import real_number, whole_number


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """How nested search builds and solves its subgames.

    Attributes:
        depth_limit: As for `DepthLimitedSolver`, counted from each subgame's root. By default
            "round" where that fits the budget, and otherwise as many moves as fit.
        portfolio: As for `DepthLimitedSolver`. By default `SelfGenerated(8)`, or 24 with
            `both_players`, where the rest of the game fits the budget, and otherwise `Biased()`.
        leaf_values: Likewise `ExactValues()`, or otherwise `Rollouts()`.
        weaken: As for `DepthLimitedSolver`.
        handicap: As for `DepthLimitedSolver`.
        safety: "unsafe", "resolve", "maxmargin", "reach", or a `Safety`.
        iterations: For each solve; 1,000 unless `seconds` is given.
        seconds: For each move. With `iterations`, whichever ends first.
        variant: A regret rule of `CFRSolver`, or "mccfr".
        action_abstraction: A function from a state to the actions to search there. It may use
            only what the player to move knows. The opponent's real action is always added.
        both_players: The searcher picks among continuations too, as in Pluribus.
        opponent_model: A policy that the opponent is taken to follow with `model_probability`.
        model_probability: From 0, which ignores the model, to 1, which only exploits it.
        max_nodes: The most nodes in a subgame; a larger one is built from a sample of its roots.
    """

    depth_limit: DepthLimit | None = None
    portfolio: PortfolioOption = None
    leaf_values: LeafValuesOption = None
    weaken: bool = False
    handicap: Handicap = 0.0
    safety: str | Safety = "reach"
    iterations: int | None = None
    seconds: float | None = None
    variant: str = "dcfr"
    action_abstraction: Callable[[pyspiel.State], Collection[int]] | None = None
    both_players: bool = False
    opponent_model: Any = None
    model_probability: float = 0.5
    max_nodes: int = 1_000_000

    def __post_init__(self) -> None:
        safety_kind(self.safety)
        if self.depth_limit is not None:
            leaf_test(self.depth_limit)
        if self.iterations is not None:
            whole_number("iterations", self.iterations)
        if self.seconds is not None:
            real_number("seconds", self.seconds)
        if self.variant not in (variants := (*REGRET_RULES, "mccfr")):
            raise InputError(
                f"variant: {self.variant!r} is unknown; choose from {', '.join(variants)}"
            )
        if not (self.action_abstraction is None or callable(self.action_abstraction)):
            raise InputError("action_abstraction: give a function from a state to its actions")
        real_number("model_probability", self.model_probability, 0, 1)
        whole_number("max_nodes", self.max_nodes, 10)
