"""The parts of section 6.1, each against a slow and obvious version."""

import itertools

import numpy as np
import pytest

from open_spiel_dls.algorithms.bias import LEANINGS
from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.flop_holdem.accuracy import Accuracy, gadget_gap
from open_spiel_dls.algorithms.poker.flop_holdem.flop_resolving import resolve_flops
from open_spiel_dls.algorithms.poker.flop_holdem.off_tree import (
    first_round_ends,
    interpolated_strategy,
    interpolated_values,
    neighbours_values,
    translated_strategy,
)
from open_spiel_dls.algorithms.poker.flop_holdem.pair_values import PairValues
from open_spiel_dls.algorithms.poker.flop_holdem.preflop_search import PreflopSearch, weakened
from open_spiel_dls.algorithms.poker.flop_holdem.two_sided import TwoSidedSearch
from open_spiel_dls.algorithms.poker.leaves.biased_strategy import biased_strategy
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import CALL, Betting
from open_spiel_dls.games.poker.betting_tree import DECISION, FOLDED, build_betting_tree
from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.games.poker.hand_ranks import cards_strength

DECK = Deck(3, 3)
SIZES = ActionAbstraction((((0.5, 1), (1,), ()), ((1,), ())))


def game_after(*actions, stack=20000, deck=DECK):
    state = Betting.from_blinds(stack=stack, num_rounds=2)
    for action in actions:
        state = state.play(action)
    return RangeGame(build_betting_tree(state, SIZES), (), np.ones((2, deck.num_hands)), deck=deck)


def random_strategy(game, player):
    strategy, rng, tree = Strategy(game, player), np.random.default_rng(player), game.tree
    for node in np.flatnonzero((tree.kind == DECISION) & (tree.player == player)):
        weights = rng.random(strategy.get_all(node).shape) ** 3
        strategy.set_all(node, weights / weights.sum(axis=0))
    return strategy


def own_reach(strategy, line, flop):
    tree, reach = strategy.game.tree, np.ones(DECK.num_hands)
    node = tree.find(line)
    while node:
        child, node = node, tree.parent[node]
        if tree.kind[node] == DECISION and tree.player[node] == strategy.player:
            board = flop if tree.round[node] else ()
            reach *= strategy.get(node, board)[child - tree.first_child[node]]
    return reach


@pytest.mark.parametrize("swept", [0, 1])
def test_pair_values_are_the_mean_over_every_deal(swept):
    game, classes = game_after(200), hand_classes(DECK)
    tree, profile = game.tree, Profile(random_strategy(game, 0), random_strategy(game, 1))

    def chips(node, flop, wins):
        if tree.kind[node] != DECISION:
            sign = 2 * tree.player[node] - 1 if tree.kind[node] == FOLDED else wins
            return sign * tree.stake[node]
        rows = profile[tree.player[node]].get(node, flop)
        rows = rows[:, None, :] if tree.player[node] else rows[:, :, None]
        return sum(p * chips(c, flop, wins) for p, c in zip(rows, tree.children(node), strict=True))

    members = np.eye(len(classes))[classes.of_hand]
    opposing = [Strategy(game, 1 - swept), profile[1 - swept]]
    tables = PairValues(game).against(profile[swept], opposing)[:, 1]
    for leaf, table in zip(first_round_ends(tree), tables, strict=True):
        total = deals = 0
        for flop in itertools.combinations(range(DECK.num_cards), 3):
            hands = DECK.hands.tolist()
            dealt = np.array([[len({*a, *b, *flop}) == 7 for b in hands] for a in hands])
            ranks = np.array([cards_strength(DECK, {*hand, *flop}) for hand in hands])
            won = chips(tree.first_child[leaf], flop, np.sign(ranks[:, None] - ranks))
            total += members.T @ (dealt * won) @ members
            deals += members.T @ dealt @ members
        assert table == pytest.approx(total / np.maximum(deals, 1), abs=0.02)


def test_a_two_sided_solution_is_worth_the_same_when_its_draws_are_played_out():
    game = game_after(250, stack=2000)
    first_round = build_betting_tree(game.tree.states[0], SIZES, last_round=0)
    search = PreflopSearch(first_round, DECK, 0, showdown_table(DECK, (), board_size=3), 30)
    given = [[Strategy(game, player), random_strategy(game, player)] for player in (0, 1)]
    two_sided = TwoSidedSearch(search, None, given, Accuracy(20))
    for size in (2, 3):
        promised = two_sided.first_round(size).profile.value()
        assert two_sided.expected(size).value() == pytest.approx(promised, abs=0.01)
    assert two_sided.expected(3).exploitability() < two_sided.expected(2).exploitability() / 2


@pytest.mark.parametrize(("forced", "holds"), [(0, False), (0.5, False), (0, True)])
def test_a_gadgets_gap_bounds_what_more_solving_gains_and_falls_to_its_target(forced, holds):
    plain = game_after(250, stack=2000)
    alternatives = np.linspace(-50, 150, len(hand_classes(DECK)))[hand_classes(DECK).of_hand]
    gadget = Gadget("resolve", 1, alternatives, np.full(DECK.num_hands, forced))
    game = RangeGame(plain.tree, (), plain.ranges, deck=DECK, gadget=gadget)
    solver = RangeSolver(game)
    if holds:
        solver.fix(Strategy(game, 0), game.tree.decisions(0, 0))

    def conceded():
        excess = solver.average.street(best_response=True).values(0)[1] - alternatives
        return np.maximum(excess, forced * excess).mean()

    solver.solve(10)
    early, gap = conceded(), gadget_gap(solver, holds)
    Accuracy(5000, 0.05).solve(solver, holds_first_round=holds)
    assert 1 < early - conceded() < gap
    assert solver.iterations < 5000 and -1e-3 < gadget_gap(solver, holds) <= 0.1


