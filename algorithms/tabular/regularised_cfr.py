"""CFR in which each player pays for their KL divergence from an anchor policy.

The solution plays `anchor × exp(value / temperature)` at each infoset. That is the fixed point of
magnetic mirror descent (Sokota et al., 2023), and against a fixed opponent it is one step of mirror
descent. Each infoset runs optimistic Hedge from its anchor, as in piKL (Jacob et al., 2022), with
a step that adapts to how far its values still move. So it converges at any temperature, zero too.
"""

from typing import NamedTuple

import numpy as np

from open_spiel_dls.algorithms.regret_rules import RegretRule, Schedule
from open_spiel_dls.algorithms.tabular.cfr import CFR, CFRState, Learner, multiply
from open_spiel_dls.algorithms.tabular.sequence_game import Matrix, SequenceGame
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Treeplex, realize
from open_spiel_dls.kernel_cache import cached_njit

_RULE = RegretRule(gamma=1)
# Hedge's own temperature, over the root of its summed squared surprises. At a half it oscillates.
_CAUTION = 2.0


class Regulariser(NamedTuple):
    """What holds one player near their anchor policy."""

    anchor: Floats  # [sequence] above zero
    temperature: Floats  # [infoset] in the game's units, for each game that reaches it


class _Sums(NamedTuple):
    """What a player has learnt besides a `Learner`, whose regrets are their summed advantages."""

    latest: Floats  # [sequence] the last advantages
    reach: Floats  # [infoset]
    surprise: Floats  # [infoset]
    divergence: Floats  # [infoset] of the current strategy


class RegularisedCFR(CFR):
    """`reach` is the same game, with each entry's probability in place of its value."""

    def __init__(
        self, game: SequenceGame, reach: SequenceGame, regularisers: tuple[Regulariser, Regulariser]
    ) -> None:
        super().__init__(game, _RULE)
        row, column = reach.matrices()
        self._reach, self._regularisers = (row, column._replace(value=-column.value)), regularisers
        self._work *= 8
        self._sums = tuple(
            _Sums(np.zeros(player.size), *np.zeros((3, len(player.parent))))
            for player in game.players
        )
        for treeplex, learner, held in zip(
            game.players, self.now.players, regularisers, strict=True
        ):
            learner.strategy[:] = held.anchor
            realize(treeplex, held.anchor, learner.plan)

    def _iterate(self, learnt: CFRState, schedule: Schedule) -> None:
        games = (self.game.players, self._matrices, self._reach)
        _iterate(*games, self._regularisers, learnt.players, self._sums, schedule.weight)


@cached_njit(nogil=True)
def soft_values(treeplex: Treeplex, held: Regulariser, payoffs: Floats, reach: Floats) -> Floats:
    """Each sequence's counterfactual value to a player who best responds, net of what they pay."""
    parent, first, _ = treeplex
    values, reach = payoffs.copy(), reach.copy()
    for infoset in range(len(parent) - 1, -1, -1):
        start, stop = first[infoset], first[infoset + 1]
        best, mass, total = -np.inf, 0.0, 0.0
        for s in range(start, stop):
            best = max(best, values[s])
            mass += held.anchor[s] * reach[s]
        temperature = held.temperature[infoset] * mass + 1e-300
        for s in range(start, stop):
            total += held.anchor[s] * np.exp((values[s] - best) / temperature)
        values[parent[infoset]] += best + temperature * np.log(total)
        reach[parent[infoset]] += mass
    return values


@cached_njit(nogil=True)
def _iterate(
    players: tuple[Treeplex, Treeplex],
    payoffs: tuple[Matrix, Matrix],
    reaches: tuple[Matrix, Matrix],
    regularisers: tuple[Regulariser, Regulariser],
    learners: tuple[Learner, Learner],
    sums: tuple[_Sums, _Sums],
    weights: Floats,
) -> None:
    values = np.empty(max(len(learners[0].plan), len(learners[1].plan)))
    reach = np.empty_like(values)
    for weight in weights:
        for p in range(2):
            multiply(payoffs[p], learners[1 - p].plan, values)
            multiply(reaches[p], learners[1 - p].plan, reach)
            _learn(players[p], regularisers[p], learners[p], sums[p], values, reach, weight)


@cached_njit(nogil=True, error_model="numpy")
def _learn(
    treeplex: Treeplex,
    held: Regulariser,
    learner: Learner,
    sums: _Sums,
    values: Floats,
    reach: Floats,
    weight: float,
) -> None:
    parent, first, _ = treeplex
    advantages, strategy, plan, total = learner
    for s in range(len(plan)):
        total[s] += weight * plan[s]
    for infoset in range(len(parent) - 1, -1, -1):
        start, stop = first[infoset], first[infoset + 1]
        expected = mass = surprise = 0.0
        for s in range(start, stop):
            expected += strategy[s] * values[s]
            mass += strategy[s] * reach[s]
        price = held.temperature[infoset] * mass
        values[parent[infoset]] += expected - price * sums.divergence[infoset]
        reach[parent[infoset]] += mass
        best = -np.inf
        for s in range(start, stop):
            advantage = values[s] - expected
            surprise += strategy[s] * (advantage - sums.latest[s]) ** 2
            sums.latest[s] = advantage
            advantages[s] += weight * advantage
            values[s] = advantages[s] + weight * advantage
            best = max(best, values[s])
        sums.surprise[infoset] += weight**2 * surprise
        sums.reach[infoset] += weight * price
        temperature = sums.reach[infoset] + weight * price
        temperature += _CAUTION * np.sqrt(sums.surprise[infoset]) + 1e-300
        matched = divergence = 0.0
        for s in range(start, stop):
            logit = max((values[s] - best) / temperature, -60.0)  # Denormals are slow.
            strategy[s] = held.anchor[s] * np.exp(logit)
            matched += strategy[s]
            divergence += strategy[s] * logit
        for s in range(start, stop):
            strategy[s] /= matched
        sums.divergence[infoset] = divergence / matched - np.log(matched)
    realize(treeplex, strategy, plan)
