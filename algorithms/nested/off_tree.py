"""An action abstraction, and the off-tree actions that join it when the opponent takes them."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import pyspiel

from open_spiel_dls.algorithms.nested.public_states import PublicHistories, Step
from open_spiel_dls.games.errors import InputError

OffTree = frozenset[tuple[int, str, int]]
"""Actions outside the abstraction, each with the player and the infoset that take it."""


@dataclass(frozen=True)
class Abstraction:
    """The actions that a subgame holds.

    A real opponent keeps to no abstraction, so theirs are joined by up to `extra` others.
    """

    listed: Callable[[pyspiel.State], Collection[int]]
    added: OffTree = frozenset()
    opponent: int | None = None
    extra: int = 0

    def __call__(self, state: pyspiel.State) -> list[int]:
        actions = {int(action) for action in self.listed(state)}
        if self.added:
            infoset = (state.current_player(), state.information_state_string())
            actions.update(added[2] for added in self.added if added[:2] == infoset)
        legal = state.legal_actions()
        if state.current_player() == self.opponent and self.extra:
            actions.update(_spread([a for a in legal if a not in actions], self.extra))
        illegal = actions.difference(legal)
        if illegal or not actions:
            fault = f"the illegal action {min(illegal)}" if illegal else "nothing"
            raise InputError(
                f"action_abstraction: at {state.information_state_string()!r} it lists {fault}"
            )
        return sorted(actions)

    def widened(self, fits: Callable[["Abstraction"], bool], most: int) -> "Abstraction":
        """With as many more of the opponent's actions as fit; `most` stands for all."""
        widest = self
        while widest.extra < most and fits(wider := replace(widest, extra=2 * widest.extra or 1)):
            widest = wider
        return widest

    def missing(self, public: PublicHistories, step: Step, player: int) -> OffTree:
        """The player's off-tree actions in a step; if unseen, all that might have been taken."""
        taken = {
            (player, public.key(parent), action): parent
            for parent, action in zip(step.parents.tolist(), step.actions.tolist(), strict=True)
            if public.movers[parent] == player
        }
        return frozenset(
            move for move, parent in taken.items() if move[2] not in self(public.states[parent])
        )


def _spread(actions: list[int], count: int) -> list[int]:
    """The middle ones of so many equal runs."""
    if len(actions) <= count:
        return actions
    return [actions[(2 * run + 1) * len(actions) // (2 * count)] for run in range(count)]
