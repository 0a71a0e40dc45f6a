"""Takes the portfolio from the population of best responses that fictitious play builds."""

import pyspiel
from open_spiel.python.algorithms.best_response import BestResponsePolicy
from open_spiel.python.algorithms.exploitability import exploitability
from open_spiel.python.algorithms.fictitious_play import JointPolicy, XFPSolver

import open_spiel_dls as dls

game = pyspiel.load_game("kuhn_poker")
blueprint = dls.CFRSolver(game).solve(1000).average_policy()

fictitious_play = XFPSolver(game)
population = []
for _ in range(12):
    average = fictitious_play.average_policy().to_tabular()
    responses = [BestResponsePolicy(game, player, average) for player in (0, 1)]
    population.append(JointPolicy(game, responses).to_tabular())
    fictitious_play.iteration()

before, after = (
    exploitability(game, dls.DepthLimitedSolver(game, blueprint, 1, p).solve().average_policy())
    for p in (dls.Naive(), [blueprint, *population])
)
print(f"Exploitability: {before:.4f} with one value, {after:.4f} with the population")
