import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.agents.agent import PublicState
from open_spiel_dls.algorithms.poker.leaves import network, rollouts
from open_spiel_dls.algorithms.poker.leaves.hand_groups import BoardGroups
from open_spiel_dls.algorithms.poker.leaves.playbook import biased_playbook
from open_spiel_dls.algorithms.poker.modicum.network_training import NetworkBudget, train_network
from open_spiel_dls.games.poker.acpc import parse_betting

pytest.importorskip("torch")

BUDGET = NetworkBudget(flops=20, runouts=72, steps=400)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("network") / network.FILE_NAME


@pytest.fixture(scope="module")
def trained(blueprint, path):
    return train_network(blueprint, BUDGET, path=path)


def test_the_network_has_the_papers_shape_and_beats_simple_guesses(trained):
    assert [weights.shape for weights, _ in trained.layers] == [(34, 64), (64, 64), (64, 4)]
    losses = trained.report["huber_loss"]
    assert losses["network"] < losses["fitted_equity"] < losses["mean"]


@pytest.mark.parametrize("searcher", [0, 1])
def test_its_tables_follow_those_of_rollouts(blueprint, trained, searcher):
    flop, node = BoardGroups(blueprint.cards, (1, 4, 11), 48), blueprint.tree.find("r300c/cc/")
    playbook = biased_playbook(blueprint, searcher)
    sampled = rollouts.roll_out(playbook, [node], flop.samples(720, 0), 0).values(flop.net_equity)
    guessed = trained.pots(flop, [network.line_features(blueprint, node, searcher)])
    met = flop.pairs > 0
    assert np.corrcoef(sampled[..., met].ravel(), guessed[..., met].ravel())[0, 1] > 0.9


def test_a_finished_network_is_not_trained_again(blueprint, trained, path):
    assert train_network(blueprint, BUDGET, path=path, seed=1).checksum == trained.checksum


@pytest.mark.parametrize("speed", ["fast", "paper"])
def test_the_agent_plays_the_flop_by_it(make_modicum, trained, speed):
    plain, agent = (make_modicum(2000, speed, 200, network=each) for each in (None, trained))
    state = PublicState(parse_betting("r300c/r500", agent.game.start), (1, 4, 11))
    found = agent.strategy(state)
    assert "4 values a leaf from the network" in found.reasoning
    assert not np.array_equal(found.probabilities, plain.strategy(state).probabilities)
