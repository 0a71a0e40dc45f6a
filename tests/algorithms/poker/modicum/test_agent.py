import os
import pickle

import numpy as np
import pyspiel
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from open_spiel_dls.algorithms.depth_limited.biased import Biased
from open_spiel_dls.algorithms.depth_limited.portfolios import Naive
from open_spiel_dls.algorithms.poker.agents.agent import PublicState
from open_spiel_dls.algorithms.poker.agents.bots import AgentPolicy
from open_spiel_dls.algorithms.poker.agents.exact import agent_profile
from open_spiel_dls.algorithms.poker.blueprint.exact import profile_of
from open_spiel_dls.algorithms.poker.blueprint.settings import BlueprintSettings
from open_spiel_dls.algorithms.poker.blueprint.training import train_blueprint
from open_spiel_dls.algorithms.poker.modicum.agent import Modicum
from open_spiel_dls.algorithms.poker.modicum.beliefs import AsSolved
from open_spiel_dls.algorithms.poker.modicum.budgets import BUDGETS
from open_spiel_dls.algorithms.poker.modicum.caches import SolutionCache
from open_spiel_dls.algorithms.poker.modicum.compositions import our_agent
from open_spiel_dls.algorithms.poker.modicum.preflop_training import (
    LeafBudget,
    train_preflop_values,
)
from open_spiel_dls.algorithms.poker.modicum.round_leaves import LeafSources
from open_spiel_dls.algorithms.poker.modicum.rounds import GadgetRule, Nesting
from open_spiel_dls.algorithms.poker.modicum.solvers import SubgameSolver
from open_spiel_dls.algorithms.safety import Safety
from open_spiel_dls.evaluation.judge import judge_player
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.acpc import parse_betting, parse_hand, read_log
from open_spiel_dls.games.poker.betting import CALL, FOLD, Betting
from open_spiel_dls.games.poker.card_removal import unblocked_reach
from open_spiel_dls.games.poker.cards import BOARD_SIZES
from open_spiel_dls.games.poker.hand_ranks import hand_strengths
from open_spiel_dls.runtime.parallel.workers import open_workers

BOARD = (1, 4, 11, 6, 2)


def state_of(agent, line):
    betting = parse_betting(line, agent.game.start)
    return PublicState(betting, BOARD[: BOARD_SIZES[betting.round]])


def assert_answers_legally(agent, betting):
    """At every decision of a line, in both seats, whatever it would have played itself."""
    for state, _ in PublicState(betting, BOARD).history(agent.game.start):
        found = agent.strategy(state)
        assert all(map(state.betting.is_legal, found.actions))
        assert found.probabilities.min() >= 0
        np.testing.assert_allclose(found.probabilities.sum(axis=0), 1)
        assert found.values is None or np.isfinite(found.values).all()


@pytest.fixture
def solved(monkeypatch):
    """Each subgame that is solved, with its solution."""
    seen, solve = [], SubgameSolver.solve

    def spy(self, subgame):
        seen.append((subgame, solve(self, subgame)))
        return seen[-1][1]

    monkeypatch.setattr(SubgameSolver, "solve", spy)
    return seen


@pytest.mark.parametrize(
    "log", ["deepstack_vs_players", "hyperborean14_vs_lbr", "deepstack_vs_lbr"]
)
def test_it_answers_legally_through_the_betting_of_real_hands(make_modicum, shared_data, log):
    agent = make_modicum(20000, iterations=4)
    for logged in list(read_log(shared_data / "hands" / f"{log}.log"))[:15]:
        assert_answers_legally(agent, logged.hand.betting)


@pytest.mark.parametrize("speed", BUDGETS)
@pytest.mark.parametrize("before", ["", "cc/", "cc/cc/", "cc/cc/cc/"])
def test_it_answers_legally_through_a_war_of_least_raises(make_modicum, speed, before):
    agent = make_modicum(speed=speed, iterations=4)
    betting = parse_betting(before, agent.game.start)
    while betting.raise_amounts():
        betting = betting.play(betting.raise_amounts()[0])
    assert betting.raises == 19
    assert_answers_legally(agent, betting.play(CALL))


@pytest.mark.parametrize(
    "line", ["r299r1999c/cc/cr2000c", "r301c/r902r1999r2000c", "cr1999c/r2000f"]
)
def test_it_answers_legally_one_chip_from_a_size_or_from_all_in(make_modicum, line):
    agent = make_modicum(iterations=4)
    assert_answers_legally(agent, parse_betting(line, agent.game.start))


