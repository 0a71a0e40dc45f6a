import itertools

import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.engine.leaves import LeafTable
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.leaves import rollouts
from open_spiel_dls.algorithms.poker.leaves.hand_groups import BoardGroups
from open_spiel_dls.algorithms.poker.leaves.playbook import biased_playbook
from open_spiel_dls.algorithms.poker.modicum import external_sampling
from open_spiel_dls.games.poker.betting_tree import CHANCE, DECISION, FOLDED, build_betting_tree
from open_spiel_dls.games.poker.hand_ranks import hand_bits, hand_strengths

BOARD = (1, 4, 11)
LEANINGS = (None, 0, 1, 2)  # None, and then to fold, to call and to raise.


def slow_chips(blueprint, node, board, searcher, leaning):
    """[hand 0, hand 1]: player 0's chips on a full board, by plain recursion."""
    tree = blueprint.tree
    if tree.kind[node] == FOLDED:
        return tree.stake[node] * (1 if tree.player[node] else -1)
    if tree.kind[node] not in (CHANCE, DECISION):
        strengths = hand_strengths(blueprint.deck, board)
        return tree.stake[node] * np.sign(strengths[:, None] - strengths)
    below = [slow_chips(blueprint, each, board, searcher, leaning) for each in tree.children(node)]
    if tree.kind[node] == CHANCE:
        return below[0]
    strategy = blueprint.strategy(node, board)
    if tree.player[node] != searcher:
        strategy *= [[10 if min(action, 2) == leaning else 1] for action in tree.actions(node)]
        strategy /= strategy.sum(axis=0)
    rows = strategy[:, None, :] if tree.player[node] else strategy[:, :, None]
    return sum(row * chips for row, chips in zip(rows, below, strict=True))


def slow_sums(blueprint, node, searcher):
    """Over every runout: [continuation, hand 0, hand 1] pots, and the runouts that a pair has."""
    deck, bits = blueprint.deck, hand_bits(blueprint.deck)
    total, count = 0, 0
    for cards in itertools.permutations(set(range(deck.num_cards)) - set(BOARD), 2):
        board = (*BOARD, *cards)
        live = deck.live_hands(board)
        can_meet = np.outer(live, live) & (bits[:, None] & bits == 0)
        chips = [slow_chips(blueprint, node, board, searcher, each) for each in LEANINGS]
        total, count = total + np.array(chips) * can_meet, count + can_meet
    return total / (2 * blueprint.tree.stake[node]), count


@pytest.fixture(scope="module", params=[0, 1])
def leaf(request, blueprint):
    node = blueprint.tree.find("r300c/cc/")
    return node, request.param, *slow_sums(blueprint, node, request.param)


@pytest.mark.parametrize("threshold", [0, 0.5])
def test_rollouts_of_all_groups_at_once_average_to_the_exact_values(blueprint, leaf, threshold):
    node, searcher, total, count = leaf
    flop = BoardGroups(blueprint.cards, BOARD, 6)
    members = np.eye(flop.of_hand.max() + 1)[flop.of_hand]
    exact = members.T @ total @ members / np.maximum(members.T @ count @ members, 1)
    playbook = biased_playbook(blueprint, searcher)
    sums = rollouts.roll_out(playbook, [node], flop.samples(72 * 60, 0), 1, threshold)
    found = sums.values(flop.net_equity)[0]
    assert np.average(np.abs(found - exact).mean(axis=0), weights=flop.pairs) < 0.025
    # The continuations share their luck, so their differences are known better still.
    gains, exact_gains = found[1:] - found[0], exact[1:] - exact[0]
    assert np.all(np.abs(gains - exact_gains).sum((1, 2)) < np.abs(exact_gains).sum((1, 2)) / 3)


def test_single_rollouts_average_to_the_exact_values(blueprint, leaf):
    node, searcher, total, count = leaf
    leaves = external_sampling.SampledLeaves.rolled_out(
        biased_playbook(blueprint, searcher),
        np.zeros((0, 0), np.float32),
        np.array([node]),
        blueprint.cards.runouts(BOARD),
    )
    random = np.ones(1, np.uint64)
    for continuation in range(1, 4):
        telling = np.abs(total[continuation] - total[0]).argmax()
        hands = np.array(np.unravel_index(telling, count.shape))
        pots = [
            external_sampling.rollout(leaves, node, continuation, hands, random) / 600
            for _ in range(2000)
        ]
        exact = total[continuation].flat[telling] / count.flat[telling]
        assert abs(np.mean(pots) - exact) < 4 * np.std(pots) / np.sqrt(len(pots))


def test_flops_that_differ_only_by_suit_get_the_same_values(blueprint):
    deck, node = blueprint.deck, blueprint.tree.find("cc/cc/")
    swapped = deck.hand_indices[deck.hands[:, 0] ^ 1, deck.hands[:, 1] ^ 1]
    flops = [
        BoardGroups(blueprint.cards, board, 6) for board in (BOARD, [card ^ 1 for card in BOARD])
    ]
    playbook = biased_playbook(blueprint, 0)
    first, second = (rollouts.roll_out(playbook, [node], each.samples(9, 0), 0) for each in flops)
    np.testing.assert_array_equal(flops[0].of_hand, flops[1].of_hand[swapped])
    np.testing.assert_array_equal(first.pots, second.pots)


@pytest.mark.parametrize("source", ["table", "rollouts"])
def test_monte_carlo_cfr_solves_the_game_that_the_engine_does(blueprint, source):
    deck, tree = blueprint.deck, blueprint.tree
    small = build_betting_tree(tree.states[tree.find("r300c/")], blueprint.actions, last_round=1)
    starts = np.array([tree.find(small.states[each].line) for each in small.leaves])
    flop, playbook = BoardGroups(blueprint.cards, BOARD, 99), biased_playbook(blueprint, 1)
    pots = rollouts.roll_out(playbook, starts, flop.samples(72 * 20, 0), 0).values(flop.net_equity)
    chips = pots * 2 * small.stake[small.leaves, None, None, None]
    ranges = np.random.default_rng(0).uniform(0.1, 1, (2, deck.num_hands)) * deck.live_hands(BOARD)
    leaves = external_sampling.SampledLeaves.tabled(playbook, flop.all_in, chips, flop.of_hand)
    if source == "rollouts":
        runouts = blueprint.cards.runouts(BOARD)
        leaves = external_sampling.SampledLeaves.rolled_out(playbook, flop.all_in, starts, runouts)
    holdings = external_sampling.Holdings(
        ranges, hand_bits(deck), np.arange(deck.num_hands, dtype=np.int32)
    )
    found = external_sampling.solve_by_sampling(small, holdings, leaves, 400_000, 0)

    game = RangeGame(small, BOARD, ranges, deck=deck, leaves=LeafTable(chips, 0, flop.of_hand))
    solver, sampled = RangeSolver(game), Strategy(game, 1)
    solver.solve(500)

    def loss():
        return Profile(Strategy(game, 0), sampled).best_response_value(0) - solver.average.value()

    assert loss() > 100
    for node in found:
        if small.player[node] == 1:
            sampled.set(node, found[node])
    assert loss() < 12  # Of a pot of 600.
