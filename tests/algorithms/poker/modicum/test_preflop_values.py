import dataclasses

import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.blueprint.exact import profile_of
from open_spiel_dls.algorithms.poker.leaves.preflop_table import PreflopValues, flop_openings
from open_spiel_dls.algorithms.poker.modicum.preflop_training import (
    LeafBudget,
    train_preflop_values,
)
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.deadline import Deadline
from open_spiel_dls.runtime.parallel.chunks import Chunks

SLIGHT = LeafBudget(
    baseline_boards=64, response_iterations=50, response_boards=32, solve_iterations=10, size=3
)


@pytest.fixture(scope="module")
def view(blueprint):
    return profile_of(blueprint).street()


def means(blueprint, leaf_values, view, searcher, leaf):
    """[continuation, opposing class]: the searcher's pots, with its blueprint's range there."""
    classes, node = hand_classes(blueprint.deck), flop_openings(blueprint)[leaf]
    pots = leaf_values.pots(searcher, [leaf], leaf_values.size)[0]
    own = -pots.swapaxes(1, 2) if searcher else pots
    reach = view.reach(blueprint.tree.parent[node])[searcher, classes.first_hand]
    weights = reach[:, None] * classes.pairs
    return (own * weights).sum(axis=1) / weights.sum(axis=0)


@pytest.mark.parametrize("searcher", [0, 1])
def test_the_first_value_is_the_blueprints_exact_one(blueprint, leaf_values, view, searcher):
    tree, classes = blueprint.tree, hand_classes(blueprint.deck)
    for leaf, node in enumerate(tree.parent[flop_openings(blueprint)]):
        exact = -view.values(node)[1 - searcher, classes.first_hand] / (2 * tree.stake[node])
        sampled = means(blueprint, leaf_values, view, searcher, leaf)[0]
        assert np.abs(sampled - exact).mean() < 0.04 < exact.std() / 2


@pytest.mark.parametrize("searcher", [0, 1])
def test_no_weakened_continuation_beats_the_blueprint(blueprint, leaf_values, view, searcher):
    for leaf in range(len(flop_openings(blueprint))):
        found = means(blueprint, leaf_values, view, searcher, leaf)
        assert (found[1:] > found[0] - 0.005).all()
    pots = leaf_values.pots(searcher, [0], 3)[0]
    assert np.abs(pots[1:] - pots[0]).max() > 0.05


def test_a_stopped_run_goes_on_to_the_same_table_on_any_threads(blueprint, tmp_path):
    path = tmp_path / "values.safetensors"
    assert train_preflop_values(blueprint, SLIGHT, path=path, deadline=Deadline.after(0)).size == 1
    train_preflop_values(blueprint, dataclasses.replace(SLIGHT, size=2), path=path)
    train_preflop_values(blueprint, SLIGHT, path=path)
    whole = train_preflop_values(blueprint, SLIGHT)
    assert PreflopValues.load(path, blueprint).checksum == whole.checksum
    first = train_preflop_values(blueprint, dataclasses.replace(SLIGHT, size=1), chunks=Chunks(2))
    np.testing.assert_array_equal(first.baseline, whole.baseline)


def test_values_of_another_blueprint_are_refused_and_made_again(blueprint, leaf_values, tmp_path):
    path, other = tmp_path / "values.safetensors", blueprint.sampled(0)
    with pytest.raises(InputError, match="no such leaf values file; run `dls train`"):
        PreflopValues.load(path, blueprint)
    leaf_values.save(path)
    with pytest.raises(InputError, match=r"values\.safetensors: made for another blueprint"):
        PreflopValues.load(path, other)
    train_preflop_values(other, dataclasses.replace(SLIGHT, size=1), path=path)
    assert PreflopValues.load(path, other).size == 1
