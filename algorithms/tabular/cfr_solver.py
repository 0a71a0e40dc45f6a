"""CFR on a whole OpenSpiel game, with OpenSpiel's solver interface."""

import dataclasses
import zlib
from collections.abc import Sequence
from typing import Any

import pyspiel
from open_spiel.python.policy import Policy

from open_spiel_dls.algorithms.regret_rules import RegretRule, regret_rule
from open_spiel_dls.algorithms.tabular.cfr import CFR, CFRState, Learner
from open_spiel_dls.algorithms.tabular.game_checks import require_solvable
from open_spiel_dls.algorithms.tabular.game_tree import GameTree, walk
from open_spiel_dls.algorithms.tabular.policies import StrategyPolicy, UserStrategy
from open_spiel_dls.algorithms.tabular.sequence_game import sequence_game
from open_spiel_dls.algorithms.tabular.strategies import TabularStrategy, Uniform
from open_spiel_dls.algorithms.tabular.treeplex import Floats, best_response
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.arguments import whole_number
from open_spiel_dls.runtime.progress import Progress, silent
from open_spiel_dls.runtime.storage import FileFormat, FilePath

_FORMAT = FileFormat("cfr-solver", 1)
_ADVICE = "use a smaller game, or a SearchBot, which builds only the current subgame"


class CFRSolver:
    """Solves a two-player zero-sum game that fits in memory.

    `variant` is "cfr", "cfr_plus", "dcfr", "pcfr_plus" or "modicum".

    >>> solver = CFRSolver(pyspiel.load_game("kuhn_poker")).solve(iterations=1000)
    >>> round(solver.value(), 3), solver.exploitability() < 0.001
    (-0.056, True)
    """

    def __init__(self, game: pyspiel.Game, variant: str | RegretRule = "dcfr") -> None:
        rule = regret_rule(variant)
        require_solvable(game)
        self.game, self._by_string = game, False
        self._tree = self._walk(keep_states=False)
        self._cfr = CFR(sequence_game(self._tree), rule)

    @property
    def iterations(self) -> int:
        """How many have been run."""
        return self._cfr.now.iterations

    def solve(self, iterations: int = 1000, *, progress: Progress = silent) -> "CFRSolver":
        """Runs so many more iterations."""
        self._cfr.run(whole_number("iterations", iterations, 0), progress=progress)
        return self

    def evaluate_and_update_policy(self) -> None:
        """Runs one iteration."""
        self._cfr.run(1)

    def average_policy(self) -> Policy:
        """The solution so far; later iterations do not change it."""
        return self._policy(self._cfr.average())

    def current_policy(self) -> Policy:
        """What the next iteration will play."""
        return self._policy([learner.strategy.copy() for learner in self._cfr.now.players])

    def value(self, policy: Any = None) -> float:
        """Player 0's expected return under `policy`, by default the average policy."""
        return self._cfr.game.value(*self._arrays(policy))

    def exploitability(self, policy: Any = None) -> float:
        """OpenSpiel's `exploitability` of `policy`, by default the average policy."""
        return self._cfr.game.exploitability(*self._arrays(policy))

    def best_response(self, policy: Any = None) -> Policy:
        """In each seat, a pure best response to `policy`, by default the average policy."""
        game, arrays = self._cfr.game, self._arrays(policy)
        return self._policy(
            [best_response(game.players[p], game.payoffs(p, arrays[1 - p]))[0] for p in (0, 1)]
        )

    def save(self, path: FilePath) -> None:
        """Writes all that `load` needs to go on exactly as this solver would."""
        arrays = {
            f"{run}.{player}.{field}": array
            for run, learnt in self._runs().items()
            for player, learner in enumerate(learnt.players)
            for field, array in learner._asdict().items()
        }
        settings = {
            "game": str(self.game),
            "tree": self._fingerprint(),
            "rule": dataclasses.asdict(self._cfr.rule),
            "iterations": {run: learnt.iterations for run, learnt in self._runs().items()},
        }
        _FORMAT.save(path, arrays, settings)

    @classmethod
    def load(cls, path: FilePath, game: pyspiel.Game | None = None) -> "CFRSolver":
        """Resumes a saved solver. `game` is needed only if OpenSpiel cannot load it by name."""
        stored = _FORMAT.load(path)
        name = stored.settings["game"]
        try:
            game = game or pyspiel.load_game(name)
        except (pyspiel.SpielError, IndexError):
            raise InputError(f"{path}: OpenSpiel cannot load {name}; pass it as `game`") from None
        solver = cls(game, RegretRule(**stored.settings["rule"]))
        if solver._fingerprint() != stored.settings["tree"]:
            raise InputError(f"{path}: saved for {name}, whose tree is not that of {game}")
        if stored.arrays["now.0.total"].size + stored.arrays["now.1.total"].size != solver._size():
            solver._split_by_string()
        for run, learnt in solver._runs().items():
            learnt.iterations = stored.settings["iterations"][run]
            for player, learner in enumerate(learnt.players):
                for field, array in zip(Learner._fields, learner, strict=True):
                    array[:] = stored.arrays[f"{run}.{player}.{field}"]
        return solver

    def _size(self) -> int:
        return sum(treeplex.size for treeplex in self._cfr.game.players)

    def _split_by_string(self) -> None:
        """A file of the first release has an infoset for each string, even where they leak."""
        self._by_string = True
        self._tree = self._walk(keep_states=False)
        self._cfr = CFR(sequence_game(self._tree), self._cfr.rule)

    def _walk(self, *, keep_states: bool) -> GameTree:
        start = [self.game.new_initial_state()]
        return walk(
            self.game, start, advice=_ADVICE, keep_states=keep_states, by_string=self._by_string
        )

    def _runs(self) -> dict[str, CFRState]:
        halfway = self._cfr.halfway
        return {"now": self._cfr.now, **({"halfway": halfway} if halfway else {})}

    def _fingerprint(self) -> int:
        """Covers the numbering of the sequences, and the payoffs."""
        crc = zlib.crc32((self._tree.returns.round(9) + 0.0).astype("<f8").tobytes())
        for infosets in self._tree.infosets:
            for key, infoset in infosets.index.items():
                crc = zlib.crc32(f"{key}{infosets.actions[infoset]}".encode(), crc)
        return crc

    def _policy(self, arrays: Sequence[Floats]) -> Policy:
        tables = [TabularStrategy(self._tree.infosets[p], arrays[p], Uniform()) for p in (0, 1)]
        return StrategyPolicy(self.game, tables)

    def _arrays(self, policy: Any) -> Sequence[Floats]:
        if policy is None:
            return self._cfr.average()
        if not any(self._tree.examples):
            self._tree = self._walk(keep_states=True)
        return [UserStrategy(self.game, policy, "policy").over(self._tree, p) for p in (0, 1)]
