"""Lessons in flop hold'em, where a solve of the whole game gives the first round's true loss."""

import dataclasses
import shutil

import numpy as np
import pytest

from open_spiel_dls import poker
from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.leaves.preflop_table import PreflopValues
from open_spiel_dls.algorithms.poker.modicum.budgets import BUDGETS
from open_spiel_dls.algorithms.poker.modicum.compositions import our_agent
from open_spiel_dls.algorithms.poker.modicum.flop_sample import FlopSample
from open_spiel_dls.algorithms.poker.modicum.preflop_training import (
    LeafBudget,
    train_preflop_values,
)
from open_spiel_dls.algorithms.poker.modicum.round_leaves import LeafSources
from open_spiel_dls.algorithms.poker.modicum.teaching import Lessons, teach
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import holdem_game
from open_spiel_dls.runtime.deadline import Deadline
from open_spiel_dls.runtime.parallel.chunks import Chunks, open_chunks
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


def interrupt_halfway(stage, done, total):
    if 2 * done > total:
        raise KeyboardInterrupt


def flops_taken(monkeypatch):
    taken, terms = [], FlopSample.terms
    monkeypatch.setattr(FlopSample, "terms", lambda *given: taken.append(given[1]) or terms(*given))
    return taken


def test_a_lesson_that_is_cut_short_goes_on_only_as_it_began(sources, tmp_path, monkeypatch):
    path, lessons = tmp_path / "leaf_values.safetensors", Lessons(1, 16)
    with pytest.raises(KeyboardInterrupt):
        teach(sources, lessons, path=path, chunks=Chunks(progress=interrupt_halfway))
    with pytest.raises(InputError, match="made with flops=16, not flops=17"):
        teach(sources, Lessons(1, 17), path=path)
    any_bets = dataclasses.replace(sources, game=holdem_game("nlfh(ranks=6,suits=2,stack=600)"))
    with pytest.raises(InputError, match="made with bets="):
        teach(any_bets, lessons, path=path)
    taken = flops_taken(monkeypatch)
    resumed = teach(sources, lessons, path=path)
    assert taken[0] > taken[-1] / 2 and list(tmp_path.iterdir()) == [path]
    assert resumed.checksum == teach(sources, lessons).checksum


def test_the_lesson_of_another_table_is_dropped(sources, taught, tmp_path):
    path, other = tmp_path / "leaf_values.safetensors", dataclasses.replace(sources, table=taught)
    with pytest.raises(KeyboardInterrupt):
        teach(other, Lessons(2, 16), path=path, chunks=Chunks(progress=interrupt_halfway))
    lessons = Lessons(1, 16)
    assert teach(sources, lessons, path=path).checksum == teach(sources, lessons).checksum


def test_runs_that_are_each_too_short_for_a_lesson_add_up_to_one(sources, tmp_path, ticking_clock):
    path, lessons = tmp_path / "leaf_values.safetensors", Lessons(1, 16)
    runs = (teach(sources, lessons, path=path, deadline=Deadline.after(0.1)) for _ in range(9))
    assert next(runs).lessons == 0 and any(table.lessons for table in runs)


def test_a_samples_error_is_as_large_as_it_says(sources):
    """The truth is the sample of every flop. Each flop is solved once, for all samples."""
    deck, leaves = GAME.deck, [GAME.start.play(1).play(1)]
    reach, rng = np.ones((1, 2, len(hand_classes(deck)))), np.random.default_rng(0)
    whole = FlopSample.drawn(deck, leaves, reach, 10_000, rng)
    solver = our_agent(sources).rounds[1].solver
    terms = [whole.terms(flop, solver) for flop in range(len(whole.boards))]

    def estimate(sample):
        sums = sample.no_sums()
        for flop, each in enumerate(terms):
            sample.add(sums, flop, each)
        return sums.estimate(0)

    truth, no_noise = estimate(whole)
    samples = (FlopSample.drawn(deck, leaves, reach, 40, rng) for _ in range(50))
    pots, variances = np.swapaxes(list(map(estimate, samples)), 0, 1)
    assert not no_noise.any()
    assert np.mean((pots - truth) ** 2) == pytest.approx(variances.mean(), rel=0.3)


def test_a_lesson_of_version_1_goes_on(stored, tmp_path, monkeypatch):
    shutil.copy(stored / "lesson_v1.safetensors", tmp_path / "lesson.safetensors")
    game, folder = "hunl(ranks=5,suits=2,stack=400)", stored / "modicum_v1"
    agent = poker.make_agent("modicum", game, folder=folder, speed="fast")
    sources, taken = agent.rounds[0].solver.sources, flops_taken(monkeypatch)
    table = teach(sources, Lessons(1, 16), path=tmp_path / "leaf_values.safetensors")
    assert taken[0] == 31 and table.lessons == 1 and table.checksum != sources.table.checksum


def test_a_table_of_version_2_keeps_its_lessons(stored):
    blueprint = Blueprint.load(stored / "modicum_v1")
    table = PreflopValues.load(stored / "leaf_values_v2.safetensors", blueprint)
    assert table.lessons == 1 and table.reach.shape == (len(table.baseline), 2, 25)
