import itertools
from types import SimpleNamespace

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms.evaluate_bots import evaluate_bots
from open_spiel.python.algorithms.expected_game_score import policy_value
from open_spiel.python.algorithms.exploitability import best_response, exploitability
from open_spiel.python.policy import UniformRandomPolicy

import open_spiel_dls as dls
from open_spiel_dls.algorithms.nested import public_states
from open_spiel_dls.runtime import deadline
from tests.algorithms.small_games import (
    COIN_TOSS,
    HIDDEN_DOOR,
    FunctionPolicy,
    all_states,
    auction,
    good,
    linear_program_value,
    load,
    rough,
    state_after,
)

pytestmark = pytest.mark.filterwarnings("ignore:seconds=.* ran out")

SAFE = ["resolve", "maxmargin", "reach"]
DICE = "liars_dice(numdice=2)"


def gap(name, blueprint, **options):
    return exploitability(load(name), dls.SearchPolicy(load(name), blueprint, **options))


@pytest.mark.parametrize("safety", SAFE)
def test_safe_search_keeps_a_near_exact_blueprint_near_exact(safety):
    options = {"depth_limit": "round", "portfolio": dls.SelfGenerated(8)}
    assert gap("leduc", good("leduc"), safety=safety, **options) < 0.005


def test_unsafe_search_spoils_it():
    assert gap("leduc", good("leduc"), safety="unsafe", both_players=False) > 0.05


@pytest.mark.parametrize("name", ["kuhn", "liars_dice", "goofspiel"])
def test_the_defaults_at_least_halve_a_rough_blueprints_exploitability(name):
    assert gap(name, rough(name)) <= 0.5 * exploitability(load(name), rough(name))


@pytest.mark.parametrize("safety", SAFE)
@pytest.mark.parametrize("name", ["kuhn", "goofspiel", "battleship", "pennies"])
def test_safe_search_one_move_deep_does_no_worse_than_the_blueprint(name, safety):
    blueprint = rough(name, 5)
    after = gap(name, blueprint, depth_limit=1, safety=safety, both_players=False)
    assert after < exploitability(load(name), blueprint) + 2e-3


@pytest.mark.parametrize("safety", ["unsafe", *SAFE])
def test_only_unsafe_solving_fails_in_the_coin_toss(safety):
    """The seller plays either side half the time, so Bayes' rule leaves any guess as good."""
    game = pyspiel.load_efg_game(COIN_TOSS)

    def equilibrium(state):
        odds = [0.25, 0.75] if state.current_player() else [0.5, 0.5]
        return dict(zip(state.legal_actions(), odds, strict=True))

    blueprint = FunctionPolicy(game, equilibrium)
    agent = dls.SearchPolicy(game, blueprint, depth_limit=1, safety=safety)
    seller_wins = best_response(game, agent, 0)["best_response_value"]
    assert seller_wins > 0.2 if safety == "unsafe" else seller_wins < 0.01


@pytest.mark.parametrize("safety", ["unsafe", *SAFE])
def test_search_answers_off_tree_bets_better_than_rounding_them(safety):
    rules = {"betting": "nolimit", "bettingAbstraction": "fullgame", "numRounds": 1}
    cards = {"numSuits": 1, "numRanks": 6, "numHoleCards": 1, "numBoardCards": "0"}
    chips = {"blind": "1 1", "stack": "8 8", "firstPlayer": "1"}
    game = pyspiel.load_game("universal_poker", rules | cards | chips)

    def abstraction(state):
        return [action for action in state.legal_actions() if action in (0, 1, 3, 8)]

    # With no blueprint in the way, a search of the whole abstraction is its equilibrium.
    on_tree = dls.SearchPolicy(game, UniformRandomPolicy(game), action_abstraction=abstraction)

    def rounding(state):
        rounded = state_after(game, state.history()[:2])
        for action in state.history()[2:]:
            bets = [bet for bet in abstraction(rounded) if bet > 1]
            if action > 1 and not bets:
                break
            rounded.apply_action(min(bets, key=lambda b: abs(b - action)) if action > 1 else action)
        answer = dict.fromkeys(state.legal_actions(), 0.0)
        for action, p in on_tree(rounded).items():
            answer[action if action in answer else 1] += p
        return answer

    translated = FunctionPolicy(game, rounding)
    agent = dls.SearchPolicy(game, translated, action_abstraction=abstraction, safety=safety)
    judge = dls.CFRSolver(game)
    assert judge.exploitability(agent) < 0.6 * judge.exploitability(translated)
    turns = filter(pyspiel.State.is_player_node, all_states(game))
    for state in {state.information_state_string(): state for state in turns}.values():
        played = agent(state)
        assert sum(played[action] for action in abstraction(state)) == pytest.approx(1)


