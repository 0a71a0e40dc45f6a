"""The value network's leaves a second beside rollouts, and training's moves a second by workers.

python benchmarks/learning_speed.py [--seconds=5]
"""

import time
from types import SimpleNamespace

import numpy as np
from absl import app, flags

import open_spiel_dls as dls
from open_spiel_dls.algorithms.depth_limited.leaf_values import Matchups
from open_spiel_dls.algorithms.learning.arena import Lineup
from open_spiel_dls.algorithms.learning.learner import Learner, open_team
from open_spiel_dls.algorithms.sampled.tree import SomeLeaves
from open_spiel_dls.algorithms.tabular.game_checks import random_turns
from open_spiel_dls.algorithms.tabular.policies import strategies_of
from open_spiel_dls.experiments.large_games import GAMES
from open_spiel_dls.games.loading import load_game
from open_spiel_dls.runtime.deadline import NEVER, Deadline

FLAGS = flags.FLAGS
flags.DEFINE_float("seconds", 5, "For each figure of training.")
flags.DEFINE_list("games", ["Dark Hex", "Goofspiel-13"], "Titles of the large games.")


def leaves_a_second(game):
    """With all of a leaf's values: by the network, and by one rollout for each and by three."""
    blueprint = dls.train(game, seconds=0, method="network")
    own, other = strategies_of(game, blueprint, "blueprint")
    matchups = Matchups(0, [own], blueprint.equipment.portfolio.known(game, 1, other))
    states, rng = random_turns(game, 0, 256), np.random.default_rng(1)
    leaves = SomeLeaves(game, [SimpleNamespace(state=s, root=k) for k, s in enumerate(states)])
    for values in (blueprint.equipment.leaf_values, dls.Rollouts(1), dls.Rollouts(3)):
        began, count = time.process_time(), 0
        while time.process_time() < began + 0.5:
            count += len(values.estimate(leaves, matchups, rng, NEVER).values)
        yield count / (time.process_time() - began)


def moves_a_second(game, workers):
    """By the clock, once the workers have started."""
    learner, rng, lineup = Learner(game), np.random.default_rng(1), Lineup(((0, 0),), 0)
    networks = learner.untrained(1, rng)
    with open_team(learner, rng, workers) as team:
        list(team.rounds(networks, lineup, Deadline.after(0), earlier=60))
        began, stop = time.monotonic(), Deadline.after(FLAGS.seconds)
        moves = sum(made for _, made in team.rounds(networks, lineup, stop, earlier=60))
        return moves / (time.monotonic() - began)


def main(_):
    for title in FLAGS.games:
        game = load_game(GAMES[title].string)
        network, one, three = leaves_a_second(game)
        print(
            f"{title}: {network:,.0f} leaves a CPU second by the network, {one:,.0f} by one "
            f"rollout ({network / one:.0f}x) and {three:,.0f} by three ({network / three:.0f}x)"
        )
        alone, paired = (moves_a_second(game, workers) for workers in (1, 2))
        print(f"{title}: {alone:,.0f} moves a second, {paired:,.0f} on two ({paired / alone:.2f}x)")


if __name__ == "__main__":
    app.run(main)
