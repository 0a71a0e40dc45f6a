"""Monte Carlo CFR (Lanctot et al., 2009) that samples the root histories of a subgame.

An iteration visits only the terminals and leaves below a few sampled roots. That pays where a
public state has far more histories than either player has infosets, as when hands are dealt.
"""

import numpy as np

from open_spiel_dls.algorithms.regret_rules import RegretRule, Schedule
from open_spiel_dls.algorithms.tabular.cfr import CFR, CFRState, Learner, learn
from open_spiel_dls.algorithms.tabular.sequence_game import Entries, SequenceGame
from open_spiel_dls.algorithms.tabular.treeplex import Ints, Treeplex
from open_spiel_dls.kernel_cache import cached_njit

# Linear CFR: flooring negative regrets, as CFR+ does, turns sampling noise into bias.
_RULE = RegretRule(alpha=1, beta=1, gamma=1)


class MCCFR(CFR):
    """CFR on unbiased samples of the payoffs."""

    def __init__(self, game: SequenceGame, rng: np.random.Generator) -> None:
        self._rng = rng
        super().__init__(game, _RULE)

    def _prepare(self) -> None:
        entries = self.game.entries
        order = np.argsort(entries.roots, kind="stable")
        self._entries = Entries._make(field[order] for field in entries)
        self._starts = np.concatenate([[0], np.cumsum(np.bincount(entries.roots))])
        # As many roots as cost about as much as the sweeps that follow them.
        self._batch = max(1, self._work * (len(self._starts) - 1) // len(order))
        self._work *= 2

    def _iterate(self, learnt: CFRState, schedule: Schedule) -> None:
        shape = (len(schedule.weight), 2, self._batch)
        roots = self._rng.integers(len(self._starts) - 1, size=shape)
        _iterate(self.game.players, self._entries, self._starts, roots, learnt.players, schedule)


@cached_njit(nogil=True)
def _iterate(
    players: tuple[Treeplex, Treeplex],
    entries: Entries,
    starts: Ints,
    roots: Ints,
    learners: tuple[Learner, Learner],
    schedule: Schedule,
) -> None:
    """Samples are left unscaled, since regret matching ignores a constant factor."""
    sequences = (entries.rows, entries.columns)
    for t in range(len(roots)):
        for player in range(2):
            own, other = sequences[player], sequences[1 - player]
            plan = learners[1 - player].plan
            values = np.zeros(len(learners[player].plan))
            sign = -1.0 if player else 1.0
            for root in roots[t, player]:
                for entry in range(starts[root], starts[root + 1]):
                    values[own[entry]] += sign * entries.values[entry] * plan[other[entry]]
            learn(players[player], learners[player], values, schedule, t, False)
