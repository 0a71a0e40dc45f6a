"""Matches the nodes that follow an off-tree bet to those that follow a bet of another size.

Section 6.1 of the paper pairs nodes that "the exact same sequence of actions" reaches. Near
all-in a size may exist after one bet and not after the other, so each raise is paired with the
nearest one in fractions of the pot.
"""

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import CALL
from open_spiel_dls.games.poker.betting_tree import DECISION, BettingTree


def same_line(tree: BettingTree, other: BettingTree, other_node: int) -> int:
    """The node of `tree` that has the very line of `other_node`."""
    line = other.states[other_node].line
    node = tree.find(line)
    if node is None:
        raise InputError(f'"{line}" is not in both trees; build them from one abstraction')
    return node


def nearest_child(tree: BettingTree, child: int, other: BettingTree, other_node: int) -> int:
    """The child of the decision `other_node` whose action is most like the one into `child`."""
    state, action = tree.states[tree.parent[child]], int(tree.action[child])
    offered = other.actions(other_node)
    raises = [amount for amount in offered if amount > CALL]
    if action <= CALL or not raises:
        nearest = action if action <= CALL and action in offered else CALL
    elif action == state.stack:
        nearest = raises[-1]
    else:
        size, size_of = state.fraction_of_raise(action), other.states[other_node].fraction_of_raise
        nearest = min(raises, key=lambda amount: abs(size_of(amount) - size))
    return other.children(other_node)[offered.index(nearest)]


def match_nodes(tree: BettingTree, source: BettingTree, source_root: int) -> NDArray[np.intp]:
    """[node of `tree`]: the node below `source_root` that the same actions reach.

    Where `source` ends sooner, after a called all-in, all later nodes get its last one.
    """
    matches = np.full(tree.num_nodes, source_root, np.intp)
    for node in range(1, tree.num_nodes):
        above = int(matches[tree.parent[node]])
        if source.kind[above] == DECISION:
            matches[node] = nearest_child(tree, node, source, above)
        else:
            matches[node] = source.first_child[above] if source.num_children[above] else above
    return matches
