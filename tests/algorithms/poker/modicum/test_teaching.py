"""Lessons in flop hold'em, where a solve of the whole game gives the first round's true loss."""

import dataclasses

import numpy as np
import pytest

from open_spiel_dls import poker
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.leaves.preflop_table import PreflopValues
from open_spiel_dls.algorithms.poker.modicum.budgets import BUDGETS
from open_spiel_dls.algorithms.poker.modicum.compositions import our_agent
from open_spiel_dls.algorithms.poker.modicum.preflop_training import (
    LeafBudget,
    train_preflop_values,
)
from open_spiel_dls.algorithms.poker.modicum.round_leaves import LeafSources
from open_spiel_dls.algorithms.poker.modicum.teaching import Lessons, teach
from open_spiel_dls.games.loading import holdem_game
from open_spiel_dls.runtime.deadline import Deadline
from open_spiel_dls.runtime.parallel.chunks import open_chunks
from open_spiel_dls.runtime.progress import silent

GAME = holdem_game("nlfh(ranks=6,suits=2,stack=600,bets=[1])")
EVERY_FLOP = Lessons(1, 10_000)


@pytest.fixture(scope="module")
def sources():
    """Its blueprint tells no hands apart on the flop."""
    deck = {"ranks": 6, "suits": 2, "num_rounds": 2, "stack": 600}
    settings = poker.BlueprintSettings(
        actions=GAME.abstraction, buckets=(1,), iterations=2000, **deck
    )
    blueprint = poker.train_blueprint(settings, threads=1).blueprint
    budget = LeafBudget(
        baseline_boards=4000,
        response_iterations=200,
        response_boards=200,
        solve_iterations=50,
        size=3,
    )
    table = train_preflop_values(blueprint, budget)
    return LeafSources(game=GAME, blueprint=blueprint, table=table, budget=BUDGETS["fast"])


@pytest.fixture(scope="module")
def taught(sources):
    return teach(sources, EVERY_FLOP)


def first_rounds_loss(sources):
    tree, agent = poker.build_betting_tree(GAME.start, GAME.abstraction), our_agent(sources)
    game = poker.RangeGame(tree, (), np.ones((2, GAME.deck.num_hands)), deck=GAME.deck, threads=1)
    values = []
    for seat in (0, 1):
        held, solver = Strategy(game, seat), poker.RangeSolver(game)
        for node in tree.decisions(seat, 0):
            played = agent.strategy(poker.PublicState(tree.states[node]))
            held.set(node, [played.probability(action) for action in tree.actions(node)])
        solver.fix(held, tree.decisions(seat, 0))
        solver.solve(200)
        values.append(solver.average.value())
    return (values[1] - values[0]) / 2


def test_a_lesson_cuts_the_first_rounds_true_loss(sources, taught):
    before, after = map(first_rounds_loss, (sources, dataclasses.replace(sources, table=taught)))
    assert after < 0.7 * before


def test_a_few_flops_move_the_values_towards_those_of_all(sources, taught):
    sampled = teach(sources, Lessons(1, 48))
    before, after = (
        np.std(np.float32(t.baseline - taught.baseline)) for t in (sources.table, sampled)
    )
    assert 0 < after < 0.8 * before


def test_lessons_resume_as_if_unbroken_even_on_a_cluster(sources, cluster, tmp_path):
    path, lessons = tmp_path / "leaf_values.safetensors", Lessons(2, 16)
    assert teach(sources, lessons, deadline=Deadline(0)) is sources.table
    teach(sources, lessons._replace(total=1), path=path)
    halfway = dataclasses.replace(sources, table=PreflopValues.load(path, sources.blueprint))
    cluster.add_worker()
    with open_chunks(None, cluster.address, silent) as chunks:
        resumed = teach(halfway, lessons, chunks=chunks)
    assert resumed.lessons == 2 and resumed.checksum == teach(sources, lessons).checksum


def test_a_table_of_version_2_keeps_its_lessons(stored):
    blueprint = Blueprint.load(stored / "modicum_v1")
    table = PreflopValues.load(stored / "leaf_values_v2.safetensors", blueprint)
    assert table.lessons == 1 and table.reach.shape == (len(table.baseline), 2, 25)
