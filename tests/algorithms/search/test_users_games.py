"""Games and states as users write them: each is played rightly, or refused with the cause."""

import copy
import random
from types import SimpleNamespace

import pyspiel
import pytest
from open_spiel.python.algorithms.exploitability import exploitability
from open_spiel.python.games import kuhn_poker
from open_spiel.python.policy import TabularPolicy

import open_spiel_dls as dls
from open_spiel_dls.algorithms.sampled.observations import viewpoint_of
from open_spiel_dls.algorithms.tabular.game_checks import view_of
from tests.algorithms.small_games import (
    COIN_TOSS,
    FunctionPolicy,
    Pennies,
    PenniesState,
    all_states,
    load,
    state_after,
)

UNIFORM = pyspiel.UniformPolicy()
QUICK = {"seed": 1, "iterations": 50, "max_nodes": 3000}


def kuhn_with(state=kuhn_poker.KuhnPokerState, string=None):
    class Game(kuhn_poker.KuhnPokerGame):
        def new_initial_state(self):
            return state(self)

        def make_py_observer(self, iig_obs_type=None, params=None):
            observer = super().make_py_observer(iig_obs_type, params)
            if string:
                true = observer.string_from
                observer.string_from = lambda state, player: string(true, state, player)
            return observer

    return Game()


def of_the_mover(true, state, player):
    return true(state, max(state.current_player(), 0))


def with_both_cards_for_who_waits(true, state, player):
    return true(state, player) + f" {state.cards}" * (state.current_player() != player)


@pytest.mark.parametrize("options", [{}, {"roots": 8}])
@pytest.mark.parametrize("name", ["misere", "of the mover", "both cards"])
def test_what_a_waiting_players_string_gives_away_is_not_used(name, options, tmp_path):
    (tmp_path / "toss.efg").write_text(COIN_TOSS)
    game, twins = {
        "misere": lambda: (
            pyspiel.load_game(f"misere(game=efg_game(filename={tmp_path}/toss.efg))"),
            [[0, 1], [1, 1]],
        ),
        "of the mover": lambda: (kuhn_with(string=of_the_mover), [[0, 1, 1], [2, 1, 1]]),
        "both cards": lambda: (
            kuhn_with(string=with_both_cards_for_who_waits),
            [[0, 1, 1], [2, 1, 1]],
        ),
    }[name]()
    states = [state_after(game, line) for line in twins]
    assert states[0].information_state_string() == states[1].information_state_string()
    first, second = (dls.SearchBot(game, 1, UNIFORM, **QUICK, **options) for _ in states)
    assert first.get_policy(states[0]) == second.get_policy(states[1])
    assert first.last_search


@pytest.mark.parametrize("name", ["dark_hex", "misere(game=dark_hex())"])
def test_search_does_not_count_the_others_failed_tries_in_dark_hex(name):
    game = load(name)
    states = [state_after(game, line) for line in ([4, 0], [4, 4, 0])]
    assert states[0].information_state_string() != states[1].information_state_string()
    for view in (view_of(game), viewpoint_of(game).view):
        assert view(states[0], 0) == view(states[1], 0)
    first, second = (dls.SearchBot(game, 0, UNIFORM, **QUICK).get_policy(s) for s in states)
    assert first == second


def test_a_best_response_does_not_count_them_either():
    game = load("dark_hex(board_size=2)")
    solver, by_tensor = dls.CFRSolver(game), {}
    policy = solver.solve(3).average_policy()
    response = solver.best_response(TabularPolicy(game).copy_with_noise(0.9, 3))
    for state in filter(pyspiel.State.is_player_node, all_states(game)):
        key = (state.current_player(), *state.information_state_tensor())
        answers = policy(state), response(state)
        assert by_tensor.setdefault(key, answers) == answers
    assert solver._size() == 2 + sum(len(answers[0]) for answers in by_tensor.values())


def test_a_stored_solver_that_counted_them_still_opens(stored):
    solver = dls.CFRSolver.load(stored / "cfr_solver_v1_dark_hex.safetensors")
    expected = exploitability(solver.game, solver.solve(1).average_policy())
    assert solver.iterations == 11 and solver.exploitability() == pytest.approx(expected)


class Shuffled(kuhn_poker.KuhnPokerState):
    luck = random.Random(1)

    def __init__(self, game):
        super().__init__(game)
        self.cards = self.luck.sample(range(3), 2)


class ClonedWithoutHistory(kuhn_poker.KuhnPokerState):
    def clone(self):
        twin = type(self)(self.get_game())
        vars(twin).update(copy.deepcopy(vars(self)))
        return twin


