"""The named players `modicum`, `modicum_net` and `naive`, and the files that they are made of."""

import functools
from pathlib import Path

import platformdirs

from open_spiel_dls.algorithms.poker.blueprint.agent import load_agent
from open_spiel_dls.algorithms.poker.leaves import network, preflop_table
from open_spiel_dls.algorithms.poker.leaves.network import ValueNetwork
from open_spiel_dls.algorithms.poker.leaves.preflop_table import SHIPPED, PreflopValues
from open_spiel_dls.algorithms.poker.modicum.agent import Modicum
from open_spiel_dls.algorithms.poker.modicum.caches import SolutionCache
from open_spiel_dls.algorithms.poker.modicum.speeds import SPEEDS
from open_spiel_dls.algorithms.poker.modicum.subgames import SubgameSolver
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.runtime.storage import FilePath


def _load(
    kind: str,
    game: HoldemGame,
    *,
    folder: FilePath | None = None,
    speed: str = "default",
    seed: int = 0,
    threads: int | None = None,
    cache: FilePath | None = None,
) -> Modicum:
    """`cache` is the folder for preflop solutions, or `off`; by default, in the user's cache."""
    blueprint = load_agent(game, folder=folder).blueprint
    home = SHIPPED if folder is None else Path(folder).expanduser()
    home = home if home.is_dir() else home.parent
    values = PreflopValues.load(home / preflop_table.FILE_NAME, blueprint)
    uses_network = kind == "network" and game.num_rounds > 2
    return Modicum(
        SubgameSolver(
            game=game,
            blueprint=blueprint,
            values=values,
            speed=SPEEDS[speed],
            network=ValueNetwork.load(home / network.FILE_NAME, blueprint)
            if uses_network
            else None,
            naive=kind == "naive",
            seed=seed,
            threads=threads,
            cache=SolutionCache(_cache_folder(cache)),
        )
    )


def _cache_folder(cache: FilePath | None) -> Path | None:
    if cache is None:
        return platformdirs.user_cache_path("open_spiel_dls") / "preflop"
    return None if str(cache).strip().lower() == "off" else Path(str(cache)).expanduser()


modicum = functools.partial(_load, "rollouts")
modicum_net = functools.partial(_load, "network")
naive = functools.partial(_load, "naive")
