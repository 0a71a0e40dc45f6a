"""The named players `modicum`, `modicum_net` and `naive`: their options, and their files."""

import functools
from pathlib import Path
from typing import Any

import platformdirs

from open_spiel_dls.algorithms.depth_limited.biased import Biased
from open_spiel_dls.algorithms.depth_limited.portfolios import Naive
from open_spiel_dls.algorithms.poker.agents.agent import PublicState
from open_spiel_dls.algorithms.poker.agents.warm_up import warm_up
from open_spiel_dls.algorithms.poker.blueprint.agent import load_agent
from open_spiel_dls.algorithms.poker.leaves import network, preflop_table
from open_spiel_dls.algorithms.poker.leaves.network import ValueNetwork
from open_spiel_dls.algorithms.poker.leaves.preflop_table import PreflopValues
from open_spiel_dls.algorithms.poker.modicum.agent import Modicum
from open_spiel_dls.algorithms.poker.modicum.budgets import BUDGETS
from open_spiel_dls.algorithms.poker.modicum.caches import SolutionCache
from open_spiel_dls.algorithms.poker.modicum.compositions import our_agent, papers_agent
from open_spiel_dls.algorithms.poker.modicum.round_leaves import LeafSources
from open_spiel_dls.algorithms.safety import Safety, safety_kind
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.runtime.storage import FilePath

METHODS = {"default": our_agent, "paper": papers_agent}

# What may be written after a player's name, as in `modicum:portfolio=biased:both_players=true`.
_PORTFOLIOS = {"naive": Naive(), "biased": Biased()}
_SWITCHES = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


def _load(
    kind: str,
    game: HoldemGame,
    *,
    folder: FilePath | None = None,
    speed: str = "default",
    seconds: float | None = None,
    method: str | None = None,
    portfolio: Any = None,
    leaf_values: Any = None,
    both_players: bool | str | None = None,
    safety: str | Safety | None = None,
    seed: int = 0,
    threads: int | None = None,
    cache: FilePath | None = None,
) -> Modicum:
    """`cache` is the folder for preflop solutions, or `off`; by default, in the user's cache."""
    blueprint = load_agent(game, folder=folder).blueprint
    home = preflop_table.home(folder)
    uses_network = kind == "network" and game.num_rounds > 2
    sources = LeafSources(
        game=game,
        blueprint=blueprint,
        table=PreflopValues.load(home / preflop_table.FILE_NAME, blueprint),
        budget=BUDGETS[speed],
        network=ValueNetwork.load(home / network.FILE_NAME, blueprint) if uses_network else None,
        seed=seed,
        threads=threads,
    )
    if isinstance(portfolio, str):
        portfolio = _named("portfolio", portfolio, _PORTFOLIOS)
    if both_players is not None:
        both_players = _named("both_players", both_players, _SWITCHES)
    if portfolio is None and kind == "naive":
        portfolio = Naive()
    compose = _named("method", method or ("paper" if speed == "paper" else "default"), METHODS)
    agent: Modicum = compose(
        sources,
        None if safety is None else safety_kind(safety),
        SolutionCache(_cache_folder(cache)),
        portfolio=portfolio,
        leaf_values=leaf_values,
        both_players=both_players,
    )
    if seconds is not None:
        # Compiling and the first round come before the clock, but the paper's would take minutes.
        if compose is our_agent:
            warm_up(agent)
            agent.strategy(PublicState(game.start))
        agent.seconds, agent.fingerprint = seconds, f"{agent.fingerprint} in {seconds:g} s"
    return agent


def _named(option: str, given: object, choices: dict[str, Any]) -> Any:
    name = str(given).strip().lower()
    if name not in choices:
        raise InputError(f"{option}: {given!r} is not one of {', '.join(choices)}")
    return choices[name]


def _cache_folder(cache: FilePath | None) -> Path | None:
    if cache is None:
        return platformdirs.user_cache_path("open_spiel_dls") / "preflop"
    return None if str(cache).strip().lower() == "off" else Path(str(cache)).expanduser()


modicum = functools.partial(_load, "rollouts")
modicum_net = functools.partial(_load, "network")
naive = functools.partial(_load, "naive")
