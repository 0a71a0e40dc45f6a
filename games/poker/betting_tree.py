"""The betting tree below a betting state, as flat arrays, apart from the cards."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.poker.betting import NOBODY, Betting
from open_spiel_dls.games.poker.sizes import Sizes
from open_spiel_dls.games.poker.tree_size import MAX_NODES, tree_size

# Kinds of node. They are plain integers so that kernels can use them.
DECISION = 0
CHANCE = 1  # The next round's cards are dealt. Its one child is that round's first decision.
FOLDED = 2
SHOWDOWN = 3  # After a called all-in, its round is early and the board is still to be run out.
LEAF = 4  # A chance node at which the tree was told to stop.


@dataclass(frozen=True, eq=False)
class BettingTree:
    """One runout's betting. Every array is indexed by node.

    Node 0 is the root. Nodes are in breadth-first order, so a node comes before its children,
    which are consecutive and in rising order of action.
    """

    states: tuple[Betting, ...]
    kind: NDArray[np.int8]
    player: NDArray[np.int8]  # Who acts at a decision, who folded at a fold; otherwise -1.
    round: NDArray[np.int8]  # At a chance node or leaf, the round about to begin.
    parent: NDArray[np.int32]  # -1 at the root.
    first_child: NDArray[np.int32]
    num_children: NDArray[np.int32]
    action: NDArray[np.int32]  # The action that leads here; -1 at the root and after chance.
    spent: NDArray[np.int32]  # [node, player], chips in the hand.
    stake: NDArray[np.float64]  # Chips that the winner gains if the hand ends here.

    @property
    def num_nodes(self) -> int:
        return len(self.states)

    @property
    def num_decisions(self) -> int:
        return int(np.count_nonzero(self.kind == DECISION))

    @property
    def num_terminals(self) -> int:
        """Folds and showdowns. Leaves do not count."""
        return int(np.count_nonzero((self.kind == FOLDED) | (self.kind == SHOWDOWN)))

    @property
    def leaves(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.kind == LEAF)

    def openings(self, round: int) -> NDArray[np.int32]:
        """The round's first decision after each line that leads to it, in rising order."""
        return self.first_child[(self.kind == CHANCE) & (self.round == round)]

    def decisions(self, player: int, round: int | None = None) -> list[int]:
        """The nodes at which the player acts, on one round or on all."""
        own = (self.kind == DECISION) & (self.player == player)
        return np.flatnonzero(own if round is None else own & (self.round == round)).tolist()

    def street_nodes(self, *firsts: int) -> list[int]:
        """These decisions and all that follows them, down to the ends and the next deals."""
        nodes = list(firsts)
        for node in nodes:  # The list grows as it is walked.
            if self.kind[node] == DECISION:
                nodes += self.children(node)
        return nodes

    def children(self, node: int) -> range:
        first = int(self.first_child[node])
        return range(first, first + int(self.num_children[node]))

    def actions(self, node: int) -> list[int]:
        """The actions at a decision, in the order of its children."""
        children = self.children(node)
        return self.action[children.start : children.stop].tolist()

    def child(self, node: int, action: int) -> int | None:
        """The node that an action leads to, or None if the action is off-tree."""
        actions = self.actions(node)
        return self.children(node)[actions.index(action)] if action in actions else None

    def find(self, line: str) -> int | None:
        """The node with this `Betting.line`, or None. After a deal, it is the decision."""
        return self._node_of_line.get(line)

    @functools.cached_property
    def _node_of_line(self) -> dict[str, int]:
        return {state.line: node for node, state in enumerate(self.states)}


def build_betting_tree(
    root: Betting,
    abstraction: Sizes,
    *,
    last_round: int | None = None,
    max_nodes: int = MAX_NODES,
) -> BettingTree:
    """Builds the tree below `root`, which may be in the middle of a round.

    With `last_round`, the tree stops in leaves where that round's betting ends and another
    round's would begin. A tree of more than `max_nodes` nodes is refused before it is built.
    """
    last_round = root.num_rounds if last_round is None else last_round
    tree_size(root, abstraction, last_round=last_round, max_nodes=max_nodes)
    states, kinds, parents, actions = [root], [_kind(root, root.round, last_round)], [-1], [-1]
    num_children = []
    for node, state in enumerate(states):  # The list grows as it is walked.
        before = len(states)
        if kinds[node] == CHANCE:
            states.append(state)
            kinds.append(DECISION)
            actions.append(-1)
        elif kinds[node] == DECISION:
            for action in abstraction.actions(state):
                states.append(state.play(action))
                kinds.append(_kind(states[-1], state.round, last_round))
                actions.append(action)
        num_children.append(len(states) - before)
        parents += [node] * num_children[-1]
    players = [
        state.player if kind == DECISION else state.folded
        for state, kind in zip(states, kinds, strict=True)
    ]
    return BettingTree(
        states=tuple(states),
        kind=np.array(kinds, np.int8),
        player=np.array(players, np.int8),
        round=np.array([state.round for state in states], np.int8),
        parent=np.array(parents, np.int32),
        first_child=np.cumsum([1, *num_children[:-1]], dtype=np.int32),
        num_children=np.array(num_children, np.int32),
        action=np.array(actions, np.int32),
        spent=np.array([state.spent for state in states], np.int32),
        stake=np.array([state.stake for state in states], np.float64),
    )


def count_actions(root: Betting, abstraction: Sizes) -> NDArray[np.int64]:
    """[round, player]: the actions in the whole tree, in a fraction of the time to build it."""
    return tree_size(root, abstraction).actions


def _kind(state: Betting, parent_round: int, last_round: int) -> int:
    if state.is_over:
        return SHOWDOWN if state.folded == NOBODY else FOLDED
    if state.round == parent_round:
        return DECISION
    return LEAF if state.round > last_round else CHANCE
