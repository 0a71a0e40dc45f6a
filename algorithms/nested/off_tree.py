"""An action abstraction, and the off-tree actions that join it when the opponent takes them."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import pyspiel

from open_spiel_dls.algorithms.nested.public_states import PublicHistories, Step
from open_spiel_dls.games.errors import InputError

OffTree = frozenset[tuple[int, str, int]]
"""Actions outside the abstraction, each with the player and the infoset that take it."""


@dataclass(frozen=True)
class Abstraction:
    """The actions that a subgame holds."""

    listed: Callable[[pyspiel.State], Collection[int]]
    added: OffTree = frozenset()

    def __call__(self, state: pyspiel.State) -> list[int]:
        actions = {int(action) for action in self.listed(state)}
        if self.added:
            infoset = (state.current_player(), state.information_state_string())
            actions.update(added[2] for added in self.added if added[:2] == infoset)
        legal = state.legal_actions()
        illegal = [action for action in actions if action not in legal]
        if illegal or not actions:
            fault = f"the illegal action {min(illegal)}" if illegal else "nothing"
            raise InputError(
                f"action_abstraction: at {state.information_state_string()!r} it lists {fault}"
            )
        return sorted(actions)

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
