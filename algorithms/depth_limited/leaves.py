"""The leaves of a subgame: who can tell which apart, and what lies below them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.boundaries import group_histories, numbered
from open_spiel_dls.algorithms.tabular.game_checks import UnlistableError, imperfect_recall, view_of
from open_spiel_dls.algorithms.tabular.game_tree import GameTree, walk
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.algorithms.tabular.tree_shape import TreeShape
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints, plan_of
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.deadline import NEVER, Deadline

_ADVICE_ABOVE = "lower depth_limit"
_ADVICE_BELOW = (
    "exact values, SelfGenerated and AllPure need all of it below the leaves, "
    "so use leaf_values=Rollouts() or a function, with Biased() or a list of policies"
)


@dataclass(frozen=True)
class LeafInfosets:
    """The leaves as one player sees them."""

    of_leaf: Ints
    parent: Ints  # [leaf infoset] the player's last sequence in the subgame


class Leaves:
    """A tree down to a depth limit, and if `exact`, the rest of the game below its leaves."""

    def __init__(
        self,
        game: pyspiel.Game,
        roots: Sequence[pyspiel.State],
        shape: TreeShape,
        *,
        exact: bool,
        deadline: Deadline = NEVER,
    ) -> None:
        self._begin(walk(game, roots, shape, advice=_ADVICE_ABOVE, deadline=deadline))
        if exact:
            self.walk_below(shape, deadline)
        self._require_whole_infosets()

    def _begin(self, tree: GameTree) -> None:
        self.game, self.tree = tree.game, tree
        self.states, self.roots = tree.leaf_states, tree.leaves.root
        self._below: GameTree | None = None
        self._infosets: dict[int, LeafInfosets] = {}
        self._reach_below: dict[tuple[BehaviorStrategy, int], Floats] = {}

    def walk_below(self, shape: TreeShape, deadline: Deadline) -> None:
        """Adds the rest of the game, with the actions of `shape`."""
        rest = TreeShape(actions=shape.actions)
        self._below = walk(self.game, self.states, rest, advice=_ADVICE_BELOW, deadline=deadline)

    def __len__(self) -> int:
        return len(self.states)

    @property
    def below(self) -> GameTree:
        """The tree whose roots are these leaves."""
        if self._below is None:
            raise InputError(
                "a best response or an exact value needs the game below the leaves; "
                "set needs_tree = True on your Portfolio or LeafValues"
            )
        return self._below

    @property
    def one_depth_each(self) -> bool:
        """Whether every infoset met so far lies at a single depth."""
        trees = filter(None, (self.tree, self._below))
        return all(infosets.one_depth_each for tree in trees for infosets in tree.infosets)

    def infosets(self, player: int) -> LeafInfosets:
        """The player's leaf infosets, at each of which they may pick one continuation."""
        if player not in self._infosets:
            self._infosets[player] = self._find_infosets(player)
        return self._infosets[player]

    def above(self, strategy: BehaviorStrategy, player: int) -> Floats:
        """A strategy as an array over the player's sequences above the leaves."""
        return strategy.over(self.tree, player)

    def reach_below(self, strategy: BehaviorStrategy, player: int) -> Floats:
        """For each terminal below, the chance that the player's moves lead there from its leaf."""
        if (strategy, player) not in self._reach_below:
            plan = plan_of(self.below.infosets[player].treeplex, strategy.over(self.below, player))
            self._reach_below[strategy, player] = plan[self.below.terminals.sequences[player]]
        return self._reach_below[strategy, player]

    def _views(self, player: int) -> Sequence[Hashable]:
        view = view_of(self.game)
        return [view(state, player) for state in self.states]

    def _find_infosets(self, player: int) -> LeafInfosets:
        sequences = self.tree.leaves.sequences[player]
        views = self._views(player)
        of_leaf = numbered(zip(sequences.tolist(), views, strict=True))
        if self._below is not None:
            treeplex, ends = self.below.infosets[player].treeplex, self.below.terminals
            grouping = group_histories(of_leaf, treeplex, ends.root, ends.sequences[player])
            of_leaf = grouping.of_history
        parent = np.zeros(of_leaf.max(initial=-1) + 1, np.int64)
        parent[of_leaf] = sequences
        for leaf in np.flatnonzero(parent[of_leaf] != sequences)[:1]:
            raise imperfect_recall(self.game, player, str(views[leaf]))
        return LeafInfosets(of_leaf, parent)

    def _require_whole_infosets(self) -> None:
        """A subgame may not divide an infoset (section 3 of the paper)."""
        for player in (0, 1):
            if self._below is not None:
                keys = list(self.below.infosets[player].index)
                self.infosets(player)  # Finds what a player forgets across the depth limit.
            else:
                movers = (state for state in self.states if state.current_player() == player)
                keys = [state.information_state_string(player) for state in movers]
            for key in filter(self.tree.infosets[player].index.__contains__, keys):
                raise UnlistableError(
                    f"depth_limit: it divides player {player}'s infoset {key!r}, part of which is "
                    "above the limit and part below; it may depend only on what both players see"
                )