class ClonedShallowly(kuhn_poker.KuhnPokerState):
    def clone(self):
        twin = super().clone()
        vars(twin).update(vars(self))
        return twin


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (Shuffled, "chance belongs in chance nodes"),
        (ClonedWithoutHistory, r"ClonedWithoutHistory.clone\(\)"),
        (ClonedShallowly, r"ClonedShallowly.clone\(\)"),
    ],
)
def test_a_game_that_breaks_openspiels_rules_is_refused_before_play(state, cause):
    for make in (dls.CFRSolver, lambda game: dls.SearchBot(game, 0, UNIFORM)):
        with pytest.raises(dls.InputError, match=cause):
            make(kuhn_with(state))


class LiftAndDrop(PenniesState):
    """Each move is two actions, and the string shows only those that are whole."""

    def current_player(self):
        return pyspiel.PlayerId.TERMINAL if self.is_terminal() else len(self.moves) // 2 % 2

    def is_terminal(self):
        return len(self.moves) == 8

    def _legal_actions(self, player):
        return [2, 3] if len(self.moves) % 2 else [0, 1]

    def _apply_action(self, action):
        assert action in self.legal_actions()
        self.moves.append(action)

    def returns(self):
        won = sum(self.moves) % 3
        return [won, 6 - won]


@pytest.mark.parametrize("options", [{}, {"depth_limit": 1}, {"roots": 4}])
def test_play_is_legal_where_one_string_stands_for_a_lift_and_a_drop(options):
    class Game(Pennies):
        def new_initial_state(self):
            return LiftAndDrop(self)

        def make_py_observer(self, iig_obs_type=None, params=None):
            def board(state, player):
                return f"{player} {state.moves[: len(state.moves) // 2 * 2]}"

            return SimpleNamespace(tensor=None, dict={}, string_from=board, set_from=max)

    game = Game()
    lopsided = FunctionPolicy(game, lambda s: dict(zip(s.legal_actions(), [0.7, 0.3], strict=True)))
    bots = [dls.SearchBot(game, seat, lopsided, **QUICK, **options) for seat in (0, 1)]
    agent, state = dls.SearchPolicy(game, lopsided, **QUICK, **options), game.new_initial_state()
    while not state.is_terminal():
        assert sum(agent(state).values()) == pytest.approx(1)
        state.apply_action(bots[state.current_player()].step(state))


def test_a_position_with_no_history_is_searched_where_nothing_is_hidden():
    game = load("chess")
    bot = dls.SearchBot(game, 1, UNIFORM, seed=1, max_nodes=20_000)
    agent = dls.SearchPolicy(game, UNIFORM, seed=1, max_nodes=20_000)
    for fen, mate in (("7k/6pp/8/8/8/8/8/R3K3", "Ra8#"), ("7k/6pp/8/8/8/8/8/1R2K3", "Rb8#")):
        state = game.new_initial_state(f"{fen} w - - 0 1")
        for played in (dict(bot.get_policy(state)), agent(state)):
            assert played[state.string_to_action(mate)] > 0.9


def test_a_small_game_is_searched_from_a_position_and_the_moves_since():
    game = load("tic_tac_toe")
    state = game.new_initial_state(state_after(game, [0, 3]).to_dict())
    for action in (1, 4):
        state.apply_action(action)
    assert dict(dls.SearchBot(game, 0, UNIFORM, seed=1).get_policy(state))[2] > 0.9


def test_a_position_with_hidden_cards_and_no_history_is_refused():
    game = kuhn_with()
    state = game.new_initial_state()
    state.cards = [2, 0]
    with pytest.raises(dls.InputError, match="does not lead to it"):
        dls.SearchBot(game, 0, UNIFORM).step(state)


@pytest.mark.parametrize("form", ["solver", "C++ table", "table", "table of the original"])
def test_a_policy_of_either_form_serves_in_a_game_with_simultaneous_moves(form):
    game = pyspiel.load_game("goofspiel(num_cards=3,imp_info=True,points_order=descending)")
    solver = pyspiel.CFRPlusSolver(turns := pyspiel.convert_to_turn_based(game))
    for _ in range(5):
        solver.evaluate_and_update_policy()
    expected = solver.average_policy().action_probabilities(turns.new_initial_state())
    blueprint = {
        "solver": solver.average_policy(),
        "C++ table": solver.tabular_average_policy(),
        "table": solver.tabular_average_policy().policy_table(),
        "table of the original": {game.new_initial_state().information_state_string(0): expected},
    }[form]
    with pytest.warns(UserWarning, match="blueprint stands in"):
        starved = dls.SearchBot(game, 0, blueprint, seconds=0).get_policy(game.new_initial_state())
    assert dict(starved) == pytest.approx(expected) and max(expected.values()) > 0.5