@settings(max_examples=20)
@given(st.data(), st.sampled_from([101, 350, 2000, 10**6]), st.sampled_from([*BUDGETS]))
def test_it_answers_legally_at_any_stack_on_any_line(make_modicum, data, stack, speed):
    betting = Betting.from_blinds(stack=stack)
    while not betting.is_over:
        amounts = betting.raise_amounts()[:500] if betting.raises < 3 else []
        choices = [st.just(CALL)] + [st.sampled_from(amounts)] * bool(amounts)
        betting = betting.play(data.draw(st.one_of(choices)))
    assert_answers_legally(make_modicum(stack, speed, iterations=3), betting)


def test_the_opponents_cards_change_nothing(make_modicum):
    answers = []
    for hidden in ("2c3c", "7c6d", "5d6c"):
        agent = make_modicum(iterations=20)
        cards = f"4d3d|{hidden}/2d4c7d/5c"
        hand = parse_hand("r250c/cr600c/cr999", cards, start=agent.game.start, deck=agent.game.deck)
        answers.append(AgentPolicy(agent).action_probabilities(agent.game.state_of(hand)))
    assert answers[0] == answers[1] == answers[2]


@pytest.mark.parametrize("speed", ["fast", "paper"])
def test_an_answer_ignores_earlier_questions_threads_and_pickling(make_modicum, speed):
    used, fresh = (make_modicum(2000, speed, 20, threads=threads) for threads in (1, 2))
    for line in ("r250", "r260r700", "r250c/cr600c/cr900", "r250c/cr600c/cr999c/r1300"):
        used.forecast(state_of(used, line))
        used.strategy(state_of(used, line))
    state = state_of(used, "r250c/cr600c/cr999c/cr1200")
    expected = fresh.strategy(state).probabilities
    for agent in (used, pickle.loads(pickle.dumps(used))):
        np.testing.assert_array_equal(agent.strategy(state).probabilities, expected)


def changed(agent, **parts):
    """With other parts for the first round."""
    return Modicum(agent.game, [agent.rounds[0]._replace(**parts), *agent.rounds[1:]])


def test_with_one_sided_leaves_the_subgames_are_those_of_appendix_a(make_modicum, solved):
    agent = changed(make_modicum(iterations=10, both_players=False), belief=AsSolved())
    agent.strategy(state_of(agent, "cr250c/cr383c/cr544c/cr655"))
    assert [(each.root.betting.line, each.off_tree, bool(each.gadget)) for each, _ in solved] == [
        ("", (), False),
        ("cr250c/", (), False),
        ("cr250c/c", (("cr250c/c", 383),), False),
        ("cr250c/cr383c/", (), False),
        ("cr250c/cr383c/cr544", (), True),
        ("cr250c/cr383c/cr544c/", (), True),
        ("cr250c/cr383c/cr544c/cr655", (), True),
    ]


def test_every_solve_after_the_flops_first_is_safe(make_modicum, solved):
    agent = make_modicum(iterations=10)
    agent.strategy(state_of(agent, "cr250c/cr383c/cr544c/"))
    assert [(each.root.betting.line, each.searcher, bool(each.gadget)) for each, _ in solved] == [
        ("", 0, False),
        ("", 1, False),
        ("cr250c/", 0, False),
        ("cr250c/cr383", 0, True),
        ("cr250c/cr383c/", 0, True),
        ("cr250c/cr383c/cr544", 0, True),
        ("cr250c/cr383c/cr544c/", 0, True),
    ]


@pytest.mark.parametrize("seat", [0, 1])
def test_without_slack_it_believes_on_the_flop_just_what_it_would_hold(make_modicum, solved, seat):
    agent = make_modicum(iterations=30)
    agent = changed(agent, belief=agent.rounds[0].belief.careful)
    state = state_of(agent, "cr300c/" + "c" * seat)
    agent.strategy(state)
    believed, held = solved[-1][0].ranges[1 - seat], agent.game.deck.live_hands(state.board) * 1.0
    for earlier, action in state.history(agent.game.start):
        if earlier.betting.player != seat and not earlier.board:
            held *= agent.strategy(earlier).probability(action)
    assert held.max() > 0 and np.ptp(held[believed > 0] / held.max()) > 0.5
    np.testing.assert_allclose(believed, held / held.max(), atol=1e-5)


def test_after_an_off_tree_raise_only_what_follows_is_solved(make_modicum, solved):
    # With no hand forced to enter, the gadget's margins must all hold.
    nesting = Nesting(after_action=GadgetRule(Safety.REACH, least_prior=0.1), largest_opening=0)
    agent = changed(make_modicum(iterations=300), belief=AsSolved(), nesting=nesting)
    agent.strategy(state_of(agent, "r777"))
    (first, _), (second, solution) = solved
    assert (first.root.betting.line, first.off_tree, second.root.betting.line) == ("", (), "r777")
    assert (solution.values(0)[1] - second.gadget.alternatives).max() < 5


