"""Searches on top of OpenSpiel's Deep CFR, which needs `pip install torch dm-tree`."""

import pyspiel
from open_spiel.python.algorithms.exploitability import exploitability
from open_spiel.python.pytorch.deep_cfr import DeepCFRSolver

import open_spiel_dls as dls

game = pyspiel.load_game("kuhn_poker")
solver = DeepCFRSolver(
    game,
    policy_network_layers=(16,),
    advantage_network_layers=(16,),
    num_iterations=5,
    learning_rate=0.01,
    batch_size_advantage=32,
    batch_size_strategy=64,
    memory_capacity=10_000,
    policy_network_train_steps=50,
    advantage_network_train_steps=10,
)
solver.solve()

before = exploitability(game, solver)
after = exploitability(game, dls.SearchPolicy(game, solver))
print(f"Exploitability: {before:.3f} for Deep CFR, {after:.3f} with search")
