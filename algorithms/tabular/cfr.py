"""Counterfactual regret minimization (Zinkevich et al., 2007) over the sequence form.

The players take turns, as in OpenSpiel. A turn is one sparse product and two sweeps.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from open_spiel_dls.algorithms.regret_rules import RegretRule, Schedule
from open_spiel_dls.algorithms.tabular.sequence_game import Matrix, SequenceGame
from open_spiel_dls.algorithms.tabular.treeplex import (
    Floats,
    Treeplex,
    normalized,
    plan_of,
    realize,
)
from open_spiel_dls.kernel_cache import cached_njit
from open_spiel_dls.runtime.deadline import NEVER, Deadline
from open_spiel_dls.runtime.progress import Progress, silent

# Entries and sequences that one call of a kernel visits: a few milliseconds of work, after which
# the deadline, the progress bar and Ctrl-C get their turn.
_WORK_PER_CALL = 2_000_000


class Learner(NamedTuple):
    """What one player has learnt, by sequence."""

    regrets: Floats
    strategy: Floats
    plan: Floats
    total: Floats  # The weighted sum of the plans so far.


@dataclass
class CFRState:
    """Both players' state after some iterations."""

    players: tuple[Learner, Learner]
    iterations: int = 0

    @classmethod
    def initial(cls, game: SequenceGame) -> "CFRState":
        """The state before the first iteration."""
        row, column = map(_uniform_learner, game.players)
        return cls((row, column))

    def copy(self) -> "CFRState":
        """A state that later iterations leave alone."""
        row, column = (Learner(*map(np.copy, learner)) for learner in self.players)
        return CFRState((row, column), self.iterations)


class CFR:
    """Solves a `SequenceGame` under any regret rule."""

    def __init__(self, game: SequenceGame, rule: RegretRule) -> None:
        self.game, self.rule = game, rule
        self.now = CFRState.initial(game)
        # For a rule that leaves the first half out of the average: a second run, which trails at
        # half the iterations. So the result is the same however the iterations are split up.
        self.halfway = CFRState.initial(game) if rule.skips_first_half else None
        self._work = sum(player.size for player in game.players)
        self._prepare()

    def run(self, iterations: int, deadline: Deadline = NEVER, progress: Progress = silent) -> None:
        """Runs more iterations; fewer if the deadline comes, but always some."""
        start = self.now.iterations
        goal = start + iterations
        while self.now.iterations < goal:
            stop = goal
            if self.halfway and self.now.iterations <= goal // 2:
                if self.now.iterations == goal // 2:
                    self.halfway = self.now.copy()
                else:
                    stop = goal // 2
            self._advance(self.now, stop)
            progress("solving", self.now.iterations - start, iterations)
            if deadline.remaining <= 0:
                break

    def average(self) -> tuple[Floats, Floats]:
        """The row and column players' average strategies."""
        totals = [learner.total for learner in self.now.players]
        if self.halfway:
            if self.halfway.iterations > self.now.iterations // 2:  # A run was cut short.
                self.halfway = CFRState.initial(self.game)
            while self.halfway.iterations < self.now.iterations // 2:
                self._advance(self.halfway, self.now.iterations // 2)
            early = [learner.total for learner in self.halfway.players]
            totals = [np.maximum(a - b, 0) for a, b in zip(totals, early, strict=True)]
        row, column = map(normalized, self.game.players, totals)
        return row, column

    def _prepare(self) -> None:
        self._matrices = self.game.matrices()
        self._work += len(self._matrices[0].value)

    def _advance(self, learnt: CFRState, stop: int) -> None:
        count = min(stop - learnt.iterations, 1 + _WORK_PER_CALL // self._work)
        schedule = self.rule.schedule(learnt.iterations, count)
        # Counted first, because Ctrl-C takes effect just after the kernel has done all its work.
        learnt.iterations += count
        self._iterate(learnt, schedule)

    def _iterate(self, learnt: CFRState, schedule: Schedule) -> None:
        _iterate(self.game.players, self._matrices, learnt.players, schedule, self.rule.predictive)


def _uniform_learner(treeplex: Treeplex) -> Learner:
    zeros = np.zeros(treeplex.size)
    strategy = normalized(treeplex, zeros)
    return Learner(zeros, strategy, plan_of(treeplex, strategy), zeros.copy())


@cached_njit(nogil=True)
def _iterate(
    players: tuple[Treeplex, Treeplex],
    matrices: tuple[Matrix, Matrix],
    learners: tuple[Learner, Learner],
    schedule: Schedule,
    predictive: bool,
) -> None:
    values = np.empty(max(len(learners[0].plan), len(learners[1].plan)))
    for t in range(len(schedule.weight)):
        for player in range(2):
            multiply(matrices[player], learners[1 - player].plan, values)
            learn(players[player], learners[player], values, schedule, t, predictive)


@cached_njit(nogil=True)
def multiply(matrix: Matrix, plan: Floats, values: Floats) -> None:
    """Fills in what each sequence earns directly against the other player's plan."""
    other, start, own, value = matrix
    values[:] = 0.0
    for run in range(len(other)):
        reach = plan[other[run]]
        if reach > 0:  # Regret matching soon leaves most of a large tree unplayed.
            for entry in range(start[run], start[run + 1]):
                values[own[entry]] += value[entry] * reach


@cached_njit(nogil=True, error_model="numpy")
def learn(
    treeplex: Treeplex,
    learner: Learner,
    values: Floats,
    schedule: Schedule,
    t: int,
    predictive: bool,
) -> None:
    """One player's turn, given what each of their sequences earns directly."""
    parent, first, _ = treeplex
    regrets, strategy, plan, total = learner
    positive, negative, weight = schedule.positive[t], schedule.negative[t], schedule.weight[t]
    for s in range(len(plan)):
        total[s] += weight * plan[s]
    for infoset in range(len(parent) - 1, -1, -1):
        start, stop = first[infoset], first[infoset + 1]
        if stop - start == 1:  # Nothing to learn; half of Liar's Dice is like this.
            values[parent[infoset]] += values[start]
            continue
        expected = 0.0
        for s in range(start, stop):
            expected += strategy[s] * values[s]
        values[parent[infoset]] += expected
        matched = 0.0
        for s in range(start, stop):
            latest = values[s] - expected
            regret = regrets[s] + latest
            regret = max(regret, 0.0) * positive + min(regret, 0.0) * negative
            regrets[s] = regret
            strategy[s] = max(regret + latest if predictive else regret, 0.0)
            matched += strategy[s]
        if matched > 0:
            for s in range(start, stop):
                strategy[s] /= matched
        else:
            for s in range(start, stop):
                strategy[s] = 1 / (stop - start)
    realize(treeplex, strategy, plan)
