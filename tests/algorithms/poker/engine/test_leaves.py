import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.engine.leaves import LeafTable
from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.games.errors import InputError


def random_leaves(chooser, grouping):
    def make(tree, deck):
        rng = np.random.default_rng(3)
        groups = {
            "hands": None,
            "buckets": rng.integers(0, 5, (2, deck.num_hands)),
            "ranks": (deck.hands // deck.suits) @ [1, deck.ranks],
        }[grouping]
        size = deck.num_hands if groups is None else groups.max() + 1
        counts = (3, 7) if chooser == "both" else (7,)
        chips = rng.normal(0, 60, (len(tree.leaves), *counts, size, size + 1)).astype(np.float32)
        return LeafTable(chips, chooser, groups)

    return make


@pytest.mark.parametrize("chooser", [0, 1, "both"])
@pytest.mark.parametrize("grouping", ["hands", "buckets", "ranks"])
def test_leaves_and_all_ins_match_the_definition(
    chooser, grouping, small_game, random_profile, obvious
):
    game = small_game(
        "2c3c5c", size=(4, 3), blind=True, make_leaves=random_leaves(chooser, grouping)
    )
    profile, slow = random_profile(game), obvious(game)
    assert profile.value() == pytest.approx(slow.expected(profile, 0, False), abs=1e-3)
    view = profile.street(best_response=True)
    for player in (0, 1):
        best = slow.expected(profile, player, True)
        assert profile.best_response_value(player) == pytest.approx(best, abs=1e-3)
        values = slow.profile_values(profile, player, 0, game.board, game.ranges[1 - player], True)
        held = game.ranges[player] > 0
        assert view.counterfactual_values(0)[player, held] == pytest.approx(values[held], abs=0.05)


def test_each_continuation_is_worth_what_the_definition_says(small_game, random_profile, obvious):
    game = small_game("2c3c5c", size=(4, 3), make_leaves=random_leaves("both", "buckets"))
    profile, slow, leaf = random_profile(game), obvious(game), game.tree.leaves[-1]
    view = profile.street()
    for player in (0, 1):
        reach, held = view.reach(leaf)[1 - player], game.ranges[player] > 0
        chosen = view.strategy(leaf, 1 - player) * reach
        sums = np.einsum("ijho,jo->ih", slow.leaf(player, leaf), chosen)[:, held]
        expected = sums / (slow.meeting(game.board) @ reach)[held]
        assert view.continuation_values(leaf, player)[:, held] == pytest.approx(expected, abs=1e-2)
    with pytest.raises(InputError, match="say which player"):
        view.strategy(leaf)


def test_neither_player_sees_the_others_choice_at_a_leaf(small_game):
    """With RPS+ at the only leaf, both must play its equilibrium, from section 2 of the paper."""

    def rps_plus(tree, deck):
        chips = np.array([[0, -1, 2], [1, 0, -2], [-2, 2, 0]]).reshape(1, 3, 3, 1, 1)
        return LeafTable(chips, "both", np.zeros(deck.num_hands, int))

    game = small_game("2c3c5c", size=(4, 3), bets=(), make_leaves=rps_plus)
    solver, (leaf,) = RangeSolver(game), game.tree.leaves
    for player in (0, 1):
        checking = Strategy(game, player)
        node = game.tree.find("c" * player)
        checking.set(node, np.outer([1, 0], np.ones(game.deck.num_hands)))
        solver.fix(checking, [node])
    solver.solve(2000)
    for player in (0, 1):
        mix = solver.average[player].get(leaf) @ game.shares[player]
        assert mix == pytest.approx([0.4, 0.4, 0.2], abs=0.01)


def test_a_depth_limited_game_is_solved_alike_on_any_number_of_threads(small_game):
    options = {"size": (13, 4), "stack": 2000, "make_leaves": random_leaves(1, "buckets")}
    solvers = [RangeSolver(small_game("2c3c5d", threads=n, **options)) for n in (1, 3)]
    for solver in solvers:
        assert solver.solve(500, target=0.5).exploitability <= 0.5
    assert (solvers[0].average[1].table == solvers[1].average[1].table).all()


@pytest.mark.parametrize(("board", "rounds"), [("", 2), ("2c3c4c", 4), ("2c2d3c4h4s", 4)])
def test_the_showdown_table_is_the_mean_over_all_runouts(board, rounds, small_game, obvious):
    game = small_game(board, size=(4, 4), rounds=rounds, bets=())
    table = showdown_table(game.deck, game.board, board_size=3 if rounds == 2 else 5)
    assert np.abs(table - obvious(game).margins(game.board)).max() < 1e-6


@pytest.mark.parametrize(
    ("shape", "fill", "cause"),
    [
        ((1, 2, 66, 66), 0, "shape"),
        ((3, 2, 9, 9), 0, "outside"),
        ((3, 2, 66, 66), np.nan, "number"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(shape, fill, cause, small_game):
    with pytest.raises(InputError, match=cause):
        small_game("2c3d5c", make_leaves=lambda *_: LeafTable(np.full(shape, fill, np.float32), 0))
