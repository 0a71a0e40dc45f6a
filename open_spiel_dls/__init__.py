"""Depth-limited solving for imperfect-information games (Brown, Sandholm and Amos, 2018).

Importing the package registers its games with OpenSpiel.
"""

import importlib
from typing import Any

for _game in ("hunl", "nlfh", "rps_plus"):
    importlib.import_module(f"{__name__}.games.{_game}")

__version__ = "0.2.0"

# Each name is imported on first use, so that a command loads only the engine that it runs.
_HOMES = {
    "CFRSolver": "algorithms.tabular.cfr_solver",
    "DepthLimitedSolver": "algorithms.depth_limited.solver",
    "depth_limited_game": "algorithms.depth_limited.depth_limited_game",
    "Portfolio": "algorithms.depth_limited.portfolios",
    "LeafValues": "algorithms.depth_limited.leaf_values",
    "Safety": "algorithms.safety",
    "Naive": "algorithms.depth_limited.portfolios",
    "Biased": "algorithms.depth_limited.biased",
    "SelfGenerated": "algorithms.depth_limited.self_generated",
    "AllPure": "algorithms.depth_limited.all_pure",
    "ExactValues": "algorithms.depth_limited.leaf_values",
    "Rollouts": "algorithms.depth_limited.leaf_values",
    "SearchBot": "algorithms.search.bot",
    "SearchPolicy": "algorithms.search.bot",
    "exploitability": "algorithms.graph.judge",
    "train": "algorithms.training.front",
    "load": "algorithms.training.front",
    "NetworkPolicy": "algorithms.learning.network_policy",
    "InputError": "games.errors",
    "TooLargeError": "games.errors",
    "Blueprint": "algorithms.poker.blueprint.blueprint",
    "BlueprintPolicy": "algorithms.poker.blueprint.policy",
    "make_bot": "algorithms.poker.agents.players",
    "exploit": "evaluation.exploit",
    "play_match": "evaluation.match",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "poker":
        return importlib.import_module(f"{__name__}.poker")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
