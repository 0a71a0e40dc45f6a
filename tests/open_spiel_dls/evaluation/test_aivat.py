import dataclasses

import numpy as np
import pyspiel
import pytest
from threadpoolctl import threadpool_limits

from open_spiel_dls.algorithms.poker.agents.bots import AgentBot
from open_spiel_dls.evaluation import aivat, branches
from open_spiel_dls.evaluation.estimates import aivat_chips, by_deal, mean_and_ci95
from open_spiel_dls.evaluation.hand_records import HandRecords
from open_spiel_dls.evaluation.match import play_match
from open_spiel_dls.evaluation.table import Table
from open_spiel_dls.games.poker.acpc import parse_actions
from open_spiel_dls.games.poker.hand import Hand


@pytest.mark.parametrize("known", [(True, True), (True, False), (False, True), (False, False)])
def test_summed_over_a_whole_game_luck_is_zero_and_the_value_exact(
    known, exact, quirky, monkeypatch
):
    monkeypatch.setattr(aivat, "_FEWEST_RUNOUTS", 99)
    # At these stacks, each agent is then asked about some branches and not about others.
    monkeypatch.setattr(branches, "_WORTH_A_LOOK_UP", 0.8)
    monkeypatch.setattr(branches, "_WORTH_A_SEARCH", 1.2)
    ranks, suits, stack = (4, 2, 400) if all(known) else (7, 1, 200)
    game = pyspiel.load_game(f"nlfh(ranks={ranks},suits={suits},stack={stack},bets=[0.5])")
    oracle, agents = exact(game), [quirky(game, 1), quirky(game, 2)]
    agents[1].is_quick = True
    shown = [agent if is_known else None for agent, is_known in zip(agents, known, strict=True)]
    value, luck, spread = 0, 0, 0
    for end, turns, chances in oracle.endings(agents):
        turns = [
            turn if known[turn.state.betting.player] else dataclasses.replace(turn, strategy=None)
            for turn in turns
        ]
        # A known player's cards make no difference, so one of its hands stands for them all.
        alike = {}
        for pair in zip(*chances.nonzero(), strict=True):
            key = tuple(hand for hand, agent in zip(pair, shown, strict=True) if not agent)
            alike.setdefault(key, []).append(pair)
        for pairs in alike.values():
            holes = tuple(tuple(game.deck.hands[hand].tolist()) for hand in pairs[0])
            hand = Hand(game.deck, end.betting, holes, end.board)
            seen = aivat.observe(hand, turns, shown, np.random.default_rng(0))
            chance = sum(chances[pair] for pair in pairs)
            value += chance * seen.imagined
            luck += chance * seen.luck
            spread += chance * abs(seen.luck)
    assert value == pytest.approx(oracle.value(agents), abs=1e-8)
    assert abs(luck).max() < 1e-8 < 1 < spread.max()


@pytest.mark.parametrize("hidden", [False, True])
def test_a_match_finds_the_exact_value_whether_or_not_the_opponent_is_known(hidden, exact, quirky):
    game = pyspiel.load_game("nlfh(ranks=5,suits=2,stack=600,bets=[1])")
    first, second = quirky(game, 1), quirky(game, 2)

    class Opaque(pyspiel.Bot):
        def __init__(self, game, seat, seed):
            super().__init__()
            self.step = AgentBot(second, seat, seed=seed).step

    result = play_match(game, [first, Opaque if hidden else second], hands=2000, workers=1)
    error = result.mbb_per_game - exact(game).first_players_mbb(first, second)
    assert abs(error) < 1.5 * result.ci95  # Three standard errors.
    assert result.ci95 < result.raw_ci95 / (1.5 if hidden else 4)


def test_on_all_four_rounds_with_sampled_runouts_every_term_has_mean_zero(quirky):
    game = pyspiel.load_game("hunl(ranks=5,suits=3,stack=1500,bets=[0.5])")
    records = Table(game, (quirky(game, 1), quirky(game, 2)), ("a", "b"), 0).play(range(2000))
    terms = np.column_stack([records.luck.reshape(2000, -1), records.imagined - records.chips])
    terms = by_deal(terms[:, (abs(terms) > 1e-6).sum(axis=0) > 50])
    assert terms.shape[1] > 80
    assert (abs(terms.mean(axis=0)) < 4 * terms.std(axis=0) / 1000**0.5).all()


def test_asked_about_every_branch_a_last_round_is_worth_the_same_however_it_is_played(
    exact, quirky, monkeypatch
):
    monkeypatch.setattr(branches, "_WORTH_A_SEARCH", 0)
    game = pyspiel.load_game("nlfh(ranks=4,suits=2,stack=800,bets=[0.5;1])")
    oracle, agents = exact(game), [quirky(game, 1), quirky(game, 2)]
    board, won, total, scores, rng = (0, 3, 6), 0, 0, [], np.random.default_rng(0)
    for end, turns, chances in oracle.endings(agents):
        if end.board == board and end.betting.line.startswith("cc/"):
            won, total = won + (chances * oracle.payoffs(end)).sum(), total + chances.sum()
            seen = aivat.observe(Hand(game.deck, end.betting, ((), ()), board), turns, agents, rng)
            luck = seen.luck[0, 1] - seen.luck[1, 1]
            scores.append(seen.imagined - luck[list(aivat.FEATURES).index("ended")])
    assert len(scores) > 20
    assert scores == pytest.approx([won / total] * len(scores), abs=1e-6)


@pytest.mark.parametrize(
    ("stack", "seconds", "is_asked"), [(20000, None, True), (1000, None, False), (20000, 5, False)]
)
def test_an_agent_that_searches_is_asked_beyond_its_play_only_in_large_pots_and_off_the_clock(
    stack, seconds, is_asked, quirky
):
    game = pyspiel.load_game(f"nlfh(ranks=4,suits=2,stack={stack},bets=[1])")
    agent, asked = quirky(game, 1), []
    answer, agent.seconds = agent.strategy, seconds
    agent.strategy = lambda state: asked.append(state) or answer(state)
    lines = Table(game, (agent, agent), ("a", "b"), 0).play(range(20)).lines
    played = sum(len(list(parse_actions(line.split(":")[2]))) for line in lines)
    assert (len(asked) > played) == is_asked


def noise(rng, hands):
    """Records whose true mean is 7, with far more terms of luck than a short match can fit."""
    luck = 100 * (rng.exponential(size=(hands, *aivat.LUCK_SHAPE)) - 1)
    chips = 7 + (luck[:, 0] - luck[:, 1]).sum(axis=1) @ (aivat.FIRST_WEIGHTS + 0.2)
    chips += 50 * rng.standard_normal(hands)
    return HandRecords(chips, chips, luck, *[None] * 5, [""] * hands)


def test_a_deal_has_no_say_in_its_own_weights():
    records = noise(np.random.default_rng(0), 200)
    before = aivat_chips(records)
    records.imagined[:2] += 1e4
    np.testing.assert_allclose(aivat_chips(records)[:2] - before[:2], 1e4)


@threadpool_limits.wrap(limits=1)  # On a busy machine, thousands of threaded solves take minutes.
def test_intervals_hold_the_truth_95_times_in_100_though_weights_are_fitted():
    rng = np.random.default_rng(0)
    estimates = [mean_and_ci95(by_deal(aivat_chips(noise(rng, 120)))) for _ in range(200)]
    assert 0.91 <= np.mean([abs(mean - 7) < ci95 for mean, ci95 in estimates]) <= 0.99
