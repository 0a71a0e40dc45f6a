"""Searches on top of a torch network that has learnt, roughly, to copy a solver."""

import pyspiel
import torch
from open_spiel.python.algorithms.exploitability import exploitability

import open_spiel_dls as dls

torch.manual_seed(1)
torch.set_num_threads(1)
game = pyspiel.load_game("leduc_poker")
teacher = dls.CFRSolver(game).solve(200).average_policy().to_tabular()
inputs = torch.tensor(teacher.state_in, dtype=torch.float32)
targets = torch.tensor(teacher.action_probability_array, dtype=torch.float32)

network = torch.nn.Sequential(
    torch.nn.Linear(inputs.shape[1], 64), torch.nn.ReLU(), torch.nn.Linear(64, targets.shape[1])
)
optimizer = torch.optim.Adam(network.parameters(), lr=0.02)
for _ in range(200):
    optimizer.zero_grad()
    torch.nn.functional.cross_entropy(network(inputs), targets).backward()
    optimizer.step()

blueprint = dls.NetworkPolicy(game, network)
before = exploitability(game, blueprint)
after = exploitability(game, dls.SearchPolicy(game, blueprint))
print(f"Exploitability: {before:.3f} as a network, {after:.3f} with search")
