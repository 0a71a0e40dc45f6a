"""Plays our bot against one of OpenSpiel's, in OpenSpiel's own match loop."""

import numpy as np
import pyspiel
from open_spiel.python.algorithms.evaluate_bots import evaluate_bots

import open_spiel_dls as dls

game = pyspiel.load_game("leduc_poker")
blueprint = dls.CFRSolver(game, "cfr_plus").solve(30).average_policy()
bots = [dls.SearchBot(game, 0, blueprint, seed=1), pyspiel.make_uniform_random_bot(1, 1)]

rng = np.random.RandomState(1)
wins = [evaluate_bots(game.new_initial_state(), bots, rng)[0] for _ in range(2000)]
mean, ci95 = np.mean(wins), 1.96 * np.std(wins, ddof=1) / np.sqrt(len(wins))
print(f"Our bot wins {mean:.2f} ± {ci95:.2f} chips a game from a random player")
