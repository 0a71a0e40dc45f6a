"""Which part of a game to walk, and how large that part is before it is walked."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate

import pyspiel

CHANCE = int(pyspiel.PlayerId.CHANCE)
TERMINAL = int(pyspiel.PlayerId.TERMINAL)

IsLeaf = Callable[[pyspiel.State, int], bool]
"""Takes a state, and the number of players' moves since the root."""

_PROBES = 96


@dataclass(frozen=True)
class TreeShape:
    """By default, every legal action down to the end of the game."""

    is_leaf: IsLeaf | None = None  # Asked only once a player has moved.
    actions: Callable[[pyspiel.State], list[int]] | None = None

    def moves_at(self, state: pyspiel.State) -> list[int]:
        """The actions that the player to move has in this tree."""
        return self.actions(state) if self.actions else state.legal_actions()


WHOLE_GAME = TreeShape()


def estimate_nodes(roots: Sequence[pyspiel.State], shape: TreeShape, enough: float) -> float:
    """Estimates the tree's size, and stops counting once that exceeds `enough`.

    Each level is a uniform sample of the last one's children (Rubinstein's stochastic
    enumeration). Single random paths would miss the long lines that make up most of Liar's Dice.
    """
    rng = random.Random(0)
    level = [(root, 0) for root in rng.sample(roots, min(len(roots), _PROBES))]
    total = width = float(len(roots))
    while level and total <= enough:
        branches = [_branches(state, moves, shape) for state, moves in level]
        ends = list(accumulate(map(len, branches)))
        width *= ends[-1] / len(level)
        total += width
        children, parent = [], 0
        for pick in sorted(rng.sample(range(ends[-1]), min(ends[-1], _PROBES))):
            while pick >= ends[parent]:
                parent += 1
            state, moves = level[parent]
            action = branches[parent][pick - ends[parent]]
            children.append((state.child(action), moves + (not state.is_chance_node())))
        level = children
    return total


def _branches(state: pyspiel.State, moves: int, shape: TreeShape) -> list[int]:
    if state.is_terminal() or (moves and shape.is_leaf and shape.is_leaf(state, moves)):
        return []
    if state.is_chance_node():
        return [action for action, _ in state.chance_outcomes()]
    return shape.moves_at(state)
