"""The learner's kernels and gradients, against dense arithmetic, and what its networks read."""

import numpy as np
import pyspiel
import pytest
from scipy.special import softmax

from open_spiel_dls.algorithms.learning.features import Features, Rows
from open_spiel_dls.algorithms.learning.network import Choices, Network, NetworkStrategy, Shape
from open_spiel_dls.games.loading import load_game
from open_spiel_dls.runtime.deadline import Deadline
from tests.algorithms.small_games import GOOFSPIEL, state_after

RNG = np.random.default_rng(1)
SHAPE = Shape(23, 9, 5)
NETWORK = Network(SHAPE, RNG.normal(0, 0.5, sum(SHAPE.sizes())).astype(np.float32))
INPUTS = (RNG.uniform(-1, 1, (6, 23)) * (RNG.random((6, 23)) < 0.4)).astype(np.float32)


def dense_outputs(layers, inputs):
    lower = (inputs @ layers.first + layers.first_bias).clip(0)
    return (lower @ layers.second + layers.second_bias).clip(0) @ layers.last.T + layers.last_bias


def test_the_kernel_is_a_softmax_over_the_legal_actions():
    legal = [[0, 3], [1], [0, 1, 2, 3, 4], [2, 4], [4], [1, 2, 3]]
    found, logits = np.empty(14), dense_outputs(NETWORK.layers, INPUTS)
    NETWORK.softmax(Rows.of(INPUTS), Choices.of(legal), np.arange(6), found)
    wanted = [softmax(row[actions]) for row, actions in zip(logits, legal, strict=True)]
    assert found == pytest.approx(np.concatenate(wanted), abs=1e-5)


def test_the_sparse_products_gradient_is_the_dense_ones():
    torch = pytest.importorskip("torch")
    from open_spiel_dls.algorithms.learning.gradients import _SparseProduct, matrix

    weights = torch.tensor(NETWORK.layers.first, requires_grad=True)
    products = _SparseProduct.apply(matrix(Rows.of(INPUTS), 23), weights)
    found, wanted = (
        torch.autograd.grad(each.sin().sum(), weights)[0]
        for each in (products, torch.tensor(INPUTS) @ weights)
    )
    assert torch.allclose(found, wanted, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "one", "other"),
    [
        (GOOFSPIEL, [0], [1]),  # A simultaneous move, half made, is in neither player's view.
        ("leduc_poker", [0, 1], [0, 4]),
        ("liars_dice_ir", [0, 1], [0, 4]),  # It has only strings.
        ("dark_chess(board_size=4)", [], []),  # It has only observations.
    ],
)
def test_only_the_value_network_reads_what_is_hidden(name, one, other):
    game = load_game(name)
    features, states = Features(game), [state_after(game, moves) for moves in (one, other)]
    read = [features.states([each], np.array([each.current_player()])) for each in states]
    (whole, view), (other_whole, other_view) = read
    assert view.columns.tolist() == other_view.columns.tolist() != []
    assert view.columns.tolist() == features.views(states[:1]).columns.tolist()
    assert (whole.columns.tolist() == other_whole.columns.tolist()) == (one == other)


def test_hashed_strings_tell_infosets_apart():
    game = pyspiel.load_game("liars_dice_ir")
    states = [state_after(game, [0, die, bid]) for die in range(6) for bid in range(12)]
    views = {tuple(Features(game).views([state]).columns) for state in states}
    assert len(views) == len({state.information_state_string() for state in states}) == 72


def test_the_same_events_in_another_order_give_the_same_words():
    game = load_game("battleship(board_width=3,board_height=3,ship_sizes=[2],ship_values=[1])")
    features, ships = Features(game), [game.new_initial_state().legal_actions()[0]] * 2

    def words(shots):
        columns = features.views([state_after(game, ships + shots)]).columns
        return columns[columns >= game.information_state_tensor_size()].tolist()

    assert words([0, 4, 8, 5]) == words([8, 5, 0, 4]) != words([0, 4, 7, 5])


def test_a_copy_learns_a_habit_even_when_its_time_is_gone():
    copying = pytest.importorskip("open_spiel_dls.algorithms.learning.copying", exc_type=Exception)
    game, rng = load_game("matrix_rps"), np.random.default_rng(1)
    features, start = Features(game), game.new_initial_state()
    copier = copying.Copier(features)
    for action in rng.choice(3, 1024, p=[0.8, 0.1, 0.1]):
        copier.see(start, action)
    uniform = Network.untrained(Shape(features.view_size, 16, 3), 5, rng)
    copy = NetworkStrategy(features, copier.fitted([uniform], Deadline(0), rng))
    assert copy.weights([start], [[0, 1, 2]]) == pytest.approx([0.8, 0.1, 0.1], abs=0.1)
