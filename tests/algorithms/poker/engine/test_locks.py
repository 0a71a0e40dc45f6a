import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.cards import FULL_DECK


def locked_solver(game, variant="dcfr"):
    """Locks half the hands at random, for both players, on the turn and on two rivers."""
    solver, rng, locks = RangeSolver(game, variant), np.random.default_rng(3), {}
    for line, card in [("", ""), ("r150", ""), ("cc/c", "4d"), ("cc/c", "6c"), ("r150c/", "4d")]:
        node, board = game.tree.find(line), (*game.board, *game.deck.parse_cards(card))
        weights = rng.random((game.tree.num_children[node], game.deck.num_hands))
        locks[node, board] = weights / weights.sum(axis=0) * (rng.random(weights.shape[1]) < 0.5)
        solver.lock(node, locks[node, board], board)
    return solver, locks


@pytest.mark.parametrize("variant", ["dcfr", "pcfr_plus"])
def test_locked_hands_keep_their_strategy_and_the_rest_converge(small_game, obvious, variant):
    game = small_game("2c3c5d7d")
    (solver, locks), slow = locked_solver(game, variant), obvious(game)

    def decide(node, board, options):
        lock = locks.get((node, board), 0 * options)
        return np.where(lock.any(axis=0), (lock * options).sum(axis=0), options.max(axis=0))

    def strategy(mover, node, board, reach):
        return solver.average[mover].get(node, board)

    def gain(player):
        own, opposing = game.ranges[player], game.ranges[1 - player]
        values = slow.values(player, 0, game.board, opposing, strategy, decide)
        return own @ values / (own @ slow.apart @ opposing)

    for limit in ({"iterations": 3}, {"target": 0.1}):
        solver.solve(**limit)
        assert solver.exploitability() == pytest.approx((gain(0) + gain(1)) / 2, abs=1e-3)
    assert solver.exploitability() <= 0.1 < 5 < solver.average.exploitability()
    for (node, board), lock in locks.items():
        player = game.tree.player[node]
        hands = lock.any(axis=0) & (game.ranges[player] > 0) & game.deck.live_hands(board)
        assert strategy(player, node, board, None)[:, hands] == pytest.approx(lock[:, hands])


def test_a_locked_solver_goes_on_from_its_state_as_one_run_does(small_game):
    game = small_game("2c3c5d7d")
    whole, first, second = (locked_solver(game)[0] for _ in range(3))
    whole.solve(iterations=20)
    first.solve(iterations=10)
    second.restore(first.state())
    second.solve(iterations=10)
    assert all(np.array_equal(second.state()[name], rows) for name, rows in whole.state().items())


def test_a_lock_that_tells_merged_suits_apart_is_refused(spot_game):
    game = spot_game("monotone turn", {"board": "JhTh4h2h", "oop": "AA", "ip": "KK"})
    lock = np.zeros((game.tree.num_children[0], FULL_DECK.num_hands))
    lock[0, FULL_DECK.parse_hand("AhAs")] = 1
    with pytest.raises(InputError, match="merge_suits=False"):
        RangeSolver(game).lock(0, lock)
