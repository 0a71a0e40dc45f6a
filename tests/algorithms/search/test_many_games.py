"""One bot over many games: its luck, its time-outs, its changing blueprint, and its copies."""

import copy
import itertools
import pickle
from types import SimpleNamespace

import pyspiel
import pytest
from open_spiel.python.policy import TabularPolicy

import open_spiel_dls as dls
from open_spiel_dls.runtime import deadline
from tests.algorithms.small_games import (
    COIN_TOSS,
    FunctionPolicy,
    Pennies,
    good,
    load,
    rough,
    state_after,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*the blueprint stands in")

UNIFORM = pyspiel.UniformPolicy()
NOISY = {
    "listed": {"leaf_values": dls.Rollouts(3), "depth_limit": 1, "anchor": 0},
    "sampled": {"roots": 8, "max_nodes": 2000, "anchor": 0.5},
}


def values_of(searcher, state):
    (searcher.get_policy if isinstance(searcher, dls.SearchBot) else searcher)(state)
    return tuple(searcher.last_search.values.values())


@pytest.mark.parametrize("restarts", [True, False])
@pytest.mark.parametrize("kind", NOISY)
def test_each_game_has_fresh_noise_and_the_first_is_the_policys(kind, restarts):
    game, options = load("leduc"), {"seed": 4, "iterations": 30, **NOISY[kind]}
    state, runs = state_after(game, [2, 0]), []
    for bot in (dls.SearchBot(game, 0, UNIFORM, **options) for _ in range(2)):
        runs.append([])
        for _ in range(3):
            if restarts:
                bot.restart()
            bot.step(state)
            runs[-1].append(tuple(bot.last_search.values.values()))
    assert runs[0] == runs[1] and len(set(runs[0])) == 3
    assert runs[0][0] == values_of(dls.SearchPolicy(game, UNIFORM, **options), state)


def test_what_was_solved_exactly_is_kept_for_the_next_game():
    game, solves = load("kuhn"), []

    class Counted(dls.Portfolio):
        def extend(self, subgame, iterations, deadline):
            solves.append(1)

    bot = dls.SearchBot(game, 0, UNIFORM, portfolio=Counted())
    for _ in range(3):
        bot.restart()
        bot.step(state_after(game, [0, 1]))
        solves.append(0)
    assert solves[0] == 1 and solves[-3:] == [0, 0, 0]


def clock(monkeypatch, tick, pause_at=None):
    """It moves only when it is read, so that a busy machine changes nothing."""
    reads = itertools.count()

    def now():
        read = next(reads)
        return read * tick + (pause_at is not None and read >= pause_at)

    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=now))


@pytest.mark.parametrize(("tick", "pause_at"), [(1e-5, 90), (1e-3, None), (1, None)])
def test_a_pause_or_a_short_budget_does_not_spoil_an_exact_blueprint(tick, pause_at, monkeypatch):
    game = load("leduc")
    agent = dls.SearchPolicy(game, good("leduc"), seconds=0.05, iterations=100)
    clock(monkeypatch, tick, pause_at)
    assert dls.CFRSolver(game).exploitability(agent) < 0.002


def test_a_time_out_leaves_other_lines_to_safe_search(monkeypatch):
    game = load("leduc")
    agent = dls.SearchPolicy(game, rough("leduc"), seconds=0.05, iterations=100)
    clock(monkeypatch, 1e-6, pause_at=3)
    agent(state_after(game, [0, 2]))
    assert agent.last_search is None
    agent(state_after(game, [0, 2, 1, 1, 4]))
    assert not agent.last_search.sampled


def test_a_few_iterations_do_not_spoil_an_exact_blueprint():
    agent = dls.SearchPolicy(load("leduc"), good("leduc"), iterations=3, both_players=False)
    assert dls.CFRSolver(load("leduc")).exploitability(agent) < 0.002


@pytest.mark.parametrize("role", ["blueprint", "opponent_model"])
@pytest.mark.parametrize("options", [{"depth_limit": 1, "portfolio": dls.Biased()}, {"roots": 8}])
def test_it_follows_a_network_that_is_trained_between_moves(role, options):
    torch = pytest.importorskip("torch")
    game, state = load("kuhn"), state_after(load("kuhn"), [1, 0])
    module = torch.nn.Linear(game.information_state_tensor_size(), 2)
    module.weight.data.zero_()
    module.bias.data = torch.tensor([3.0, 0.0])
    given = {"blueprint": UNIFORM, role: dls.NetworkPolicy(game, module)}
    given |= {"seed": 1, "iterations": 30, "max_nodes": 2000, **options}
    bot, agent = dls.SearchBot(game, 0, **given), dls.SearchPolicy(game, **given)
    before = values_of(bot, state)
    assert values_of(agent, state) == before
    module.bias.data[1] = 6
    after = values_of(dls.SearchPolicy(game, **given), state)
    assert values_of(bot, state) == values_of(agent, state) == after != before


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda bot: pickle.loads(pickle.dumps(bot))])
@pytest.mark.parametrize("name", ["leduc", "python_kuhn_poker", "rps_plus"])
def test_a_copy_plays_on_as_the_bot_does(name, copied):
    pytest.importorskip("open_spiel.python.games.kuhn_poker")
    game, options = load(name), {"iterations": 20, **NOISY["sampled"]}
    state = state_after(game, [] if name == "rps_plus" else [0, 1])
    bot = dls.SearchBot(game, 0, UNIFORM, handicap=lambda leaf: 0.0, **options)
    bot.step(state)
    twin = copied(bot)
    assert all(twin.step_with_policy(state) == bot.step_with_policy(state) for _ in range(3))
    agent = dls.SearchPolicy(game, TabularPolicy(game), **options)
    assert copied(agent)(state) == agent(state)


def test_what_cannot_be_copied_is_named():
    solver = pyspiel.CFRSolver(kuhn := load("kuhn"))
    stream = (number for number in range(3))
    for cause, bot in {
        "game: .*cannot load efg_game": dls.SearchBot(pyspiel.load_efg_game(COIN_TOSS), 0, UNIFORM),
        "game: .*cannot load pennies": dls.SearchBot(Pennies(), 0, UNIFORM),
        "blueprint: .*tabular_average_policy": dls.SearchBot(kuhn, 0, solver.average_policy()),
        "opponent_model: .*generator": dls.SearchBot(
            kuhn, 0, UNIFORM, opponent_model=FunctionPolicy(kuhn, lambda state: stream and {0: 1})
        ),
    }.items():
        with pytest.raises(dls.InputError, match=cause):
            pickle.dumps(bot)
