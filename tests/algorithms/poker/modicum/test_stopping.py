import numpy as np
import pyspiel
import pytest

import open_spiel_dls as dls
from open_spiel_dls.algorithms.poker.agents.agent import PublicState
from open_spiel_dls.algorithms.poker.blueprint.agent import BlueprintAgent
from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.modicum import players, stopping
from open_spiel_dls.algorithms.poker.modicum.caches import SolutionCache
from open_spiel_dls.games.poker.acpc import parse_betting
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.cards import BOARD_SIZES, FULL_DECK, Deck
from open_spiel_dls.games.poker.ranges import parse_range
from open_spiel_dls.runtime.deadline import NEVER, Deadline, OutOfTime

BOARD = (1, 4, 11, 6, 2)


def decisions(agent, line):
    betting = parse_betting(line, agent.game.start)
    return [state for state, _ in PublicState(betting, BOARD).history(agent.game.start)]


def state_of(agent, line):
    betting = parse_betting(line, agent.game.start)
    return PublicState(betting, BOARD[: BOARD_SIZES[betting.round]])


def test_a_solve_goes_on_to_its_target_and_gives_up_at_four_times_its_count():
    deck, betting = Deck(6, 2), Betting.from_spot(pot=200, stack=1000, round=2)
    tree = build_betting_tree(betting, ActionAbstraction.of([0.75]))
    game = RangeGame(tree, BOARD[:4], np.ones((2, deck.num_hands)), deck=deck, threads=1)
    solver = RangeSolver(game)
    assert 40 < stopping.run(solver, 40, 0.004, NEVER).iterations < 160
    assert solver.average.exploitability() <= 0.004 * 200
    assert stopping.run(RangeSolver(game), 40, 1e-9, NEVER).iterations == 160


@pytest.mark.parametrize("calls", [0.2, 0.5, 0.9])
def test_exploitability_under_a_gadget_is_its_closed_form(calls):
    """Nuts or air bets the pot of 100 against a bluff catcher. Air may take -50 and stay out."""
    betting = Betting.from_spot(pot=100, stack=100, round=3).play(150)
    ranges = np.array([parse_range(text, FULL_DECK) for text in ("AhAd,4h3h", "KhKd")])
    air = FULL_DECK.parse_hand("4h3h")
    alternatives = np.where(np.arange(1326) == air, -50.0, -1000.0)
    tree = build_betting_tree(betting, ActionAbstraction.of([]))
    board, gadget = FULL_DECK.parse_cards("2c7s9cJsQc"), Gadget("resolve", 0, alternatives)
    solver = RangeSolver(RangeGame(tree, board, ranges, gadget=gadget, merge_suits=False))
    solver.solve(50)
    solver.average[1].set(0, np.outer([1 - calls, calls], np.ones(1326)))
    bluffs = solver.entering_range()[air] / solver.entering_range().max()
    opponents_best = 50 + 100 * calls + max(50 - 200 * calls, -50)
    conceded = min(50 + 50 * bluffs, 150 - 150 * bluffs) - 50 * (1 - bluffs)
    expected = (opponents_best - conceded) / 2 / (1 + bluffs)
    assert stopping.exploitability(solver) == pytest.approx(expected, abs=0.01)


def test_time_to_spare_changes_no_answer(make_modicum):
    free, timed = make_modicum(iterations=15), make_modicum(iterations=15)
    timed.seconds = 3600
    for state in decisions(free, "r250c/cr600c/cr999c/r1300c"):
        expected = free.strategy(state).probabilities
        np.testing.assert_array_equal(timed.strategy(state).probabilities, expected)


@pytest.mark.parametrize("speed", ["fast", "paper"])
def test_with_no_time_it_plays_the_blueprint_and_answers_any_bet(make_modicum, blueprint, speed):
    agent = make_modicum(speed=speed, both_players=False)  # The flop has the blueprint's sizes.
    agent.seconds = 1e-9
    for state in decisions(agent, "r300c/cr900c/cc/cc")[:5]:
        found, expected = (
            agent.strategy(state),
            BlueprintAgent(blueprint, agent.game).strategy(state),
        )
        assert "for lack of time" in found.reasoning
        for action in expected.actions:
            np.testing.assert_allclose(
                found.probability(action), expected.probability(action), atol=0.03
            )
    for state in decisions(agent, "r222r555c/r666r999c/cr1111c/r1300r2000c"):
        found = agent.strategy(state)
        assert all(map(state.betting.is_legal, found.actions))
        np.testing.assert_allclose(found.probabilities.sum(axis=0), 1)


@pytest.mark.parametrize("options", [{}, {"both_players": True}])
@pytest.mark.parametrize("starved", range(5))
def test_it_solves_again_after_a_move_without_time(make_modicum, options, starved):
    agent = make_modicum(iterations=3, **options)
    states = decisions(agent, "r250c/cr600c/cr999c/r1300c")
    for place, state in enumerate(each for each in states if each.betting.player == 0):
        agent.seconds = 1e-9 if place == starved else None
        assert ("for lack of time" in agent.strategy(state).reasoning) == (place == starved)


def test_a_hurried_solution_serves_one_hand_and_stays_off_the_disk(
    make_modicum, tmp_path, monkeypatch
):
    solve = RangeSolver.solve
    monkeypatch.setattr(
        RangeSolver, "solve", lambda self, count, seconds: solve(self, 15 if seconds else count)
    )
    agent = make_modicum(iterations=30, cache=SolutionCache(tmp_path))
    agent.seconds = 3600
    assert "15 iterations, cut short" in agent.strategy(state_of(agent, "")).reasoning
    assert not list(tmp_path.iterdir())
    agent.seconds = None
    assert "cut short" in agent.strategy(state_of(agent, "r300r2000")).reasoning
    assert agent.strategy(state_of(agent, "")).reasoning.endswith("30 iterations")


def test_a_step_that_is_known_not_to_fit_is_not_begun():
    known = stopping.SetUpTime()
    known.record(5000)
    known.check(Deadline.after(100))
    known.record(1000)
    known.check(Deadline.after(2000))
    with pytest.raises(OutOfTime):
        known.check(Deadline.after(100))


def test_seconds_is_an_option_of_every_named_player(monkeypatch):
    monkeypatch.setattr(players, "warm_up", lambda agent: None)
    monkeypatch.setattr(players.Modicum, "strategy", lambda agent, state: None)
    game = pyspiel.load_game("hunl")
    assert dls.make_bot("modicum:seconds=0.5", game, 0, seconds=2).agent.seconds == 0.5
    assert dls.make_bot("blueprint", game, 0, seconds=2).agent.seconds is None
    for bad in ("0", "-1", "nan", "soon"):
        with pytest.raises(dls.InputError, match=r"seconds: .* give a number above 0"):
            dls.make_bot(f"modicum:seconds={bad}", game, 0)
