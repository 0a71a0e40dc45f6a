"""Searches on top of OpenSpiel's NFSP, which needs `pip install torch dm-tree`."""

import pyspiel
from open_spiel.python import rl_environment
from open_spiel.python.algorithms.exploitability import exploitability
from open_spiel.python.pytorch.nfsp import NFSP

import open_spiel_dls as dls

game = pyspiel.load_game("kuhn_poker")
environment = rl_environment.Environment(game)
environment.seed(1)
sizes = game.information_state_tensor_size(), game.num_distinct_actions(), [16]
options = {"min_buffer_size_to_learn": 128, "replay_buffer_capacity": 10_000}
agents = [NFSP(seat, *sizes, 10_000, anticipatory_param=0.5, **options) for seat in (0, 1)]
for _ in range(500):
    step = environment.reset()
    while not step.last():
        step = environment.step([agents[step.current_player()].step(step).action])
    for agent in agents:
        agent.step(step)

# NFSP's policy is each seat's average network, for which it has no public name.
blueprint = dls.NetworkPolicy(game, [agent._avg_network for agent in agents])
before = exploitability(game, blueprint)
after = exploitability(game, dls.SearchPolicy(game, blueprint))
print(f"Exploitability: {before:.3f} for NFSP, {after:.3f} with search")
