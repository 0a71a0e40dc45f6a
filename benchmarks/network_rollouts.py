"""Rollouts a second with a torch blueprint, asked for many states at a time and for one."""

import time
from types import SimpleNamespace

import numpy as np
import pyspiel
import torch

import open_spiel_dls as dls
from open_spiel_dls.algorithms.depth_limited.rollouts import returns_of
from open_spiel_dls.algorithms.tabular.policies import strategies_of
from open_spiel_dls.runtime.deadline import NEVER

GOOFSPIEL = "goofspiel(num_cards=13,imp_info=True,points_order=descending)"
GAMES = ("liars_dice(numdice=5)", "phantom_ttt", f"turn_based_simultaneous_game(game={GOOFSPIEL})")
WIDTH = 256


def rate(game: pyspiel.Game, policy: object, count: int) -> float:
    """From the start of the game, each rollout with luck of its own."""
    pair = tuple(strategies_of(game, policy, "blueprint"))
    leaves, start = [game.new_initial_state()] * count, time.process_time()
    returns_of(leaves, np.arange(count), [pair], 0, 1, np.random.default_rng(1), NEVER)
    return count / (time.process_time() - start)


if __name__ == "__main__":
    torch.manual_seed(1)
    torch.set_num_threads(1)
    print("| Game | One state at a time | In batches | Ratio |")
    for game in map(pyspiel.load_game, GAMES):
        module = torch.nn.Sequential(
            torch.nn.Linear(game.information_state_tensor_size(), WIDTH),
            torch.nn.ReLU(),
            torch.nn.Linear(WIDTH, WIDTH),
            torch.nn.ReLU(),
            torch.nn.Linear(WIDTH, game.num_distinct_actions()),
        )
        batched = dls.NetworkPolicy(game, module)
        single = SimpleNamespace(action_probabilities=batched.action_probabilities)
        rate(game, batched, 20)  # The first calls of torch are slow.
        slow, fast = rate(game, single, 300), rate(game, batched, 2000)
        print(f"| `{game}` | {slow:,.0f} | {fast:,.0f} | {fast / slow:.1f} |")
