"""Improves on a blueprint from OpenSpiel's Monte Carlo CFR."""

import pyspiel
from open_spiel.python.algorithms.exploitability import exploitability

import open_spiel_dls as dls

game = pyspiel.load_game("leduc_poker")
mccfr = pyspiel.ExternalSamplingMCCFRSolver(game, seed=1)
for _ in range(5000):
    mccfr.run_iteration()
blueprint = mccfr.average_policy()

before = exploitability(game, blueprint)
after = exploitability(game, dls.SearchPolicy(game, blueprint))
print(f"Exploitability: {before:.3f} as a blueprint, {after:.3f} with search")