def test_an_action_abstraction_binds_the_searcher_and_not_the_opponent():
    game = auction(bids=5, worth=(1, 4))
    first, second = (linear_program_value(auction(5, (1, 4), seat)) for seat in (0, 1))
    least = (second - first) / 2  # Of any policy that makes only even bids.
    agent = dls.SearchPolicy(
        game, UniformRandomPolicy(game), action_abstraction=lambda s: s.legal_actions()[::2]
    )
    assert exploitability(game, agent) == pytest.approx(least, abs=0.005)


@pytest.mark.parametrize("safety", ["unsafe", *SAFE])
def test_an_action_of_probability_zero_does_not_break_beliefs(safety):
    game = load("leduc")
    passive = FunctionPolicy(game, lambda state: {1: 1.0})
    bot = dls.SearchBot(game, 1, passive, seed=1, depth_limit=1, safety=safety, iterations=200)
    # It holds a king and the board is a king, after raises that the blueprint never makes.
    policy = dict(bot.get_policy(state_after(game, [0, 4, 2, 2, 1, 5, 2])))
    assert sum(policy.values()) == pytest.approx(1)
    assert policy[0] < 0.01


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"safety": "unsafe"},
        {"leaf_values": dls.Rollouts(2), "variant": "mccfr", "depth_limit": 2},
    ],
)
def test_the_bot_plays_its_policy_whatever_the_opponent_holds(options):
    game, blueprint = load("leduc"), rough("leduc")
    options = {"iterations": 50, "seed": 3, **options}
    agent, plays = dls.SearchPolicy(game, blueprint, **options), set()
    for hidden in (0, 1, 3, 4):
        bot = dls.SearchBot(game, 1, blueprint, **options)
        states = [state_after(game, [hidden, 2, *line]) for line in ([2], [2, 1, 5, 1], [1])]
        assert [dict(bot.get_policy(state)) for state in states] == [agent(s) for s in states]
        plays.add(tuple(bot.step(state) for state in states * 10))
    assert len(plays) == 1


def test_a_hidden_move_is_not_peeked_at_even_by_a_cheating_blueprint():
    game = load("rps_plus")
    cheat = FunctionPolicy(game, lambda s: {(s.history()[0] + 1) % 3 if s.history() else 0: 1.0})
    answers = {
        tuple(
            dls.SearchBot(game, 1, cheat, seed=1, seconds=0).get_policy(state_after(game, [throw]))
        )
        for throw in range(3)
    }
    assert len(answers) == 1


def test_monte_carlo_cfr_solves_subgames_too():
    blueprint = UniformRandomPolicy(load("kuhn"))
    assert gap("kuhn", blueprint, variant="mccfr", iterations=20_000) < 0.02


def test_by_default_both_players_have_continuations_which_repair_a_rough_blueprint():
    one_sided = gap("leduc", rough("leduc"), iterations=200, both_players=False)
    assert gap("leduc", rough("leduc"), iterations=200) < 0.1 * one_sided < 0.005


def test_an_opponent_model_trades_exploitability_for_winnings():
    game, opponent = load("kuhn"), rough("kuhn", 2)
    winnings, gaps = [], []
    for probability in (0.0, 0.7, 1.0):
        options = {"opponent_model": opponent, "model_probability": probability}
        agent = dls.SearchPolicy(game, good("kuhn"), depth_limit=1, both_players=True, **options)
        winnings.append(policy_value(game.new_initial_state(), [agent, opponent])[0])
        gaps.append(exploitability(game, agent))
    assert gaps[0] < 0.005 < gaps[1] < gaps[2]
    assert winnings[0] + 0.01 < winnings[1]
    most = best_response(game, opponent, 0)["best_response_value"]
    assert winnings[2] == pytest.approx(most, abs=1e-3)


@pytest.mark.parametrize("safety", ["unsafe", "reach"])
def test_in_a_game_too_large_to_walk_it_still_calls_a_sure_lie(safety):
    game = load(DICE)
    options = {"max_nodes": 40_000, "iterations": 100, "safety": safety}
    bot = dls.SearchBot(game, 1, UniformRandomPolicy(game), seed=1, **options)
    state = state_after(game, [0, 0, 1, 2, 17])  # It holds a 2 and a 3, and hears "three sixes".
    assert state.action_to_string(bot.step(state)) == "Liar"


@pytest.mark.parametrize("seconds", [0, 0.05])
def test_a_bot_short_of_time_still_plays_legally(seconds):
    game = load(DICE)
    bot = dls.SearchBot(game, 0, UniformRandomPolicy(game), seed=1, seconds=seconds)
    for line in ([], [3, 9], [3, 9, 20, 22]):
        state = state_after(game, [0, 1, 2, 3, *line])
        assert bot.step(state) in state.legal_actions()


