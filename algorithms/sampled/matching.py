"""Whether a history matches what a player saw, and how likely its hidden moves are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.sampled.observations import Segment
from open_spiel_dls.algorithms.sampled.tuning import TUNING
from open_spiel_dls.algorithms.tabular.game_checks import View
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.algorithms.tabular.tree_shape import TERMINAL
from open_spiel_dls.algorithms.tabular.treeplex import Floats

Site = tuple[int, int]
"""A segment, and the place of a move in it among those of chance and the other player."""


@dataclass(frozen=True)
class Observer:
    """A player, with what they see and how they expect the other to play.

    A history's *place* in a segment is that of the observation which it now shows.
    """

    player: int
    view: View
    other: BehaviorStrategy

    def place_after(self, segment: Segment, place: int, state: pyspiel.State) -> int | None:
        """The place of a state that is one move on from `place`; None if it no longer matches."""
        mover = state.current_player()
        if mover == TERMINAL:
            return None
        observation = self.view(state, self.player)
        if observation != segment.observations[place]:
            place += 1
            if place == len(segment.observations) or observation != segment.observations[place]:
                return None
        return place if mover != self.player or self.ends(segment, place, state) else None

    def ends(self, segment: Segment, place: int, state: pyspiel.State) -> bool:
        """Whether a state at `place` is at the end of the segment."""
        if place + 1 < len(segment.observations) or state.current_player() != segment.mover:
            return False
        return segment.legal is None or state.legal_actions() == segment.legal

    def odds(self, states: Sequence[pyspiel.State]) -> list[tuple[Sequence[int], Floats]]:
        """What chance or the other player may do at each state, with the probabilities."""
        found: list[tuple[Sequence[int], Floats]] = []
        choices: list[int] = []
        for index, state in enumerate(states):
            if state.is_chance_node():
                outcomes, chances = zip(*state.chance_outcomes(), strict=True)
                found.append((outcomes, np.array(chances)))
            else:
                found.append((legal := state.legal_actions(), np.ones(len(legal))))
                choices += [index] * (len(legal) > 1)
        weights = self.other.weights([states[i] for i in choices], [found[i][0] for i in choices])
        start, tremble = 0, TUNING.belief_tremble
        for _, odds in (found[index] for index in choices):
            part, start = weights[start : start + len(odds)], start + len(odds)
            odds[:] = part * ((1 - tremble) / part.sum()) + tremble / len(odds)
        return found
