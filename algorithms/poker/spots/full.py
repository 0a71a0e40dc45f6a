"""Solves a spot to the end of the game, with no card abstraction."""

from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.budget import expected_iterations
from open_spiel_dls.algorithms.poker.engine.locks import Lock
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame, least_bytes
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver, Report
from open_spiel_dls.algorithms.poker.engine.street_view import StreetView
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting_tree import BettingTree, build_betting_tree
from open_spiel_dls.games.poker.isomorphism import suit_symmetries
from open_spiel_dls.games.poker.sizes import Sizes
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.runtime.parallel.threads import cores_to_use
from open_spiel_dls.runtime.progress import Progress, silent

# Fitted to the spots of benchmarks/poker_engine.py, between a fast machine and a slow one.
_SECONDS_A_BYTE = 0.7e-9  # Of one core, in each iteration.


class FullSolver:
    """A `SpotSolver` of the whole tree."""

    method = "Exact: every hand, runout and size, to the end of the game."

    def __init__(
        self,
        spot: Spot,
        sizes: Sizes,
        *,
        locks: Iterable[Lock] = (),
        merge_suits: bool = True,
        threads: int | None = None,
        bits: int = 32,
    ) -> None:
        tree = self._tree = build_betting_tree(spot.betting, sizes)
        game = RangeGame(
            tree,
            spot.board,
            spot.ranges,
            deck=spot.deck,
            merge_suits=merge_suits,
            threads=threads,
            bits=bits,
        )
        self._solver = RangeSolver(game)
        self._view: StreetView | None = None
        for lock in locks:
            self._solver.lock(self._node(lock.line), lock.probabilities, lock.board)

    @property
    def iterations(self) -> int:
        return self._solver.iterations

    @property
    def last_exploitability(self) -> float | None:
        return self._solver.last_exploitability

    def solve(
        self,
        iterations: int | None = None,
        target: float | None = None,
        progress: Progress = silent,
        *,
        interruptible: bool = False,
    ) -> Report:
        self._view = None
        return self._solver.solve(iterations, None, target, progress, interruptible=interruptible)

    def value(self) -> float:
        return self._solver.average.value()

    def exploitability(self) -> float:
        return self._solver.exploitability()

    def street(
        self, line: str = "", board: tuple[int, ...] | None = None, progress: Progress = silent
    ) -> tuple[BettingTree, int, StreetView]:
        # One view serves every line on its board, and its values take a pass to compute.
        if self._view is None or self._view.board != (board or self._solver.game.board):
            self._view = self._solver.average.street(board)
        return self._tree, self._node(line), self._view

    def state(self) -> dict[str, NDArray[Any]]:
        return self._solver.state()

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self._view = None
        self._solver.restore(arrays)

    def _node(self, line: str) -> int:
        if (node := self._tree.find(line)) is None:
            raise InputError(f'the line "{line}" is not in the tree')
        return node


def estimate(
    spot: Spot, sizes: Sizes, *, threads: int | None = None, merge_suits: bool = True
) -> tuple[float, float]:
    """The bytes that solving takes, and about how many seconds to 0.1% of the pot."""
    size, betting = least_bytes(spot, sizes), spot.betting
    if not merge_suits:
        size *= len(suit_symmetries(spot.deck, spot.board, spot.ranges))
    cores = cores_to_use("threads", threads) if betting.round < betting.num_rounds - 1 else 1
    return size, expected_iterations(betting) * size * _SECONDS_A_BYTE / cores
