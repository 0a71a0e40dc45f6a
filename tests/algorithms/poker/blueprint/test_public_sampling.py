import dataclasses

import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.abstraction.bucket_tables import bucket_tables
from open_spiel_dls.algorithms.poker.blueprint.deals import empty_deal, sample_deal
from open_spiel_dls.algorithms.poker.blueprint.exact import exploitability, profile_of
from open_spiel_dls.algorithms.poker.blueprint.public_sampling import MonteCarloCFR, Sampling
from open_spiel_dls.algorithms.poker.blueprint.settings import BlueprintSettings
from open_spiel_dls.algorithms.poker.blueprint.training import train_blueprint
from open_spiel_dls.algorithms.poker.blueprint.traversal import (
    SampledPass,
    Tables,
    empty_stack,
    pack_nodes,
    traverse,
)
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting_tree import CHANCE, FOLDED, SHOWDOWN
from open_spiel_dls.games.poker.cards import hand_index
from open_spiel_dls.games.poker.hand_ranks import hand_strengths

GAME = BlueprintSettings(
    ranks=5,
    suits=3,
    stack=600,
    actions=ActionAbstraction.of([0.5], max_raises=1),
    buckets=(8, 8, 8),
    iterations=30,
)


@pytest.fixture(scope="module")
def rough():
    return train_blueprint(GAME, threads=1).blueprint


def one_pass(blueprint, deal, player, threshold, random):
    """What a pass adds to the regrets and averages, when the regrets spell out the blueprint."""
    before = blueprint.table.shares.astype(np.float32) / 255
    tables = Tables(before.copy(), np.zeros_like(before))
    nodes = pack_nodes(
        blueprint.tree, blueprint.table.offsets, np.full(blueprint.tree.num_nodes, threshold)
    )
    step = SampledPass(player, False, np.ones(4, np.float32))
    traverse(nodes, tables, deal, step, empty_stack(30, 4), random)
    return np.array([tables.regrets - before, tables.averages])


def textbook_pass(blueprint, board, hands, player):
    """Chance-sampled CFR for one pair of hands."""
    tree, added = blueprint.tree, np.zeros((2, len(blueprint.table.shares)))
    strengths = hand_strengths(blueprint.deck, board)[list(hands)]
    lead = np.sign(strengths[player] - strengths[1 - player])

    def walk(node, reach):
        if tree.kind[node] in (FOLDED, SHOWDOWN):
            sign = lead if tree.kind[node] == SHOWDOWN else 1 - 2 * (tree.player[node] == player)
            return reach * sign * tree.stake[node] / 100
        if tree.kind[node] == CHANCE:
            return walk(tree.first_child[node], reach)
        mover, width = tree.player[node], tree.num_children[node]
        bucket = blueprint.cards.buckets(board[: (0, 3, 4, 5)[tree.round[node]]])[hands[mover]]
        strategy = blueprint.shares(node)[bucket] / 255
        row = blueprint.table.offsets[node] + int(bucket) * width + np.arange(width)
        if mover != player:
            added[1, row] += reach * strategy
            return sum(map(walk, tree.children(node), reach * strategy))
        values = np.array([walk(child, reach) for child in tree.children(node)])
        added[0, row] += values - strategy @ values
        return strategy @ values

    walk(0, 1.0)
    return added


def dealt(blueprint, seed):
    deal, random = empty_deal(4, 15), np.array([seed], np.uint64)
    sample_deal(bucket_tables(blueprint.cards), 26, random, deal)
    return deal, random


@pytest.mark.parametrize("player", [0, 1])
def test_a_pass_is_textbook_cfr_on_every_pair_of_dealt_hands(rough, player):
    deal, random = dealt(rough, player)
    board, *piles = deal.cards.reshape(3, 5).tolist()
    first, second = ([hand_index(a, b) for a in pile for b in pile if a < b] for pile in piles)
    expected = np.mean(
        [textbook_pass(rough, board, (a, b), player) for a in first for b in second], 0
    )
    assert np.abs(expected[0]).max() > 0.05
    np.testing.assert_allclose(one_pass(rough, deal, player, 1e-12, random), expected, atol=1e-5)


def test_sampling_the_opponents_lines_is_unbiased(rough):
    deal, random = dealt(rough, 2)
    exact = one_pass(rough, deal, 0, 1e-12, random)
    sampled = np.array([one_pass(rough, deal, 0, 0.5, random) for _ in range(3000)])
    assert np.abs(sampled[0] - exact).max() > 0.02
    assert (np.abs(sampled.mean(0) - exact) <= 5 * sampled.std(0) / 3000**0.5 + 1e-3).all()


def test_the_deal_is_fair_to_every_card_and_place(rough):
    tables, deal, random = bucket_tables(rough.cards), empty_deal(4, 15), np.ones(1, np.uint64)
    counts = np.zeros((15, 15))
    for _ in range(6000):
        sample_deal(tables, 26, random, deal)
        counts[np.arange(15), deal.cards] += 1
    assert np.abs(counts - 400).max() < 4.5 * 400**0.5


def test_exact_exploitability_and_the_regret_fall_with_training():
    reports = [
        train_blueprint(dataclasses.replace(GAME, iterations=count), threads=1)
        for count in (100, 1000, 20_000)
    ]
    found = [exploitability(report.blueprint, threads=1) for report in reports]
    assert found[0] > found[1] > found[2] and found[2] < found[0] / 3
    assert reports[0].regret > reports[1].regret > reports[2].regret > 0


def test_more_buckets_and_potential_aware_ones_are_less_exploitable():
    def found(buckets, **changes):
        game = {"ranks": 8, "suits": 2, "stack": 900, "iterations": 15_000}
        actions = ActionAbstraction.of([1], max_raises=1)
        settings = BlueprintSettings(actions=actions, buckets=(buckets,) * 3, **game, **changes)
        return exploitability(train_blueprint(settings, threads=1).blueprint, threads=1)

    assert found(128) < 0.9 * min(found(2), found(128, potential_aware=False))


def test_two_threads_and_pruning_learn_as_one_thread_does(rough):
    cards, before = bucket_tables(rough.cards), exploitability(rough, threads=1)
    for threads, pruning in ((2, 0), (1, 0.9)):
        solver = MonteCarloCFR(
            rough.tree, rough.cards.sizes, seed=0, sampling=Sampling(pruning=pruning)
        )
        solver.run(cards, 10_000, threads)
        trained = dataclasses.replace(rough, table=solver.average_strategy())
        assert exploitability(trained, threads=1) < before / 3


def test_the_engines_profile_holds_the_blueprints_strategy(rough):
    profile, board = profile_of(rough, threads=1), (14, 3, 7, 0, 9)
    for line, size in (("", 0), ("cc/c", 3), ("cc/cc/", 4), ("cc/cc/cc/r200", 5)):
        node, live = rough.tree.find(line), rough.deck.live_hands(board[:size])
        theirs = profile[rough.tree.player[node]].get(node, board[:size])
        np.testing.assert_allclose(theirs[:, live], rough.strategy(node, board)[:, live], atol=1e-6)
