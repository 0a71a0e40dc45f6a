"""Hands our depth-limited subgame to one of OpenSpiel's solvers."""

import pyspiel
from open_spiel.python.algorithms.expected_game_score import policy_value

import open_spiel_dls as dls

game = pyspiel.load_game("kuhn_poker")
blueprint = dls.CFRSolver(game, "cfr_plus").solve(10).average_policy()
options = {"depth_limit": 1, "portfolio": dls.SelfGenerated(4)}

subgame = dls.depth_limited_game(game, blueprint, player=0, **options)
solver = pyspiel.CFRPlusSolver(subgame)
for _ in range(300):
    solver.evaluate_and_update_policy()

theirs = policy_value(subgame.new_initial_state(), [solver.average_policy()] * 2)[0]
ours = dls.DepthLimitedSolver(game, blueprint, **options).solve().value(player=0)
print(f"The subgame's value: {theirs:.4f} by OpenSpiel's CFR+, {ours:.4f} by our solver")
