"""`portfolio`, `leaf_values`, `both_players` and `safety`, through public names."""

import dataclasses
import pickle
import runpy

import numpy as np
import pyspiel
import pytest

import open_spiel_dls as dls
from open_spiel_dls import poker

GAME = "hunl(ranks=6,suits=2,stack=2000)"
BOARD = (1, 4, 11, 6, 2)


@pytest.fixture(scope="module")
def files(blueprint, leaf_values, tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    blueprint.save(folder / "blueprint.safetensors")
    leaf_values.save(folder / "leaf_values.safetensors")
    return {"folder": folder, "cache": "off", "threads": 1}


@pytest.fixture
def make(files):
    return lambda name="modicum", **options: poker.make_agent(
        name, GAME, **{**files, "speed": "fast", **options}
    )


def play(agent, line):
    betting = poker.parse_betting(line, agent.game.start)
    return agent.strategy(poker.PublicState(betting, BOARD[: (0, 3, 4, 5)[betting.round]]))


def distance(first, second):
    """The most that a probability differs."""
    return np.abs(first.probabilities - second.probabilities).max()


def showdown(leaf, player):
    return leaf.betting.pot * (leaf.equity[None] - 0.5)


def test_the_portfolio_example_changes_play(repository, files):
    example = runpy.run_path(str(repository / "examples" / "poker_portfolio.py"))
    plain, wary = (
        example["flop_play"]({"flop": each}, GAME, "cc/", BOARD[:3], **files)
        for each in (dls.Naive(), example["CallingStation"]())
    )
    assert "2 values a leaf" in wary.reasoning
    assert distance(plain, wary) > 0.1


def test_the_torch_example_changes_play(repository, files):
    pytest.importorskip("torch")
    example = runpy.run_path(str(repository / "examples" / "poker_torch_values.py"))
    plain, own = (example["opening"](v, GAME, **files) for v in (None, example["network_values"]))
    assert "2 values a leaf from network_values" in own.reasoning
    assert distance(plain, own) > 0.1


def test_the_bot_takes_the_general_engines_options(files):
    game = pyspiel.load_game(GAME)
    options = {"portfolio": dls.Biased(5), "safety": "resolve", "both_players": True}
    agent = dls.make_bot("modicum", game, 0, speed="fast", **files, **options).agent
    assert "unsafely, 4 × 4 values a leaf" in play(agent, "r300").reasoning
    for line in ("r300r555", "r300c/", "r300c/cr444", "r300c/cc/", "r300c/cc/cc/"):
        assert " safely" in play(agent, line).reasoning


def test_naive_plays_best_against_the_blueprint_and_is_punished_by_a_choice(make, monkeypatch):
    """Section 4. An exact best response judges each opening, with one value a leaf and with all."""
    games, solve = [], poker.RangeSolver.solve

    def spy(solver, *arguments, **options):
        games.append(solver.game)
        return solve(solver, *arguments, **options)

    monkeypatch.setattr(poker.RangeSolver, "solve", spy)
    naive, modicum = make("naive"), make()
    play(modicum, "")
    tree, table, deck = games[0].tree, games[0].leaves, games[0].deck

    def loss(agent, values):
        leaves = dataclasses.replace(table, chips=table.chips[:, :values])
        game = poker.RangeGame(tree, (), np.ones((2, deck.num_hands)), deck=deck, leaves=leaves)
        opener = poker.Strategy(game, 1)
        for node, betting in enumerate(tree.states):
            if betting.player == 1 and betting.round == 0:
                found = agent.strategy(poker.PublicState(betting))
                opener.set(node, np.array(list(map(found.probability, tree.actions(node)))))
        return poker.Profile(poker.Strategy(game, 0), opener).best_response_value(0)

    assert loss(naive, 1) < loss(modicum, 1) - 0.1
    assert loss(naive, 3) > loss(modicum, 3) + 0.1


def test_unsafe_search_uses_no_gadget(make):
    agent = make("modicum:safety=unsafe")
    for line in ("cc/cc/cr233", "cc/cc/cc/", "cc/cc/cc/cr233"):
        assert "unsafely" in play(agent, line).reasoning


@pytest.mark.parametrize("line", ["", "cc/"])
def test_the_same_continuations_give_the_same_play_however_they_are_named(make, files, line):
    blueprint = dls.Blueprint.load(files["folder"])
    raising = poker.Continuation.weighted(blueprint, lambda _, action: 5 if action > 1 else 1)
    expected = play(make(portfolio=[blueprint, raising]), line)
    grouped = dls.Biased(5, groups=[lambda _, action: action > 1])
    for portfolio in (grouped, [files["folder"], raising]):
        assert distance(play(make(portfolio=portfolio), line), expected) == 0
    assert distance(play(make(portfolio=[blueprint]), line), expected) > 0.01


@pytest.mark.parametrize("line", ["", "r300", "cc/", "cc/c"])
def test_a_subclass_and_a_function_give_the_searchers_chips(make, line):
    """A leaf at which the searcher always wins the pot is worth half the pot, in either seat."""

    class Winning(dls.LeafValues):
        def table(self, leaves, matchups, rng, deadline):
            shape = (*matchups.shape, *leaves[0].equity.shape)
            return [np.full(shape, leaf.betting.pot / 2) for leaf in leaves]

    def winning(leaf, player):
        return np.full((4, *leaf.equity.shape), leaf.betting.pot / 2)

    first, second = (play(make(leaf_values=each), line) for each in (Winning(), winning))
    assert distance(first, second) == 0
    if line in ("r300", "cc/c"):
        calling = first.values[first.actions.index(poker.CALL)]
        assert calling[calling != 0] == pytest.approx(300 if line == "r300" else 100, abs=0.1)


def test_the_choice_at_a_leaf_sets_what_the_next_solve_offers(make):
    """The searcher's second continuation wins 30 chips and their first loses 30."""
    offered = []

    class Recording(dls.Safety):
        def alternatives(self, values, gifts):
            offered.append(values)
            return values

    def values(leaf, player):
        return np.array([[-30, -20], [30, 40]])[:, :, None, None] + 0 * leaf.equity

    agent = make(leaf_values=values, both_players=True, safety=Recording())
    play(agent, "cc/cc/")
    for values, size in zip(offered, (3, 4), strict=True):
        assert values[agent.game.deck.live_hands(BOARD[:size])] == pytest.approx(-30, abs=0.5)


@pytest.mark.parametrize("line", ["r300r555", "cc/cr233"])
def test_self_generation_grows_both_sides_in_an_off_tree_subgame(make, line):
    found = play(make(portfolio=dls.SelfGenerated(3), both_players=True), line)
    assert "3 × 3 values a leaf" in found.reasoning


@pytest.mark.parametrize(
    "options",
    [
        {"portfolio": dls.Biased(3)},
        {"leaf_values": showdown},
        {"both_players": True},
        {"safety": "maxmargin"},
    ],
)
def test_each_option_survives_pickling_and_changes_the_fingerprint(make, options):
    agent = make(**options)
    assert agent.fingerprint == make(**options).fingerprint != make().fingerprint
    found = play(agent, "cc/cr233")
    assert distance(play(pickle.loads(pickle.dumps(agent)), "cc/cr233"), found) == 0


@pytest.mark.parametrize("speed", ["fast", "paper"])
@pytest.mark.parametrize(
    "options",
    [
        {"both_players": True},
        {"safety": "maxmargin", "portfolio": dls.Naive()},
        {"safety": "unsafe", "portfolio": dls.Biased(3, groups=[[poker.CALL]])},
        {"leaf_values": dls.Rollouts(5)},
    ],
)
def test_it_answers_legally_off_the_tree_under_any_options(make_modicum, speed, options):
    agent = make_modicum(speed=speed, iterations=3, **options)
    for line in ("r250r444r1999c/r2000c", "cr222c/r333r555c/cr777c/r900r2000f", "r2000c"):
        betting = poker.parse_betting(line, agent.game.start)
        for state, _ in poker.PublicState(betting, BOARD).history(agent.game.start):
            found = agent.strategy(state)
            assert all(map(state.betting.is_legal, found.actions))
            np.testing.assert_allclose(found.probabilities.sum(axis=0), 1)


def test_exact_values_are_refused_at_once_on_the_full_deck():
    with pytest.raises(dls.TooLargeError, match="ExactValues"):
        poker.make_agent("modicum", "hunl", leaf_values=dls.ExactValues())


def test_the_preflop_cache_tells_leaf_values_apart(make, tmp_path):
    def shifted(chips):
        return lambda leaf, player: showdown(leaf, player) + chips

    first, second = (play(make(leaf_values=shifted(k), cache=tmp_path), "") for k in (-200, 200))
    assert distance(first, second) > 0.1


def test_the_network_refuses_continuations_that_it_never_learnt():
    with pytest.raises(dls.InputError, match="use modicum"):
        poker.make_agent("modicum_net", "hunl", both_players=True)


def flat(leaf, player):
    return [1.0, 2.0]


def not_finite(leaf, player):
    return showdown(leaf, player) * np.inf


def ragged(leaf, player):
    return [leaf.equity, [0]]


def changing(leaf, player):
    return np.zeros((len(leaf.betting.line), *leaf.equity.shape))


class Transposed(dls.LeafValues):
    def table(self, leaves, matchups, rng, deadline):
        return np.zeros((len(leaves), *leaves[0].equity.shape, *matchups.shape))


class Empty(dls.Portfolio):
    def known(self, game, seat, blueprint):
        return []


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"leaf_values": flat}, r"flat, after .* gave the shape \(2,\)"),
        ({"leaf_values": not_finite}, "not_finite, after .* must be finite"),
        ({"leaf_values": ragged}, "ragged, after .* no array"),
        ({"leaf_values": changing}, "changing, after .* gave the shape"),
        ({"leaf_values": showdown, "portfolio": dls.Biased()}, r"showdown.*\(4, 36, 36\) is"),
        ({"leaf_values": showdown, "both_players": True}, "showdown.*own continuation"),
        ({"leaf_values": Transposed()}, r"Transposed\.table gave the shape"),
        ({"leaf_values": Transposed}, "not Rollouts"),
        ({"leaf_values": showdown, "portfolio": dls.SelfGenerated(2)}, "cannot value"),
        ({"portfolio": Empty()}, r"Empty\.known"),
        ({"portfolio": [3]}, r"portfolio\[0\].*not int"),
        ({"portfolio": dls.AllPure()}, "too many pure"),
        ({"portfolio": {"turn": dls.Naive()}}, "'turn' is not a round with leaves"),
        ({"safety": "careful"}, "choose from unsafe"),
        ({"both_players": "maybe"}, "both_players"),
    ],
)
def test_what_cannot_serve_is_named(make, options, message):
    with pytest.raises(dls.InputError, match=message):
        play(make(**options), "")


def test_a_subclass_of_biased_can_build_on_its_continuations(make):
    class FoldsOrCalls(dls.Biased):
        def known(self, game, seat, blueprint):
            return super().known(game, seat, blueprint)[:3]

    assert "3 values a leaf" in play(make(portfolio={"flop": FoldsOrCalls()}), "cc/").reasoning


def test_a_users_gadget_is_told_from_another_by_its_numbers(make):
    class Slack(dls.Safety):
        def __init__(self, chips):
            self.chips = chips

    prints = [make(safety=Slack(chips)).fingerprint for chips in (1, 1, 2)]
    assert prints[0] == prints[1] != prints[2]
