"""What one sampled search hands to the next: the searcher's solution, and the range it leads to."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from open_spiel_dls.algorithms.sampled.roots import SampledRoot
from open_spiel_dls.algorithms.sampled.tree import Decisions, Situation
from open_spiel_dls.algorithms.sampled.tuning import TUNING
from open_spiel_dls.algorithms.tabular.treeplex import Floats


@dataclass(frozen=True)
class Plan:
    """The last solution where it has one, and elsewhere the blueprint. Empty before any search."""

    infosets: dict[Situation, tuple[int, list[int]]] = field(default_factory=dict)
    strategy: Floats = field(default_factory=lambda: np.zeros(0))  # From each one's first sequence.
    # By a root's history and an action there: our reach, over what the blueprint's would be.
    shifts: dict[tuple[int, ...], dict[int, float]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        decisions: Decisions,
        strategy: Floats,
        blueprint: Floats,
        roots: Sequence[SampledRoot],
        shifts: Floats,
        player: int,
    ) -> "Plan":
        """From the searcher's solution, and the `shifts` with which it came to its roots."""
        infosets: dict[Situation, tuple[int, list[int]]] = {}
        ratios = {}
        for (parent, root, situation), infoset in decisions.index.items():
            first, actions = decisions.first[infoset], decisions.actions[infoset]
            infosets.setdefault(situation, (first, actions))
            if not parent and root not in ratios:
                part, tremble = slice(first, first + len(actions)), TUNING.belief_tremble
                expected = (1 - tremble) * blueprint[part] + tremble / len(actions)
                ratios[root] = (actions, np.maximum(strategy[part] / expected, 1e-9))
        after = {}
        for root, shift in zip(roots, shifts, strict=True):
            if found := ratios.get(root.infosets[player]):
                after[tuple(root.state.history())] = dict(
                    zip(found[0], shift * found[1], strict=True)
                )
        return cls(infosets, strategy, after)

    def over(self, decisions: Decisions, blueprint: Floats) -> Floats:
        """As an array over a later tree's sequences."""
        strategy = blueprint.copy()
        for (_, _, situation), infoset in decisions.index.items() if self.infosets else ():
            old, actions = self.infosets.get(situation, (0, None))
            if actions == decisions.actions[infoset]:
                first = decisions.first[infoset]
                strategy[first : first + len(actions)] = self.strategy[old : old + len(actions)]
        return strategy

    def shifts_to(self, roots: Sequence[SampledRoot], player: int) -> Floats:
        """By later root. An infoset that it never met is taken to shift as the searcher's own."""
        lengths = sorted({len(history) for history in self.shifts}, reverse=True)
        known: dict[Hashable, float] = {}
        for root in roots if lengths else ():
            history = tuple(root.state.history())
            for length in lengths:
                after = self.shifts.get(history[:length], {})
                if length < len(history) and history[length] in after:
                    known.setdefault(root.infosets[player], after[history[length]])
        if (own := known.get(roots[0].infosets[player])) is None:
            return np.ones(len(roots))
        return np.array([known.get(root.infosets[player], own) / own for root in roots])
