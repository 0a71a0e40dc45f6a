"""The policies that can be named, as players or as a search's blueprint."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.tabular.cfr_solver import CFRSolver
from open_spiel_dls.algorithms.tabular.game_checks import require_solvable
from open_spiel_dls.algorithms.tabular.policies import UserStrategy
from open_spiel_dls.games.turn_based import TurnBased

ITERATIONS = {"random": 0, "cfr": 1000, "mccfr": 100_000}  # Each name's default.


@dataclass(frozen=True)
class NamedPolicy:
    """It is trained where it is first used, and the same in every process."""

    name: str
    iterations: int

    def __call__(self, game: pyspiel.Game) -> Any:
        if self.name == "random":
            return pyspiel.UniformPolicy()
        if (self, id(game)) not in _LATEST:
            if len(_LATEST) > 1:
                del _LATEST[next(iter(_LATEST))]
            _LATEST[self, id(game)] = (game, self._trained(TurnBased(game).game))
        return _LATEST[self, id(game)][1]

    def _trained(self, game: pyspiel.Game) -> Any:
        if self.name == "cfr":
            return CFRSolver(game).solve(self.iterations).average_policy()
        require_solvable(game)
        return _SampledAverage(game, self.iterations)


# A search and its blueprint share one training. The game is kept so that its id stays its own.
_LATEST: dict[tuple[NamedPolicy, int], tuple[pyspiel.Game, Any]] = {}


class _SampledAverage:
    """OpenSpiel's outcome-sampling MCCFR. Its policy dangles unless the solver is kept."""

    def __init__(self, game: pyspiel.Game, iterations: int) -> None:
        self.game, self._solver = game, pyspiel.OutcomeSamplingMCCFRSolver(game, seed=0)
        for _ in range(iterations):
            self._solver.run_iteration()
        self.action_probabilities = self._solver.average_policy().action_probabilities


class PolicyPlayer(pyspiel.Bot):
    """Draws from a policy, which is checked, and is uniform where it has no entry."""

    def __init__(self, game: pyspiel.Game, player: int, policy: Any, seed: int) -> None:
        pyspiel.Bot.__init__(self)
        self._turns, self._player, self._rng = TurnBased(game), player, np.random.default_rng(seed)
        if self._turns.game is not game:
            policy = self._turns.policy(policy)
        self._strategy = UserStrategy(self._turns.game, policy, "players")

    def restart(self) -> None:
        """It keeps nothing of a game."""

    def step(self, state: pyspiel.State) -> int:
        """One draw."""
        return self._strategy.mix(self._turns.state(state, self._player)).pick(self._rng.random())
