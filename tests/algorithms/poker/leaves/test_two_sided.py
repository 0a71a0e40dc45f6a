"""Leaves at which both players choose, in flop hold'em with seven cards."""

import dataclasses

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms.expected_game_score import policy_value
from open_spiel.python.algorithms.exploitability import best_response
from open_spiel.python.policy import TabularPolicy

import open_spiel_dls as dls
from open_spiel_dls import poker
from open_spiel_dls.algorithms.depth_limited.depth_limits import leaf_test
from open_spiel_dls.algorithms.depth_limited.leaf_options import LeafOptions
from open_spiel_dls.algorithms.depth_limited.leaf_values import Matchups
from open_spiel_dls.algorithms.depth_limited.leaves import Leaves
from open_spiel_dls.algorithms.depth_limited.portfolios import Policies
from open_spiel_dls.algorithms.depth_limited.subgame import Subgame
from open_spiel_dls.algorithms.nested.root import Root
from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.blueprint.exact import profile_of
from open_spiel_dls.algorithms.poker.flop_holdem.pair_values import PairValues
from open_spiel_dls.algorithms.poker.leaves.biased_strategy import biased_strategy
from open_spiel_dls.algorithms.poker.leaves.continuations import matchups_of
from open_spiel_dls.algorithms.poker.leaves.hand_groups import HandGroups
from open_spiel_dls.algorithms.poker.leaves.leaf import RangeLeaves
from open_spiel_dls.algorithms.poker.leaves.rollout_values import EnumeratedValues
from open_spiel_dls.algorithms.poker.leaves.self_generation import GrowingRound
from open_spiel_dls.algorithms.regret_rules import regret_rule
from open_spiel_dls.algorithms.tabular.cfr import CFR
from open_spiel_dls.algorithms.tabular.policies import strategies_of
from open_spiel_dls.algorithms.tabular.tree_shape import TreeShape
from open_spiel_dls.games.poker.cards import hand_index
from open_spiel_dls.runtime.deadline import NEVER

GAME = pyspiel.load_game("nlfh(ranks=7,suits=1,stack=400,bets=[1])")
TREE = poker.build_betting_tree(GAME.start, GAME.abstraction, last_round=0)
RANGES = np.ones((2, GAME.deck.num_hands))
RNG = np.random.default_rng(0)


def rough_blueprint(**changes):
    settings = {"actions": GAME.abstraction, "buckets": (3,), "iterations": 20} | changes
    small = poker.BlueprintSettings(ranks=7, suits=1, stack=400, num_rounds=2, **settings)
    return poker.train_blueprint(small, threads=1).blueprint


@pytest.fixture(scope="module")
def blueprint():
    return rough_blueprint()


@pytest.fixture(scope="module")
def leaves():
    equities = hand_classes(GAME.deck).pair_means(poker.showdown_table(GAME.deck, (), board_size=3))
    return RangeLeaves.of(TREE, GAME.start, HandGroups.preflop(GAME.deck, equities.astype("f")))


def solve(table, iterations=3000):
    solver = poker.RangeSolver(poker.RangeGame(TREE, (), RANGES, deck=GAME.deck, leaves=table))
    solver.solve(iterations)
    return solver.average


def range_solution(blueprint, leaves, portfolio, player, both_players=True):
    matchups = matchups_of(portfolio, GAME, blueprint, both_players)[player]
    chips = leaves.valued(EnumeratedValues(blueprint, 0), matchups, RNG)
    return solve(leaves.for_engine(chips, player))


def general_subgame(blueprint, portfolio, player):
    policy, root = dls.BlueprintPolicy(GAME, blueprint), Root.of_game(GAME)
    strategies = strategies_of(GAME, policy, "blueprint")
    options = LeafOptions.checked(policy, portfolio, dls.ExactValues(), False, 0.0)
    searcher = options.searcher(GAME, player, strategies, both_players=True)
    walked = Leaves(GAME, root.states, TreeShape(leaf_test("round")), exact=True)
    return Subgame(searcher, walked, root, strategies[player], RNG)


def as_openspiel_game(subgame):
    """The general engine's leaves, for player 0, as a game whose infosets are `node:hand`."""
    tables = dict(
        zip((tuple(s.history()) for s in subgame.leaves.states), subgame.values(), strict=True)
    )
    lines, numbers = ['EFG 2 R "" { "0" "1" }'], {}

    def decision(player, state, count):
        name = f"{TREE.find(state.hand.betting.line)}:{hand_index(*state.hand.holes[player])}"
        number = numbers.setdefault((player, name), 1 + sum(p == player for p, _ in numbers))
        actions = " ".join(f'"{k}"' for k in range(count))
        lines.append(f'p "" {player + 1} {number} "{name}" {{ {actions} }} 0')

    def end(chips):
        lines.append(f't "" {len(lines)} "" {{ {chips:.6f} {-chips:.6f} }}')

    def walk(state):
        table = tables.get(tuple(state.history()))
        if table is not None and state.hand.betting.is_over:  # A called all-in.
            end(table[0, 0])
        elif table is not None:
            decision(0, state, len(table))
            for row in table:
                decision(1, state, len(row))
                list(map(end, row))
        elif state.is_terminal():
            end(state.returns()[0])
        else:
            actions = state.legal_actions()
            if state.is_chance_node():
                odds = " ".join(f'"{k}" 1/{len(actions)}' for k in range(len(actions)))
                lines.append(f'c "" {len(lines)} "" {{ {odds} }} 0')
            else:
                decision(state.current_player(), state, len(actions))
            for action in actions:
                walk(state.child(action))

    walk(GAME.new_initial_state())
    return pyspiel.load_efg_game("\n".join(lines))


