"""The exact exploitability of sampled search, beside its blueprint, `mmd` and IS-MCTS.

An agent is the mean of its realization plans over the seeds, and an interval is the jackknife's
over them. Each finished row is kept in `--output_dir`, so a stopped run goes on from there.
"""

import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyspiel
from absl import app, flags
from scipy import stats

import open_spiel_dls as dls
from open_spiel_dls.algorithms.search.search_options import MMD
from open_spiel_dls.algorithms.tabular.game_tree import walk
from open_spiel_dls.algorithms.tabular.policies import UserStrategy
from open_spiel_dls.algorithms.tabular.sequence_game import sequence_game
from open_spiel_dls.algorithms.tabular.treeplex import normalized, plan_of
from open_spiel_dls.evaluation.ismcts import ISMCTSBot
from open_spiel_dls.games.loading import load_game

GAMES = {
    "Battleship": "battleship(board_width=2,board_height=2,ship_sizes=[1],ship_values=[1],"
    "num_shots=3,allow_repeated_shots=False)",
    "Oshi-Zumo": "oshi_zumo(coins=4,size=1,horizon=3)",
    "Goofspiel-4": "goofspiel(num_cards=4,imp_info=True,points_order=descending)",
    "Liar's Dice": "liars_dice(dice_sides=3)",
    "Leduc": "leduc_poker(suit_isomorphism=True)",
}
_GAME = flags.DEFINE_multi_string("game", None, "In place of the five usual ones.")
_SEEDS = flags.DEFINE_integer("seeds", 16, "For each agent; a quarter at four times the budget.")
_NODES = flags.DEFINE_integer("max_nodes", 20_000, "The budget of a search.")
_FOLDER = flags.DEFINE_string("output_dir", "results/search_safety", "For the finished rows.")


class NearlyUniform:
    """Uniform play, with a millionth moved from the last action to the first."""

    def action_probabilities(self, state: pyspiel.State) -> dict[int, float]:
        legal = state.legal_actions()
        odds = dict.fromkeys(legal, 1 / len(legal))
        odds[legal[0]] += 1e-6
        odds[legal[-1]] -= 1e-6
        return odds


class Judge:
    """Of one game."""

    def __init__(self, game: pyspiel.Game) -> None:
        self.game, self._tree = game, walk(game, [game.new_initial_state()], advice="shrink it")
        self._sequences = sequence_game(self._tree)

    def __call__(self, agent: Callable[..., Any], seeds: int) -> dict[str, float]:
        """The exploitability of `agent(seed=...)`, its interval, and the CPU time of one seed."""
        started = time.process_time()
        plans = [self._plans(agent(seed=seed)) for seed in range(seeds)]
        seconds = (time.process_time() - started) / seeds
        rest = [self._of_mean(plans[:k] + plans[k + 1 :]) for k in range(seeds) if seeds > 1]
        ci95 = stats.t.ppf(0.975, seeds - 1) * np.sqrt((seeds - 1) * np.var(rest)) if rest else 0
        return {"exploitability": self._of_mean(plans), "ci95": float(ci95), "seconds": seconds}

    def _plans(self, policy: Any) -> list[np.ndarray]:
        strategy, players = UserStrategy(self.game, policy, "agent"), self._sequences.players
        return [plan_of(players[p], strategy.over(self._tree, p)) for p in (0, 1)]

    def _of_mean(self, plans: list[list[np.ndarray]]) -> float:
        means = map(normalized, self._sequences.players, map(sum, zip(*plans, strict=True)))
        return self._sequences.exploitability(*means)


def ismcts(game: pyspiel.Game, simulations: int, seed: int) -> Any:
    """As a policy."""
    bots = [ISMCTSBot(game, seat, seed, simulations=simulations) for seat in (0, 1)]
    return SimpleNamespace(
        action_probabilities=lambda state: dict(bots[state.current_player()].get_policy(state))
    )


def row(judge: Judge, blueprint: Any, with_ismcts: bool) -> dict[str, dict[str, float]]:
    """IS-MCTS has no blueprint, so it stands once. It gets the CPU time that search took."""
    seeds, budget = _SEEDS.value, {"roots": 32, "max_nodes": _NODES.value, "iterations": 200}
    search = partial(dls.SearchPolicy, judge.game, blueprint)
    larger = {name: 4 * amount for name, amount in budget.items()}
    cells = {
        "Its own": judge(lambda seed: blueprint, 1),
        "Search": judge(partial(search, **budget), seeds),
        "Four times the budget": judge(partial(search, **larger), max(seeds // 4, 2)),
        "`mmd`": judge(partial(search, **MMD | budget), seeds),
    }
    if with_ismcts:
        pace = judge(partial(ismcts, judge.game, 300), 1)["seconds"] / 300
        simulations = round(cells["Search"]["seconds"] / pace)
        cells["IS-MCTS"] = judge(partial(ismcts, judge.game, simulations), seeds)
    return cells


def main(_: list[str]) -> None:
    """Prints the table."""
    (folder := Path(_FOLDER.value)).mkdir(parents=True, exist_ok=True)
    print("| Game | Blueprint | Its own | Search | Four times the budget | `mmd` | IS-MCTS |")
    for title, string in ({g: g for g in _GAME.value} if _GAME.value else GAMES).items():
        judge = Judge(game := load_game(string))
        blueprints = {"uniform": pyspiel.UniformPolicy(), "moved": NearlyUniform()} | {
            f"CFR+ {count}": dls.CFRSolver(game, "cfr_plus").solve(count).average_policy()
            for count in (5, 30)
        }
        for name, blueprint in blueprints.items():
            file = folder / f"{title}, {name}, {_SEEDS.value}, {_NODES.value}.json"
            if not file.exists():
                file.write_text(json.dumps(row(judge, blueprint, name == "uniform")))
            cells = [
                f"{cell['exploitability']:.3f}" + f" ± {cell['ci95']:.3f}" * (cell["ci95"] >= 5e-4)
                for cell in json.loads(file.read_text()).values()
            ]
            print(f"| {title} | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    app.run(main)
