import pytest

from open_spiel_dls.algorithms.tabular.tree_shape import WHOLE_GAME, estimate_nodes
from tests.algorithms.small_games import load


@pytest.mark.parametrize(
    ("name", "histories", "error"),
    [
        ("kuhn", 58, 0),
        ("leduc", 9457, 0.25),
        ("liars_dice", 8181, 0.25),
        ("tic_tac_toe", 549_946, 0.25),
    ],
)
def test_the_estimate_is_near_the_known_number_of_histories(name, histories, error):
    estimate = estimate_nodes([load(name).new_initial_state()], WHOLE_GAME, 1e9)
    assert estimate == pytest.approx(histories, rel=error + 1e-9)