def test_a_timed_bot_deepens_from_one_move_and_takes_a_win_in_connect_four(monkeypatch):
    ticks = itertools.count(step=1e-4)  # A clock that a busy machine cannot hurry.
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    game = load("connect_four")
    bot = dls.SearchBot(game, 0, pyspiel.UniformPolicy(), seed=1, seconds=1)
    assert dict(bot.get_policy(state_after(game, [0, 1, 0, 1, 0, 1])))[0] > 0.9


def test_thousands_of_legal_bets_do_not_swell_the_search():
    rules = {"betting": "nolimit", "bettingAbstraction": "fullgame", "numRounds": 1}
    cards = {"numSuits": 1, "numRanks": 13, "numHoleCards": 1, "numBoardCards": "0"}
    chips = {"blind": "100 100", "stack": "2000 2000", "firstPlayer": "1"}
    game = pyspiel.load_game("universal_poker", rules | cards | chips)

    def abstraction(state):
        return [action for action in (0, 1, 2000) if action in state.legal_actions()]

    options = {"seed": 1, "action_abstraction": abstraction, "max_nodes": 20_000}
    bot = dls.SearchBot(game, 1, pyspiel.UniformPolicy(), **options)
    with_an_ace = dict(bot.get_policy(state_after(game, [3, 12, 250])))
    assert with_an_ace[1] + with_an_ace[2000] > 0.99


def test_a_hidden_action_is_no_shortcut(monkeypatch):
    monkeypatch.setattr(public_states, "_MANY_SUCCESSORS", 0)
    for name in ("kuhn", "goofspiel"):
        with monkeypatch.context() as without:
            without.setattr(public_states, "_MANY_SUCCESSORS", 10**9)
            expected = gap(name, rough(name), iterations=30)
        assert gap(name, rough(name), iterations=30) == pytest.approx(expected)


def test_a_history_that_chance_never_deals_still_has_a_policy():
    game = pyspiel.load_efg_game(COIN_TOSS.replace("1/2", "1", 1).replace("1/2", "0"))
    assert exploitability(game, dls.SearchPolicy(game, UniformRandomPolicy(game))) < 0.01


def test_it_plays_in_both_of_openspiels_match_loops():
    game, rng = load("leduc"), np.random.RandomState(1)
    bots = [dls.SearchBot(game, 0, rough("leduc"), seed=1), pyspiel.make_uniform_random_bot(1, 1)]
    python = [evaluate_bots(game.new_initial_state(), bots, rng)[0] for _ in range(700)]
    cpp = [pyspiel.evaluate_bots(game.new_initial_state(), bots, seed)[0] for seed in range(700)]
    assert min(np.mean(python), np.mean(cpp)) > 0.2


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("kuhn_poker(players=3)", {}, "3 players"),
        ("sheriff", {}, "general-sum"),
        ("dark_chess", {"portfolio": dls.SelfGenerated(2)}, "no information-state strings"),
        ("kuhn", {"iteration": 5}, "did you mean iterations"),
        ("kuhn", {"roots": 0}, "roots: 0"),
        ("kuhn", {"anchor": "strong"}, "anchor: 'strong'"),
        ("kuhn", {"sampler": lambda state, player, rng: None}, "sampler: it gave None"),
        ("kuhn", {"leaf_values": max, "opponent_model": pyspiel.UniformPolicy()}, "the model"),
        ("kuhn", {"safety": "safe"}, "safety: 'safe'"),
        ("kuhn", {"variant": "mc"}, "mccfr"),
        ("kuhn", {"seconds": -1}, "seconds: -1"),
        ("kuhn", {"model_probability": 2}, "model_probability: 2"),
        ("kuhn", {"action_abstraction": lambda state: [5]}, "illegal action 5"),
    ],
)
def test_what_it_cannot_search_is_refused_with_the_cause(name, options, cause):
    game = load(name)
    state = game.new_initial_state()
    while state.is_chance_node():
        state.apply_action(state.legal_actions()[0])
    with pytest.raises(dls.InputError, match=cause):
        dls.SearchBot(game, 0, UniformRandomPolicy(game), seed=1, **options).step(state)


def test_a_game_whose_infosets_span_depths_is_searched_too():
    uneven = HIDDEN_DOOR.replace('p "" 1 3 "at-right" { "wait" } 0\n', "")
    game = pyspiel.load_efg_game(uneven)
    blueprint = UniformRandomPolicy(game)
    assert exploitability(game, dls.SearchPolicy(game, blueprint)) < exploitability(game, blueprint)


def test_it_refuses_to_move_out_of_turn():
    with pytest.raises(dls.InputError, match="not player 1's turn"):
        dls.SearchBot(load("kuhn"), 1, rough("kuhn")).step(state_after(load("kuhn"), [0, 1]))
