"""The options of `SearchBot` and `SearchPolicy`."""

import difflib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.depth_limits import DepthLimit, leaf_test
from open_spiel_dls.algorithms.depth_limited.leaf_options import LeafValuesOption, PortfolioOption
from open_spiel_dls.algorithms.depth_limited.portfolios import Naive
from open_spiel_dls.algorithms.depth_limited.regularisation import Anchor
from open_spiel_dls.algorithms.depth_limited.searcher import Handicap
from open_spiel_dls.algorithms.regret_rules import REGRET_RULES
from open_spiel_dls.algorithms.safety import Safety, safety_kind
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.arguments import real_number, whole_number

UserSampler = Callable[[pyspiel.State, int, np.random.Generator], pyspiel.State]

# Search as one step of mirror descent (Sokota et al., 2024): each action has one value, by the
# blueprint's play from the searcher's own belief. `anchor` is the inverse of its step size.
MMD = {"portfolio": Naive(), "depth_limit": 1, "safety": "unsafe", "anchor": 1.5, "roots": 128}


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
            only what the player to move knows. The opponent keeps as many more as the budget
            allows, and their real action is always added.
        both_players: The searcher picks among continuations too, as in Pluribus. By default it
            does where values are exact, the portfolio is left open, and the budget allows.
        opponent_model: A policy that the opponent is taken to follow with `model_probability`.
        model_probability: From 0, which ignores the model, to 1, which only exploits it.
        max_nodes: The most nodes in a subgame; a million by default. Where a public state needs
            more, roots are sampled. With no `seconds`, it is also the budget of a sampled search,
            in nodes and moves of rollouts; 100,000 by default.
        roots: The most histories at a root. They are then sampled, however small the game.
        sampler: A function `(state, player, rng)` that gives a history that the player cannot
            tell from `state`, in place of our own search for one.
        anchor: The weight of the KL divergence from the blueprint, in standard errors of an
            action's value. 0 is none.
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
    both_players: bool | None = None
    opponent_model: Any = None
    model_probability: float = 0.5
    max_nodes: int | None = None
    roots: int | None = None
    sampler: UserSampler | None = None
    anchor: Anchor = "auto"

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
        if self.both_players not in (None, True, False):
            raise InputError(f"both_players: {self.both_players!r} is not True, False or None")
        real_number("model_probability", self.model_probability, 0, 1)
        if self.max_nodes is not None:
            whole_number("max_nodes", self.max_nodes, 10)
        if self.roots is not None:
            whole_number("roots", self.roots)
        if not (self.sampler is None or callable(self.sampler)):
            raise InputError("sampler: give a function (state, player, rng) that returns a state")
        if isinstance(self.anchor, str) and self.anchor != "auto":
            raise InputError(f'anchor: {self.anchor!r} is not "auto" or a number from 0 up')
        if self.anchor != "auto":
            real_number("anchor", self.anchor)

    @property
    def most_nodes(self) -> int:
        """`max_nodes`, or its default."""
        return self.max_nodes or 1_000_000

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "SearchOptions":
        """From keywords that a user typed."""
        names = [field.name for field in fields(cls)]
        for name in given.keys() - names:
            close = difflib.get_close_matches(name, [*names, "seed"], 1)
            if any(word in name for word in ("time", "budget", "sec")):
                close = ["seconds"]
            hint = f"did you mean {close[0]}?" if close else f"they are {', '.join(names)}"
            raise _UnknownOptionError(f"{name} is not an option of the search; {hint}")
        return cls(**given)


class _UnknownOptionError(InputError, TypeError):
    """Also what Python raises for an unknown keyword."""