def test_the_engines_agree_on_a_two_sided_leaf_and_openspiel_confirms_it(blueprint, leaves):
    portfolio = dls.Biased()
    ours, general = (
        range_solution(blueprint, leaves, portfolio, 0),
        general_subgame(blueprint, portfolio, 0),
    )
    cfr = CFR(general.gadget_game().game, regret_rule("dcfr"))
    cfr.run(3000)
    assert ours.value() == pytest.approx(cfr.game.value(*cfr.average()), abs=0.02)
    assert ours.value() > range_solution(blueprint, leaves, portfolio, 0, False).value() + 0.5

    game = as_openspiel_game(general)
    policy = TabularPolicy(game)
    for state, row in zip(policy.states, policy.action_probability_array, strict=True):
        node, hand = map(int, state.information_state_string().rsplit("-")[-1].split(":"))
        row[state.legal_actions()] = ours[state.current_player()].get(node)[:, hand]
    for player, sign in ((0, 1), (1, -1)):
        found = best_response(game, policy, player)["best_response_value"]
        assert found == pytest.approx(ours.best_response_value(player), abs=1e-3)
        assert found == pytest.approx(sign * ours.value(), abs=0.02)


def test_either_seat_poses_the_same_two_sided_game(blueprint, leaves):
    first, second = (range_solution(blueprint, leaves, dls.Biased(), seat) for seat in (0, 1))
    assert first.value() == pytest.approx(second.value(), abs=1e-3)


@pytest.mark.parametrize("seat", [0, 1])
def test_the_flop_holdem_study_values_leaves_as_the_agent_does(blueprint, leaves, seat):
    profile, matchups = (
        profile_of(blueprint),
        matchups_of(dls.Biased(), GAME, blueprint, True)[seat],
    )
    own, opposing = (
        [profile[p], *(biased_strategy(profile[p], leaning) for leaning in range(3))]
        for p in (seat, 1 - seat)
    )
    found = leaves.valued(PairValues(profile.game), Matchups(seat, own, opposing), RNG)
    expected = leaves.valued(EnumeratedValues(blueprint, 0), matchups, RNG)
    np.testing.assert_allclose(found, expected, atol=0.01)


def played_out(policies, line, hands):
    """Player 0's chips after a line, by OpenSpiel's own walk."""
    state = GAME.new_initial_state()
    for action in (*GAME.deck.hands[hands].ravel(), *line):
        state.apply_action(int(action))
    return policy_value(state, policies)[0]


@pytest.mark.parametrize("bets", [[1], [0.9]])
def test_another_blueprint_plays_by_its_own_buckets(blueprint, leaves, bets):
    """With bets of 0.9 pots its tree has our shape, so each of its actions becomes one of ours."""
    other = rough_blueprint(buckets=(5,), seed=3, actions=poker.ActionAbstraction.of(bets))
    matchups = matchups_of(Policies([other], None), GAME, blueprint, False)[0]
    chips = leaves.valued(EnumeratedValues(blueprint, 0), matchups, RNG)
    resized = dataclasses.replace(other, settings=blueprint.settings)
    policies = [dls.BlueprintPolicy(GAME, each) for each in (blueprint, resized)]
    leaf, of_hand = TREE.leaves.tolist().index(TREE.find("cc/")), leaves.groups.of_hand
    for hands in ([0, 20], [20, 0], [5, 14], [14, 2]):
        found = chips[leaf, 0, 0, of_hand[hands[0]], of_hand[hands[1]]]
        assert found == pytest.approx(played_out(policies, [1, 1], hands), abs=0.01)


def test_self_generation_for_both_sides_approaches_the_games_value(leaves):
    """With a bucket for every strength, responses can be all but exact."""
    blueprint = rough_blueprint(buckets=(16,))
    whole = poker.build_betting_tree(GAME.start, GAME.abstraction)
    exact = poker.RangeSolver(poker.RangeGame(whole, (), RANGES, deck=GAME.deck))
    exact.solve(target=0.01)
    gaps = []
    for size in (1, 8):
        matchups = matchups_of(dls.Naive(), GAME, blueprint, True)[0]
        values = EnumeratedValues(blueprint, 0)
        subgame = GrowingRound(
            blueprint, leaves, values, matchups, solve, both_players=True, runouts=200, rng=RNG
        )
        dls.SelfGenerated(size).extend(subgame, 300, NEVER)
        solution, held = subgame.solve(1000), poker.RangeSolver(exact.game)
        opening = poker.Strategy(exact.game, 0)
        nodes = [whole.find(TREE.states[node].line) for node in TREE.decisions(0)]
        for node, same in zip(TREE.decisions(0), nodes, strict=True):
            opening.set(same, solution[0].get(node))
        held.fix(opening, nodes)
        held.solve(1000)
        gaps.append(exact.average.value() - held.average.value())
    assert gaps[1] < gaps[0] / 3