def test_the_papers_method_solves_the_whole_first_round_again(make_modicum, solved):
    agent = changed(make_modicum(iterations=10), nesting=Nesting(restarts=4))
    agent.strategy(state_of(agent, "r300r777"))
    assert [(each.root.betting.line, each.off_tree, list(each.played)) for each, _ in solved] == [
        ("", (), []),
        ("", (("r300", 777),), [""]),
    ]
    before, after = (solution.strategy(0) for _, solution in solved)
    np.testing.assert_allclose(after, before, atol=0.03)


@pytest.mark.parametrize("amount", [201, 202, 1234])
def test_an_off_tree_bet_is_solved_at_its_own_size(make_modicum, amount):
    agent = make_modicum()
    found = agent.strategy(state_of(agent, f"cc/cc/cc/cr{amount}"))
    strengths = hand_strengths(agent.game.deck, BOARD)
    best = strengths.argmax()
    assert np.count_nonzero(strengths == strengths[best]) == 1
    assert found.values[:2, best] == pytest.approx([-100, amount], abs=0.1)
    assert found.probability(FOLD)[best] == 0


@pytest.mark.parametrize("line", ["r300c/cc/cc/cr777", "cc/cc/cc/cr260", "cc/cc/cc/cr210"])
def test_a_gadget_holds_every_opposing_hand_to_its_alternative(make_modicum, solved, line):
    agent = make_modicum(iterations=1000)
    agent.strategy(state_of(agent, line))
    subgame, solution = solved[-1]
    # A hand that blocks nearly all of the agent's range is hardly ever here, whatever it then wins.
    met = unblocked_reach(agent.game.deck, subgame.ranges[0]) / subgame.ranges[0].sum()
    excess = met * (solution.values(0)[1] - subgame.gadget.alternatives)
    assert excess[agent.game.deck.live_hands(BOARD)].max() < 0.1 * subgame.root.betting.stake


def test_a_forecast_of_a_known_size_is_the_strategy_and_others_solve_nothing(make_modicum, solved):
    agent = make_modicum(iterations=30)
    known = state_of(agent, "cc/cr280")
    folds = agent.strategy(known).probability(FOLD)
    solved.clear()
    np.testing.assert_allclose(agent.forecast(known).probability(FOLD), folds)
    assert agent.forecast(state_of(agent, "cc/cr444")).probability(FOLD).any()
    assert not solved


@pytest.mark.parametrize("line", ["cc/", "cc/c"])
@pytest.mark.parametrize(
    "options, both",
    [
        ({"both_players": True}, True),
        ({"both_players": False}, False),
        ({"portfolio": Biased(5)}, False),
    ],
)
def test_who_chooses_at_the_flops_leaves(make_modicum, solved, line, options, both):
    agent = make_modicum(iterations=2, **options)
    state = state_of(agent, line)
    agent.strategy(state)
    game = solved[-1][1]._profile.game
    places = game.flat_tree.places
    choosers = {player for player in (0, 1) for leaf in game.tree.leaves if leaf in places[player]}
    assert choosers == ({0, 1} if both else {1 - state.betting.player})


@pytest.mark.parametrize("before", ["", "cc/c"])
def test_a_call_with_one_chip_behind_is_worth_a_called_all_in(make_modicum, before):
    agent = make_modicum(iterations=300)
    found = agent.strategy(state_of(agent, f"{before}r1999"))
    assert found.actions == (FOLD, CALL, 2000)
    # A few hands differ more, as they share their leaf values with others of like strength.
    gaps = np.abs(found.values[1] - found.values[2])[found.values[2] != 0]
    assert np.median(gaps) < 3


def test_it_can_raise_back_on_the_turn(make_modicum):
    agent = make_modicum(20000, iterations=2)
    assert agent.strategy(state_of(agent, "cc/cc/r240r720")).actions[-1] > CALL


def test_under_a_gadget_a_call_is_valued_against_the_range_that_it_believes(make_modicum, solved):
    agent = make_modicum(iterations=100)
    found = agent.strategy(state_of(agent, "r300c/cc/cc/cr1777"))
    deck, subgame = agent.game.deck, solved[-1][0]
    strengths, live = (
        hand_strengths(deck, BOARD).astype(int),
        np.flatnonzero(deck.live_hands(BOARD)),
    )
    assert np.abs(subgame.belief - subgame.ranges[1]).max() > 0.05
    for hand in live:
        apart = ~np.isin(deck.hands, deck.hands[hand]).any(axis=1)
        margin = np.average(np.sign(strengths[hand] - strengths), weights=subgame.belief * apart)
        assert found.values[1, hand] == pytest.approx(1777 * margin, abs=1)


@pytest.mark.parametrize(
    ("options", "leaves"),
    [
        ({"portfolio": Naive()}, ["1 value a leaf", "1 value a leaf"]),
        ({"both_players": False}, ["3 values a leaf", "4 values a leaf"]),
        ({}, ["3 values a leaf", "with a coarse turn and river"]),
    ],
)
def test_it_says_what_its_leaves_are(make_modicum, options, leaves):
    agent = make_modicum(iterations=2, **options)
    for line, words in zip(("", "cc/"), leaves, strict=True):
        assert words in agent.strategy(state_of(agent, line)).reasoning


