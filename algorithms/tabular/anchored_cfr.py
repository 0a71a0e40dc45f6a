"""CFR in which a player pays for straying from a prior strategy.

The prior's probability of each action either stays there, or leaves for a common destination. That
costs the tolls of both actions, in each game that reaches the infoset. Staying and the destination
are each learnt by regret matching, so where nothing gains more than its tolls, play is exactly the
prior's. The cost is a weighted L1 distance, as in safe policy improvement.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from open_spiel_dls.algorithms.regret_rules import RegretRule, Schedule
from open_spiel_dls.algorithms.tabular.cfr import CFR, CFRState, Learner, multiply
from open_spiel_dls.algorithms.tabular.sequence_game import Matrix, SequenceGame
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Treeplex, realize
from open_spiel_dls.kernel_cache import cached_njit


class Pull(NamedTuple):
    """What holds one player near their prior, by sequence."""

    prior: Floats
    tolls: Floats  # In the game's own units.


class _Moves(NamedTuple):
    """By sequence. A `Learner`'s own regrets are those of the destination."""

    stay_regrets: Floats
    leave_regrets: Floats
    leaving: Floats  # The share of the prior's probability.
    destination: Floats


class AnchoredCFR(CFR):
    """`masses` is, for each of the game's entries, the probability in its value."""

    def __init__(
        self, game: SequenceGame, rule: RegretRule, pulls: tuple[Pull, Pull], masses: Floats
    ) -> None:
        self._pulls = pulls
        row, column = SequenceGame(game.players, game.entries._replace(values=masses)).matrices()
        self._masses = (row, column._replace(value=-column.value))
        super().__init__(game, replace(rule, skips_first_half=False))
        self._work *= 3
        first, second = (_Moves(*np.zeros((4, player.size))) for player in game.players)
        self._moves = (first, second)
        for treeplex, learner, pull in zip(game.players, self.now.players, pulls, strict=True):
            learner.strategy[:] = pull.prior
            realize(treeplex, pull.prior, learner.plan)

    def _iterate(self, learnt: CFRState, schedule: Schedule) -> None:
        matrices = (self._matrices, self._masses)
        _iterate(self.game.players, *matrices, self._pulls, learnt.players, self._moves, schedule)


@cached_njit(nogil=True)
def held_values(treeplex: Treeplex, pull: Pull, payoffs: Floats, masses: Floats) -> Floats:
    """Each sequence's counterfactual value to a player who best responds, and pays the tolls."""
    parent, first, _ = treeplex
    values, mass = payoffs.copy(), masses.copy()
    for infoset in range(len(parent) - 1, -1, -1):
        start, stop = first[infoset], first[infoset + 1]
        reach, best = 0.0, -np.inf
        for s in range(start, stop):
            reach += pull.prior[s] * mass[s]
        for s in range(start, stop):
            best = max(best, values[s] - reach * pull.tolls[s])
        for s in range(start, stop):
            values[parent[infoset]] += pull.prior[s] * max(values[s], best - reach * pull.tolls[s])
        mass[parent[infoset]] += reach
    return values


@cached_njit(nogil=True)
def _iterate(
    players: tuple[Treeplex, Treeplex],
    payoffs: tuple[Matrix, Matrix],
    masses: tuple[Matrix, Matrix],
    pulls: tuple[Pull, Pull],
    learners: tuple[Learner, Learner],
    moves: tuple[_Moves, _Moves],
    schedule: Schedule,
) -> None:
    values = np.empty(max(len(learners[0].plan), len(learners[1].plan)))
    mass = np.empty_like(values)
    for t in range(len(schedule.weight)):
        factors = (schedule.positive[t], schedule.negative[t], schedule.weight[t])
        for p in range(2):
            multiply(payoffs[p], learners[1 - p].plan, values)
            multiply(masses[p], learners[1 - p].plan, mass)
            _learn(players[p], pulls[p], learners[p], moves[p], values, mass, factors)


@cached_njit(nogil=True, error_model="numpy")
def _learn(
    treeplex: Treeplex,
    pull: Pull,
    learner: Learner,
    moves: _Moves,
    values: Floats,
    mass: Floats,
    factors: tuple[float, float, float],
) -> None:
    parent, first, _ = treeplex
    (prior, tolls), (regrets, strategy, plan, total) = pull, learner
    stay_regrets, leave_regrets, leaving, destination = moves
    positive, negative, weight = factors
    for s in range(len(plan)):
        total[s] += weight * plan[s]
    for infoset in range(len(parent) - 1, -1, -1):
        start, stop = first[infoset], first[infoset + 1]
        reach = arriving = chosen = 0.0
        for s in range(start, stop):
            reach += strategy[s] * mass[s]
            chosen += destination[s]
        mass[parent[infoset]] += reach
        for s in range(start, stop):
            share = destination[s] if chosen else 1 / (stop - start)
            arriving += share * (values[s] - reach * tolls[s])
        matched = left = 0.0
        for s in range(start, stop):
            gain = arriving - reach * tolls[s] - values[s]
            values[parent[infoset]] += prior[s] * (values[s] + leaving[s] * gain)
            stay = _discounted(stay_regrets[s] - leaving[s] * gain, positive, negative)
            leave = _discounted(leave_regrets[s] + (1 - leaving[s]) * gain, positive, negative)
            stay_regrets[s], leave_regrets[s] = stay, leave
            leaving[s] = leave / (leave + max(stay, 0.0)) if leave > 0 else 0.0
            left += prior[s] * leaving[s]
            regret = regrets[s] + values[s] - reach * tolls[s] - arriving
            regrets[s] = _discounted(regret, positive, negative)
            matched += max(regrets[s], 0.0)
        for s in range(start, stop):
            destination[s] = max(regrets[s], 0.0) / matched if matched > 0 else 1 / (stop - start)
            strategy[s] = prior[s] * (1 - leaving[s]) + left * destination[s]
    realize(treeplex, strategy, plan)


@cached_njit(inline="always")
def _discounted(regret: float, positive: float, negative: float) -> float:
    return regret * (positive if regret > 0 else negative)
