"""Trains a network on the action values that searches find, as expert iteration does."""

import numpy as np
import pyspiel
import torch

import open_spiel_dls as dls

game = pyspiel.load_game("kuhn_poker")
bots = [dls.SearchBot(game, seat, pyspiel.UniformPolicy(), seed=1) for seat in (0, 1)]
rng, examples = np.random.default_rng(1), []
for _ in range(60):
    state = game.new_initial_state()
    while not state.is_terminal():
        if state.is_chance_node():
            state.apply_action(pyspiel.sample_action(state.chance_outcomes(), rng.random())[0])
            continue
        bot = bots[state.current_player()]
        action = bot.step(state)
        if bot.last_search:  # None after a forced move.
            seen = state.information_state_tensor()
            examples += [(seen, *target) for target in bot.last_search.values.items()]
        state.apply_action(action)

torch.manual_seed(1)
inputs, actions, targets = map(torch.tensor, zip(*examples, strict=True))
network = torch.nn.Sequential(
    torch.nn.Linear(inputs.shape[1], 32), torch.nn.ReLU(), torch.nn.Linear(32, 2)
)
optimizer, losses = torch.optim.Adam(network.parameters(), lr=0.02), []
for _ in range(100):
    optimizer.zero_grad()
    loss = (network(inputs)[range(len(actions)), actions] - targets).square().mean()
    loss.backward()
    optimizer.step()
    losses.append(loss.item())
print(f"Squared error on {len(examples)} searched values: {losses[0]:.3f}, then {losses[-1]:.3f}")
