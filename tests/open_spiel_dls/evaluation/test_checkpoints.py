import random
import shutil

import pyspiel
import pytest
from open_spiel.python.policy import TabularPolicy

import open_spiel_dls as dls
from open_spiel_dls.algorithms.poker.agents.agent import Agent, RangeStrategy
from open_spiel_dls.evaluation import identities
from open_spiel_dls.evaluation.judge import judge_player

KUHN = pyspiel.load_game("kuhn_poker")
HOLDEM = pyspiel.load_game("hunl(ranks=5,suits=3,stack=1000)")
UNSEEDED = random.Random(0)  # By no match: it runs on from one to the next.


@pytest.fixture(autouse=True)
def fixed_trials(monkeypatch):
    monkeypatch.setattr(identities, "_MOST_GAMES", 200)
    monkeypatch.setattr(identities, "_CPU_SECONDS", 60)


def play(folder, player, hands=20, game=KUHN, **options):
    options = {"seed": 2, "workers": 1, **options}
    return dls.play_match(game, [player, "random"], hands=hands, output_dir=folder, **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}


def policy(change):
    table = TabularPolicy(KUHN)
    table.policy_for_key("1pb")[:] = 0.5 + change / 100, 0.5 - change / 100
    return table


class Bettor(pyspiel.Bot):
    def __init__(self, chance, rng):
        super().__init__()
        self.chance, self.rng = chance, rng

    def step(self, state):
        return int(self.rng.random() < self.chance)


class RiverFolder(Agent):
    def __init__(self, folds):
        super().__init__(HOLDEM)
        self.folds = folds

    def strategy(self, state):
        folds = self.folds and state.betting.round == 3 and state.betting.to_call
        return RangeStrategy.uniform([0 if folds else 1], HOLDEM.deck.num_hands)


def searcher(blueprint, **options):
    return lambda game, seat, seed: dls.SearchBot(game, seat, blueprint, seed=seed, **options)


CHANGING = {
    "one row of a policy": policy,
    "a function's policy": lambda change: lambda game: policy(change),
    "a seeded bot": lambda change: (
        lambda g, s, seed: Bettor(0.5 + change / 30, random.Random(seed))
    ),
    "an unseeded bot": lambda change: Bettor(0.2 + 0.6 * change, UNSEEDED),
    "a search's blueprint": lambda change: searcher(policy(change), iterations=5),
    "a search's budget": lambda change: dls.SearchPolicy(KUHN, policy(0), iterations=5 + change),
    "an agent": RiverFolder,
}


@pytest.mark.parametrize("kind", CHANGING)
def test_a_player_resumes_until_it_plays_otherwise_and_is_then_refused(tmp_path, kind):
    make, game = CHANGING[kind], HOLDEM if kind == "an agent" else KUHN
    assert play(tmp_path, make(0), 2, game).resumed_hands == 0
    assert play(tmp_path, make(0), 4, game).resumed_hands == 2
    before = contents(tmp_path)
    with pytest.raises(dls.InputError, match=r"the player \S+ has changed"):
        play(tmp_path, make(1), 4, game)
    assert contents(tmp_path) == before


def test_a_game_of_the_same_name_with_one_other_payoff_is_refused(tmp_path):
    text = pyspiel.get_kuhn_poker_efg_data()
    play(tmp_path, "random", 2, pyspiel.load_efg_game(text))
    assert play(tmp_path, "random", 4, pyspiel.load_efg_game(text)).resumed_hands == 2
    other = pyspiel.load_efg_game(text.replace("{ -2.0 2.0 }", "{ -1.0 1.0 }", 1))
    with pytest.raises(dls.InputError, match=r"the game efg_game\(\) has changed"):
        play(tmp_path, "random", 4, other)


def test_a_budget_that_is_dropped_is_refused_by_name(tmp_path):
    play(tmp_path, "ismcts", 2, seconds=0.001)
    with pytest.raises(dls.InputError, match=r"made with seconds=0\.001, not seconds=None"):
        play(tmp_path, "ismcts", 4)


def test_a_log_of_the_users_beside_a_checkpoint_is_left_alone(tmp_path):
    play(tmp_path, "random", 2)
    (tmp_path / "match.log").write_text("mine")
    with pytest.raises(dls.InputError, match=r"match\.log"):
        play(tmp_path, "random", 4)
    assert (tmp_path / "match.log").read_text() == "mine"


def test_a_match_of_version_1_keeps_its_hands_and_knows_its_policy_by_them(tmp_path, stored):
    shutil.copytree(stored / "match_v1_kuhn", tmp_path, dirs_exist_ok=True)
    before, other = contents(tmp_path), TabularPolicy(KUHN)
    other.action_probability_array[:] = 0, 1
    with pytest.raises(dls.InputError, match="TabularPolicy"):
        play(tmp_path, other)
    assert play(tmp_path, policy(0), 14).mean_return == pytest.approx(-2 / 14)
    assert contents(tmp_path) == before
    grown = play(tmp_path, policy(0), 30)
    assert (grown.resumed_hands, grown.mean_return) == (14, play(None, policy(0), 30).mean_return)
    assert contents(tmp_path)["match.log"].startswith(before["match.log"].partition(b"SCORE")[0])


def test_the_stored_checkpoints_of_version_2_open(tmp_path, stored):
    for kind in ("match", "judgement"):
        shutil.copy(stored / f"{kind}_v2.safetensors", tmp_path / f"{kind}.safetensors")
    assert play(tmp_path, policy(0), 14).resumed_hands == 14
    assert judge(tmp_path, RiverFolder(0)).resumed_spots == 1


def judge(folder, agent, spots=1, **options):
    return judge_player(HOLDEM, agent, round="river", spots=spots, output_dir=folder, **options)


def test_a_judgement_refuses_a_changed_agent_or_budget(tmp_path):
    judge(tmp_path, RiverFolder(0), seconds=1)
    assert judge(tmp_path, RiverFolder(0), 2, seconds=1).resumed_spots == 1
    before = contents(tmp_path)
    with pytest.raises(dls.InputError, match="RiverFolder has changed"):
        judge(tmp_path, RiverFolder(1), seconds=1)
    with pytest.raises(dls.InputError, match="made with seconds=1"):
        judge(tmp_path, RiverFolder(0))
    assert contents(tmp_path) == before


def test_a_match_stopped_anywhere_ends_as_an_unbroken_one(tmp_path):
    def stop(stage, done, total):
        if done >= 20:
            raise KeyboardInterrupt

    player = "ismcts:simulations=10"
    play(tmp_path / "broken", player, 14)
    with pytest.raises(KeyboardInterrupt):
        play(tmp_path / "broken", player, 40, progress=stop)
    broken, whole = (play(tmp_path / name, player, 40) for name in ("broken", "whole"))
    assert (broken.resumed_hands, broken.searched_moves) == (20, whole.searched_moves)
    logs = [contents(tmp_path / name)["match.log"] for name in ("broken", "whole")]
    assert logs[0] == logs[1]
