import numpy as np
import pyspiel
import pytest

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.algorithms.poker.agents.simple import AlwaysCall, RandomAgent
from open_spiel_dls.evaluation.local_best_response import LocalBestResponse
from open_spiel_dls.evaluation.match import play_match
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.acpc import parse_betting

HUNL = pyspiel.load_game("hunl")


def test_it_wins_less_than_the_exact_best_response_and_more_than_calling(exact, quirky):
    game = pyspiel.load_game("nlfh(ranks=5,suits=2,stack=900,bets=[1])")
    oracle, agent = exact(game), quirky(game, 3)
    won = oracle.first_players_mbb(LocalBestResponse(agent), agent)
    assert oracle.first_players_mbb(AlwaysCall(game), agent) < won < oracle.best_response_mbb(agent)
    result = play_match(game, ["lbr", agent], hands=600, workers=1)
    assert abs(result.mbb_per_game - won) < 1.5 * result.ci95  # Three standard errors.


def test_where_it_has_only_fold_or_call_it_is_the_exact_best_response(exact, quirky):
    game = pyspiel.load_game("nlfh(ranks=4,suits=2,stack=200,bets=[])")

    class Shoves(quirky):
        """Checks the big blind; on the button it folds or goes all-in."""

        def strategy(self, state):
            strategy = super().strategy(state)
            table, call = strategy.probabilities, strategy.actions.index(1)
            if not state.betting.line:
                table[0], table[call] = table[0] + table[call], 0
            return strategy

    oracle, agent, start = exact(game), Shoves(game, 1), PublicState(game.start)
    best = oracle._best(agent, 0, start, oracle.pairs).sum()
    assert oracle.value([LocalBestResponse(agent), agent]) == pytest.approx(best)


def test_it_takes_tens_of_big_blinds_a_hand_from_always_call():
    result = play_match(HUNL, ["lbr", "always_call"], hands=30, workers=1)
    assert result.mbb_per_game - result.ci95 > 30_000


def test_it_takes_the_blinds_from_always_fold():
    result = play_match("hunl(ranks=6)", ["lbr:from_round=0", "always_fold"], hands=4, workers=1)
    assert result.mbb_per_game >= 750


def test_its_settings_choose_its_bets_and_what_it_asks():
    class Counted(RandomAgent):
        forecasts = 0

        def forecast(self, state):
            self.forecasts += 1
            return self.strategy(state)

    state, agent = PublicState(parse_betting("r1000c/cc/cc/"), (0, 5, 10, 20, 40)), Counted(HUNL)
    assert LocalBestResponse(agent, bets="fc").strategy(state).actions == (1,)
    assert LocalBestResponse(agent).strategy(state).actions == (1, 3000, 20000)
    assert agent.forecasts == 0
    sizes = {min(1000 + round(100 * 1.15**k + 1e-9), 20000) for k in range(55)}
    assert LocalBestResponse(agent, bets=56).strategy(state).actions == (1, *sorted(sizes))
    assert agent.forecasts == 0
    assert len(LocalBestResponse(agent, bets=56, forecast=1).strategy(state).actions) == 7
    assert agent.forecasts == len(sizes)


@pytest.mark.parametrize("is_honest", [True, False])
def test_a_forecast_picks_the_bets_to_ask_about_and_never_values_one(is_honest):
    class FoldsToOneSize(Agent):
        def strategy(self, state):
            if not state.betting.line:
                return RangeStrategy.uniform([1000], 1326)
            return RangeStrategy.uniform([0 if state.betting.line.endswith("r1405") else 1], 1326)

        def forecast(self, state):
            return self.strategy(state) if is_honest else RangeStrategy.uniform([0], 1326)

    state = PublicState(parse_betting("r1000c/cc/cc/"), (0, 5, 10, 20, 40))
    agent = FoldsToOneSize(HUNL)
    few, every = (LocalBestResponse(agent, bets=56, forecast=f).strategy(state) for f in (1, 0))
    rows = [every.actions.index(action) for action in few.actions]
    np.testing.assert_array_equal(few.values, every.values[rows])
    if is_honest:
        np.testing.assert_array_equal(few.values.max(axis=0), every.values.max(axis=0))


@pytest.mark.parametrize(
    ("players", "message"),
    [
        (["lbr", "lbr"], "shows its strategy"),
        (["lbr", lambda game, seat, seed: None], "shows its strategy"),
        (["lbr:bets=57", "random"], "bets=57"),
        (["random", "lbr:from_round=4"], "from_round"),
    ],
)
def test_what_it_cannot_do_is_refused(players, message):
    with pytest.raises(InputError, match=message):
        play_match(HUNL, players, hands=2)