def test_on_the_flop_it_loses_less_by_looking_ahead_than_by_rollouts(make_modicum):
    def loss(**options):
        agent = make_modicum(**options)
        return judge_player(agent.game, agent, round="flop", spots=3, **quick).loss_percent_of_pot

    quick = {"bets": [], "raises": [], "later_bets": [0.75], "error": 0.3, "threads": 1}
    assert loss() < loss(both_players=False)


@pytest.mark.parametrize("line", ["cc/cc/r20000", "cc/cc/cr220r20000", "cc/cr9000"])
def test_after_a_huge_bet_it_does_not_count_on_bluffs(make_modicum, solved, line):
    agent = make_modicum(20000)
    state = state_of(agent, line)
    agent.strategy(state)
    subgame = solved[-1][0]
    assert subgame.root == state
    assert subgame.gadget.forced.max() < 0.001


def test_a_state_that_cannot_be_is_refused(make_modicum):
    agent = make_modicum()
    with pytest.raises(InputError, match="nobody is to act"):
        agent.strategy(state_of(agent, "f"))
    with pytest.raises(InputError, match="needs 3 different cards"):
        agent.strategy(PublicState(parse_betting("cc/", agent.game.start), (1, 1, 4)))


def test_preflop_solutions_come_back_from_disk_and_damage_is_mended(make_modicum, tmp_path):
    def answer(**options):
        agent = make_modicum(iterations=20, cache=SolutionCache(tmp_path), **options)
        return agent.strategy(state_of(agent, "")).probabilities

    first = answer()
    (path,) = tmp_path.iterdir()
    written = path.stat().st_ino
    np.testing.assert_array_equal(answer(), first)
    assert path.stat().st_ino == written
    path.write_bytes(path.read_bytes()[:100])
    np.testing.assert_array_equal(answer(), first)
    assert not np.array_equal(answer(portfolio=Naive()), first)


def test_the_cache_drops_what_was_used_longest_ago_and_nothing_foreign(tmp_path):
    made = []
    (tmp_path / "mine.safetensors").write_bytes(bytes(20_000))
    for key in "abacab":
        for path in tmp_path.iterdir():  # The clock may be too coarse to order the files.
            os.utime(path, (0, path.stat().st_mtime - 10))
        cache = SolutionCache(tmp_path, most_bytes=9000)
        cache.fetch({"key": key}, lambda key=key: made.append(key) or {"x": np.zeros(1000, "f")})
    assert made == list("abcb")
    assert len(list(tmp_path.iterdir())) == 3
    blocked = SolutionCache(tmp_path / "mine.safetensors" / "below")
    assert blocked.fetch({}, lambda: {"x": np.ones(1, "f")})["x"] == 1


def test_two_processes_that_crowd_one_cache_get_only_right_answers(tmp_path):
    def crowd(folder, seed):
        solved = []
        for key in np.random.default_rng(seed).integers(6, size=150).tolist():
            right = np.full(1000, key, "f")
            cache = SolutionCache(folder, most_bytes=18_000)
            found = cache.fetch({"key": key}, lambda right=right: solved.append(1) or {"x": right})
            assert np.array_equal(found["x"], right)
        return len(solved)

    with open_workers(tmp_path, workers=2) as spread:
        assert all(0 < solved < 150 for solved in spread(crowd, range(4)))
    assert 0 < sum(path.stat().st_size for path in tmp_path.iterdir()) <= 18_000 + 4200


def test_values_and_a_slack_belief_each_make_the_whole_agent_less_exploitable():
    game = pyspiel.load_game("nlfh(ranks=5,suits=2,stack=1000,bets=[1])")
    abstraction = {"actions": game.abstraction, "buckets": (3,), "iterations": 5000}
    small = BlueprintSettings(ranks=5, suits=2, stack=1000, num_rounds=2, **abstraction)
    blueprint = train_blueprint(small, threads=1).blueprint
    budget = LeafBudget(
        baseline_boards=4000, response_iterations=500, response_boards=400, solve_iterations=100
    )
    table = train_preflop_values(blueprint, budget)
    sources = LeafSources(game=game, blueprint=blueprint, table=table, budget=BUDGETS["fast"])

    def exploitability(portfolio=None, **changes):
        agent = changed(our_agent(sources, portfolio=portfolio), **changes)
        return agent_profile(agent).exploitability()

    found = exploitability()
    assert found < exploitability(portfolio=Naive())
    assert found < exploitability(belief=AsSolved())
    assert found < profile_of(blueprint).exploitability()