@pytest.mark.parametrize(("amount", "half", "pot"), [(250, 0.5, 0.5), (220, 0.8, 0.2)])
def test_a_leaf_after_the_off_tree_raise_interpolates_its_neighbours(amount, half, pot):
    tree, branch = game_after().tree, game_after(amount).tree
    lines = [tree.states[leaf].line for leaf in first_round_ends(tree)]
    chips = np.random.default_rng(0).normal(0, 100, (len(lines), 3, 4, 4)).astype(np.float32)
    at = dict(zip(lines, chips, strict=True))
    expected = [
        half * at["r200c/"] + pot * at["r300c/"],
        half * at["r200r600c/"] + pot * at["r300r900c/"],
    ]
    values = interpolated_values(branch, tree, chips, np.zeros((4, 4)))
    assert values == pytest.approx(np.array(expected), abs=1e-3)
    apart = neighbours_values(branch, tree, chips, np.zeros((4, 4)))[0]
    scaled = [at["r200c/"] * amount / 200, at["r300c/"] * amount / 300]
    assert apart == pytest.approx(np.array(scaled), abs=1e-3)


def test_a_neighbour_that_is_all_in_sooner_lends_its_showdown_value():
    tree, branch = game_after(stack=800).tree, game_after(250, stack=800).tree
    chips = np.zeros((len(first_round_ends(tree)), 1, 1, 1), np.float32)
    values = interpolated_values(branch, tree, chips, np.ones((1, 1)))
    # After r300 a raise of the pot is all-in, and its 800 chips outweigh r200r600's.
    assert values.ravel() == pytest.approx([0, 750 * 800 / (800 + 600)])


def test_translation_draws_one_reading_and_keeps_to_it():
    blueprint, flop = random_strategy(game_after(), 0), (0, 4, 5)
    translated = translated_strategy(game_after(250), blueprint)
    half = own_reach(blueprint, "r200r600c/cr1800c", flop)
    pot = own_reach(blueprint, "r300r900c/cr2700c", flop)
    reach, live = own_reach(translated, "r250r750c/cr2250c", flop), DECK.live_hands(flop)
    assert reach[live] == pytest.approx((3 / 7 * half + 4 / 7 * pot)[live], rel=1e-4, abs=1e-9)


def test_the_interpolated_strategy_weighs_each_neighbour_by_its_pot():
    blueprint, flop = random_strategy(game_after(), 0), (0, 4, 5)
    mixed = interpolated_strategy(game_after(250), blueprint)
    half, pot, ours = (
        strategy.get(strategy.game.tree.find(line), flop)
        for strategy, line in ((blueprint, "r200c/"), (blueprint, "r300c/"), (mixed, "r250c/"))
    )
    assert ours == pytest.approx(0.4 * half + 0.6 * pot, abs=1e-6)


def test_translation_checks_down_once_it_believes_that_it_is_all_in():
    blueprint, branch = Strategy(game_after(stack=800), 0), game_after(250, stack=800)
    for line, action in (("r200", 600), ("r200r600c/", 800), ("r300", CALL)):
        node = blueprint.game.tree.find(line)
        certain = np.array(blueprint.game.tree.actions(node))[:, None] == action
        blueprint.set_all(node, certain * np.ones(blueprint.get_all(node).shape))
    node, flop = branch.tree.find("r250r750c/"), (0, 4, 5)
    played = translated_strategy(branch, blueprint).get(node, flop)[:, DECK.live_hands(flop)]
    assert played[1] == pytest.approx(1)  # Only the reading as r200 raises, and it then bets.
    opener = interpolated_strategy(branch, Strategy(blueprint.game, 1))
    checks = opener.get(branch.tree.find("r250r750c/c"), flop)[0, DECK.live_hands(flop)]
    assert checks == pytest.approx(600 / 1400 / 2 + 800 / 1400)


@pytest.mark.parametrize("searcher", [0, 1])
def test_weakening_lowers_a_continuation_only_where_it_beats_the_blueprint(searcher):
    classes, rng = hand_classes(DECK), np.random.default_rng(0)
    chips = rng.normal(0, 100, (2, 3, len(classes), len(classes))).astype(np.float32)
    reach = rng.random((2, len(classes)))[:, classes.of_hand]
    after = weakened(chips, reach, DECK, searcher)

    def opponent_wins(table, leaf, hand):
        table = table[leaf].transpose(0, 2, 1) if searcher else -table[leaf]
        weights = reach[leaf] * DECK.live_hands(DECK.hands[hand])
        return table[:, classes.of_hand, classes.of_hand[hand]] @ weights / weights.sum()

    for leaf, hand in itertools.product(range(2), range(DECK.num_hands)):
        before = opponent_wins(chips, leaf, hand)
        assert opponent_wins(after, leaf, hand) == pytest.approx(
            before.clip(max=before[0]), abs=1e-3
        )


def test_a_bias_multiplies_every_raise_by_ten():
    biased = biased_strategy(Strategy(game_after(), 1), LEANINGS["raise"])
    assert biased.get(0)[:, 0] == pytest.approx(np.array([1, 1, 10, 10, 10]) / 32)


def test_resolving_recovers_an_equilibrium_from_its_values():
    game = game_after(250, stack=2000, deck=Deck(5, 2))
    solver = RangeSolver(game)
    solver.solve(1000)
    expected = solver.average

    def conceded(iterations, **options):
        solved = resolve_flops(expected, 0, SIZES, iterations=iterations, **options)
        return Profile(solved, expected[1]).best_response_value(1) + expected.value()

    assert conceded(1) > 10
    assert conceded(1000) < 0.2
    assert conceded(5000, target=2e-4, ranges=game.ranges) < 0.2
