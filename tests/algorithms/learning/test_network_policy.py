import itertools

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms.expected_game_score import policy_value

import open_spiel_dls as dls
from open_spiel_dls.algorithms.depth_limited.rollouts import returns_of
from open_spiel_dls.algorithms.tabular.policies import strategies_of
from open_spiel_dls.runtime.deadline import NEVER
from tests.algorithms.small_games import all_states, load, state_after

torch = pytest.importorskip("torch")


def layer(game, size=None):
    torch.manual_seed(1)
    size = size or game.information_state_tensor_size()
    module = torch.nn.Linear(size, game.num_distinct_actions())
    module.weight.data *= 8
    return module


def test_it_is_a_softmax_over_the_legal_actions():
    game, state = load("leduc"), state_after(load("leduc"), [0, 3])
    module = torch.nn.Sequential(layer(game), torch.nn.Dropout())
    logits = module[0](torch.tensor(state.information_state_tensor()))[[1, 2]]
    expected = dict(zip([1, 2], logits.softmax(0).tolist(), strict=True))
    assert dls.NetworkPolicy(game, module)(state) == pytest.approx(expected)
    assert module[1].training


def test_rollouts_in_batches_have_the_exact_mean():
    game, leaf = load("liars_dice"), state_after(load("liars_dice"), [0, 3, 2, 3])
    policy = dls.NetworkPolicy(game, layer(game))
    pair, rng = tuple(strategies_of(game, policy, "blueprint")), np.random.default_rng(1)
    sampled = returns_of([leaf], np.zeros(1, int), [pair], 0, 4000, rng, NEVER)
    assert sampled.mean() == pytest.approx(policy_value(leaf, [policy, policy])[0], abs=0.04)


@pytest.mark.parametrize("name", ["dark_chess(board_size=4)", "goofspiel(num_cards=6)"])
def test_search_asks_it_for_many_states_at_a_time(name):
    game, sizes = pyspiel.load_game(name), []
    named = game.get_type().provides_information_state_tensor
    module = layer(game, None if named else game.observation_tensor_size())
    module.register_forward_hook(lambda _, inputs, logits: sizes.append(len(logits)))
    state = game.new_initial_state()
    while state.is_chance_node():
        state.apply_action(0)
    options = {"seed": 1, "iterations": 10, "leaf_values": dls.Rollouts(12), "depth_limit": 1}
    bot = dls.SearchBot(game, 1, dls.NetworkPolicy(game, module), roots=4, **options)
    assert bot.step(state) in state.legal_actions(1)
    assert bot.last_search and max(sizes) >= 20


@pytest.mark.parametrize(
    ("module", "cause"),
    [
        (lambda: torch.nn.Linear(5, 3), "30 features"),
        (lambda: torch.nn.Linear(30, 7), r"shape \(1, 7\), and \(1, 3\)"),
        (lambda: print, "not a torch.nn.Module"),
        (lambda: torch.nn.Linear(30, 3).state_dict(), "load a state_dict"),
        (lambda: torch.nn.GRU(30, 3), "gives a tuple"),
        (lambda: torch.nn.Bilinear(30, 3, 3), "must take one tensor"),
    ],
)
def test_a_module_that_does_not_fit_is_named(module, cause):
    with pytest.raises(dls.InputError, match=cause):
        dls.NetworkPolicy(load("leduc"), module())(state_after(load("leduc"), [0, 3]))


def test_a_module_that_ends_in_a_softmax_plays_as_it_would_without():
    game, state = load("leduc"), state_after(load("leduc"), [0, 3])
    with_softmax = dls.NetworkPolicy(game, torch.nn.Sequential(layer(game), torch.nn.Softmax(1)))
    assert with_softmax(state) == pytest.approx(dls.NetworkPolicy(game, layer(game))(state), 1e-5)


@pytest.mark.parametrize("pair", [list, torch.nn.ModuleList])
def test_each_seat_may_have_its_own_module(pair):
    game = load("leduc")
    modules = [layer(game), torch.nn.Linear(30, 3)]
    states = [state_after(game, line) for line in ([0, 3], [0, 3, 2], [4, 1])]
    found = dls.NetworkPolicy(game, pair(modules)).batch_action_probabilities(states)
    for state, answer in zip(states, found, strict=True):
        alone = dls.NetworkPolicy(game, modules[state.current_player()])
        assert answer == pytest.approx(alone(state), 1e-5)


def test_a_lazy_layer_trains_after_it_has_been_asked():
    game, module = load("leduc"), torch.nn.LazyLinear(3)
    dls.NetworkPolicy(game, module)(state_after(game, [0, 3]))
    module(torch.ones(1, 30)).sum().backward()
    torch.optim.SGD(module.parameters(), 1).step()
    assert module.weight.max() < -0.5


def test_a_bare_module_as_the_blueprint_is_pointed_to_the_wrapper():
    with pytest.raises(dls.InputError, match=r"dls.NetworkPolicy\(game, module\)"):
        dls.SearchBot(load("leduc"), 0, layer(load("leduc")))


@pytest.mark.parametrize("name", ["leduc", "liars_dice", "goofspiel", "battleship"])
def test_a_large_batch_reads_openspiels_own_tensors(name):
    turns = (state for state in all_states(load(name)) if state.current_player() >= 0)
    states = list(itertools.islice(turns, 40))
    policy = dls.NetworkPolicy(load(name), layer(load(name)))
    found = policy.features(states, [state.current_player() for state in states])
    assert found.tolist() == [state.information_state_tensor() for state in states]
