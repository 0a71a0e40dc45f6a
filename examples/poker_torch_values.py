"""Gives Modicum leaf values from a torch module of our own."""

import torch

from open_spiel_dls import poker

# From equity to pots won, if the opponent goes on in either of two ways. A real one is trained.
network = torch.nn.Linear(1, 2)
network.load_state_dict({"weight": torch.tensor([[1.0], [2.0]]), "bias": torch.tensor([-0.5, -1])})


def network_values(leaf, player):
    """The searcher's chips: [continuation, own group, opposing group]."""
    pots = network(torch.from_numpy(leaf.equity)[..., None])
    return leaf.betting.pot * pots.permute(2, 0, 1)


def opening(leaf_values, game="hunl", **options):
    agent = poker.make_agent("modicum", game, speed="fast", leaf_values=leaf_values, **options)
    return agent.strategy(poker.PublicState(agent.game.start))


if __name__ == "__main__":
    for values in (None, network_values):
        play = opening(values)
        print(f"It folds {play.probability(poker.FOLD).mean():.0%} of hands: {play.reasoning}")
