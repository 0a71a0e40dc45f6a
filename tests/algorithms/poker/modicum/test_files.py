import subprocess
import sys

import numpy as np
import pytest
from phevaluator import evaluate_cards

from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.agents.agent import PublicState
from open_spiel_dls.algorithms.poker.agents.players import make_agent
from open_spiel_dls.algorithms.poker.leaves.preflop_table import shipped_net_equity
from open_spiel_dls.algorithms.poker.modicum import caches, stopping
from open_spiel_dls.algorithms.poker.modicum.caches import SolutionCache
from open_spiel_dls.games.poker.acpc import parse_betting, read_log
from open_spiel_dls.games.poker.betting import FOLD
from open_spiel_dls.games.poker.cards import FULL_DECK, hand_index


def test_the_files_of_version_1_still_play(stored):
    game, folder = "hunl(ranks=5,suits=2,stack=400)", stored / "modicum_v1"
    agent = make_agent("modicum_net", game, folder=folder, speed="fast", cache="off")
    assert "2 values a leaf" in agent.strategy(PublicState(agent.game.start)).reasoning
    flop = PublicState(parse_betting("cc/", agent.game.start), (0, 3, 8))
    assert "from the network" in agent.strategy(flop).reasoning


def test_a_cached_solution_of_version_1_still_opens(stored, tmp_path):
    (sample,) = (stored / "modicum_v1").glob("preflop_*")
    (tmp_path / sample.name).write_bytes(sample.read_bytes())
    arrays = SolutionCache(tmp_path).fetch({"sample": 1}, lambda: pytest.fail("solved again"))
    assert arrays["probability"].tolist() == [[1], [0.25], [0.75]]


def test_the_shipped_equities_are_those_of_dealt_showdowns():
    deck, classes, rng = FULL_DECK, hand_classes(FULL_DECK).of_hand, np.random.default_rng(0)
    pair = [classes[hand_index(*deck.parse_cards(text))] for text in ("QhQd", "AsKc")]
    net_equity = []
    while len(net_equity) < 10_000:
        holes = [deck.hands[rng.choice(np.flatnonzero(classes == each))].tolist() for each in pair]
        board = rng.permutation(np.setdiff1d(range(52), holes))[:5].tolist()
        first, second = (evaluate_cards(*hole, *board) for hole in holes)
        net_equity.append(np.sign(second - first))
    assert shipped_net_equity()[pair[0], pair[1]] == pytest.approx(np.mean(net_equity), abs=0.03)


def test_the_shipped_network_player_needs_no_torch():
    script = (
        "import sys, pyspiel, open_spiel_dls as dls\n"
        "state = (game := pyspiel.load_game('hunl')).new_initial_state()\n"
        "for action in (0, 5, 50, 51, 200, 1, 10, 20, 49): state.apply_action(action)\n"
        "bot = dls.make_bot('modicum_net', game, 0, speed='fast', cache='off')\n"
        "assert bot.step(state) in state.legal_actions() and 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_shipped_agent_knows_aces_from_trash():
    agent = make_agent("modicum", "hunl", speed="fast", cache="off")
    folds = agent.strategy(PublicState(agent.game.start.play(20000))).probability(FOLD)
    aces, trash = (hand_index(*FULL_DECK.parse_cards(text)) for text in ("AhAd", "7h2d"))
    assert (folds[aces], folds[trash]) == (0, 1)


def test_the_shipped_agent_follows_a_real_hand(shared_data):
    agent = make_agent("modicum", "hunl", speed="fast", cache="off")
    hands = (each.hand for each in read_log(shared_data / "hands" / "hyperborean14_vs_lbr.log"))
    hand = next(hand for hand in hands if hand.betting.round == 3)
    for state, _ in PublicState.of(hand).history(agent.game.start):
        assert all(map(state.betting.is_legal, agent.strategy(state).actions))


@pytest.mark.parametrize(
    ("name", "speed", "released"),
    [
        ("modicum", "fast", "1e1d7b14"),
        ("naive", "default", "e84e2139"),
        ("modicum_net", "paper", "09a58326"),
    ],
)
def test_stored_matches_still_know_the_shipped_agents(name, speed, released):
    assert make_agent(name, "hunl", speed=speed, cache="off").fingerprint == released


@pytest.mark.parametrize("speed", ["fast", "default"])
def test_neither_seats_first_decision_needs_a_solve(speed, monkeypatch):
    monkeypatch.delattr(stopping, "run")
    agent = make_agent("modicum", "hunl", speed=speed, cache="off")
    for betting in (agent.game.start, agent.game.start.play(300)):
        assert agent.strategy(PublicState(betting)).searched


def test_a_shipped_first_round_is_what_a_solve_gives(monkeypatch, tmp_path):
    def opening():
        agent = make_agent("modicum", "hunl", speed="fast", cache="off")
        return agent.strategy(PublicState(agent.game.start)).probabilities

    shipped = opening()
    monkeypatch.setattr(caches, "SHIPPED", tmp_path)
    assert np.abs(opening() - shipped).mean() < 0.01  # Another CPU rounds otherwise.
