"""Walks OpenSpiel states once, into the arrays of the sequence form."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.tabular.game_checks import (
    UnlistableError,
    imperfect_recall,
    tensor_digest,
    utility_sum,
    view_of,
)
from open_spiel_dls.algorithms.tabular.tree_shape import (
    CHANCE,
    TERMINAL,
    WHOLE_GAME,
    TreeShape,
    estimate_nodes,
)
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints, Treeplex, make_treeplex
from open_spiel_dls.games.errors import InputError, TooLargeError
from open_spiel_dls.runtime.deadline import NEVER, Deadline
from open_spiel_dls.runtime.memory import available_memory, format_bytes

# Liar's Dice peaks at a third of this (benchmarks/general_engine.py); longer strings take more.
_BYTES_PER_NODE = 250
_BYTES_PER_NODE_WITH_STATES = 1000
_SIZE_CHECK_AFTER = 2**14  # A smaller tree is walked sooner than it is estimated.
_RESERVE_BYTES = 2**28


@dataclass(frozen=True)
class Infosets:
    """One player's infosets, in the order of their treeplex."""

    index: dict[str, int]  # By information-state string; several, if those say too much.
    actions: list[list[int]]
    treeplex: Treeplex
    one_depth_each: bool = True  # Known only if states are kept.


@dataclass(frozen=True)
class Endings:
    """Histories at which the walk stopped, in the order of their roots."""

    root: Ints
    sequences: tuple[Ints, Ints]  # Each player's last sequence.
    chance: Floats  # The product of chance's probabilities below the root.


@dataclass(frozen=True)
class GameTree:
    """The tree below some roots, all of them at one depth or all of them leaves of another."""

    game: pyspiel.Game
    infosets: tuple[Infosets, Infosets]
    examples: tuple[list[pyspiel.State], list[pyspiel.State]]  # A state in each infoset, if kept.
    terminals: Endings
    returns: Floats  # [terminal] player 0's, with any rewards along the way
    leaves: Endings
    leaf_states: list[pyspiel.State]

    @property
    def depth(self) -> int:
        """The most moves that the players choose on the way to a leaf or a terminal."""
        ends = (self.terminals, self.leaves)
        moves = np.zeros(sum(len(end.root) for end in ends), np.int64)
        for player, infosets in enumerate(self.infosets):
            treeplex = infosets.treeplex
            before = np.concatenate([[0], np.repeat(treeplex.parent, treeplex.widths)])
            sequences = np.concatenate([end.sequences[player] for end in ends])
            while sequences.any():
                moves, sequences = moves + (sequences > 0), before[sequences]
        return int(moves.max(initial=0))

    def payoffs(self, player: int) -> Floats:
        """What each terminal pays the player."""
        return self.returns if player == 0 else utility_sum(self.game) - self.returns


def walk(
    game: pyspiel.Game,
    roots: Sequence[pyspiel.State],
    shape: TreeShape = WHOLE_GAME,
    *,
    advice: str,
    keep_states: bool = True,
    by_string: bool = False,
    deadline: Deadline = NEVER,
) -> GameTree:
    """Builds the tree, or refuses one too large for memory with `advice` on what to do.

    Infosets are those of `view_of`, or with `by_string` those of the game's strings as they are.
    """
    by_tensor = not by_string and view_of(game) is tensor_digest
    players = [_GrowingInfosets(game, player, keep_states, by_tensor) for player in (0, 1)]
    return _Walk(game, roots, shape, advice, players, deadline).run()


class _GrowingInfosets:
    def __init__(self, game: pyspiel.Game, player: int, keep_states: bool, by_tensor: bool) -> None:
        self.game, self.player, self.keep_states = game, player, keep_states
        self.index: dict[str, int] = {}
        self.actions: list[list[int]] = []
        self.examples: list[pyspiel.State] = []
        self.parent: list[int] = []
        self.first = [1]
        self.one_depth_each = True
        self.by_tensor: dict[str, int] | None = {} if by_tensor else None

    def visit(self, state: pyspiel.State, parent: int, actions: list[int]) -> int:
        """Returns the first sequence of the state's infoset."""
        key = state.information_state_string(self.player)
        infoset = self.index.get(key)
        if infoset is None and self.by_tensor is not None:
            first = self.by_tensor.setdefault(tensor_digest(state, self.player), len(self.parent))
            if first < len(self.parent):
                infoset = self.index[key] = first
        if infoset is None:
            infoset = self.index[key] = len(self.parent)
            self.parent.append(parent)
            self.actions.append(actions)
            self.first.append(self.first[-1] + len(actions))
            if self.keep_states:
                self.examples.append(state)
        elif self.parent[infoset] != parent:
            raise imperfect_recall(self.game, self.player, key)
        elif self.actions[infoset] != actions:
            raise UnlistableError(
                f"{self.game}: the actions at {key!r} are {self.actions[infoset]} in one history "
                f"and {actions} in another; they may depend only on what the player knows"
            )
        elif self.keep_states and self.examples[infoset].move_number() != state.move_number():
            self.one_depth_each = False
        return self.first[infoset]

    def finished(self) -> Infosets:
        treeplex = make_treeplex(self.parent, np.diff(self.first))
        return Infosets(self.index, self.actions, treeplex, self.one_depth_each)


class _Walk:
    def __init__(
        self,
        game: pyspiel.Game,
        roots: Sequence[pyspiel.State],
        shape: TreeShape,
        advice: str,
        players: list[_GrowingInfosets],
        deadline: Deadline,
    ) -> None:
        self.game, self.roots, self.shape = game, roots, shape
        self.advice, self.deadline = advice, deadline
        self.bytes_per_node = (
            _BYTES_PER_NODE_WITH_STATES if players[0].keep_states else _BYTES_PER_NODE
        )
        self.players = players
        # Rows of root, both sequences and chance; terminals also have both returns.
        self.terminals, self.leaves = array("d"), array("d")
        self.leaf_states: list[pyspiel.State] = []
        self.nodes = 0

    def run(self) -> GameTree:
        for root, state in enumerate(self.roots):
            self._descend(root, state)
        terminals = np.frombuffer(self.terminals).reshape(-1, 6)
        self._require_constant_sum(terminals[:, 4:])
        first, second = self.players
        return GameTree(
            self.game,
            (first.finished(), second.finished()),
            (first.examples, second.examples),
            endings_of(terminals),
            terminals[:, 4].copy(),
            endings_of(np.frombuffer(self.leaves).reshape(-1, 4)),
            self.leaf_states,
        )

    def _descend(self, root: int, top: pyspiel.State) -> None:
        """Depth first, from the last action to the first. Saved solvers depend on that order."""
        is_leaf, listed, end = self.shape.is_leaf, self.shape.actions, self.terminals.fromlist
        visits = [player.visit for player in self.players]
        # Copying a state is half of the cost, so the last child takes over one that is not kept.
        reuses, nodes = not self.players[0].keep_states, self.nodes
        stack = [(top.clone() if reuses else top, -1, False, 0, 0, 1.0, 0)]
        pop, push = stack.pop, stack.append
        while stack:
            state, action, takes_over, s0, s1, chance, moves = pop()
            if takes_over:
                state.apply_action(action)
            elif action >= 0:
                state = state.child(action)
            nodes += 1
            if not nodes & 255:
                self.nodes = nodes
                self._check_limits()
            player = state.current_player()
            if player == TERMINAL:
                end([root, s0, s1, chance, *state.returns()])
            elif is_leaf and moves and is_leaf(state, moves):
                self.leaves.extend((root, s0, s1, chance))
                self.leaf_states.append(state)
            elif player == CHANCE:
                for action, probability in state.chance_outcomes():
                    push((state, action, False, s0, s1, chance * probability, moves))
            else:
                actions = listed(state) if listed else state.legal_actions()
                s, last, moves = (
                    visits[player](state, s1 if player else s0, actions),
                    reuses,
                    moves + 1,
                )
                for action in actions:
                    if player:
                        push((state, action, last, s0, s, chance, moves))
                    else:
                        push((state, action, last, s, s1, chance, moves))
                    s, last = s + 1, False
        self.nodes = nodes

    def _check_limits(self) -> None:
        self.deadline.check()
        if self.nodes % _SIZE_CHECK_AFTER:
            return
        free = available_memory()
        nodes = float(self.nodes)
        if self.nodes == _SIZE_CHECK_AFTER:
            nodes = estimate_nodes(self.roots, self.shape, free / self.bytes_per_node)
        if (nodes - self.nodes) * self.bytes_per_node > free - _RESERVE_BYTES:
            raise TooLargeError(
                f"the tree of {self.game} is too large for memory: it has {nodes:.2g} histories or "
                f"more, which need {format_bytes(nodes * self.bytes_per_node)}, "
                f"and {format_bytes(free)} is free; {self.advice}"
            )

    def _require_constant_sum(self, returns: Floats) -> None:
        errors = np.abs(returns.sum(axis=1) - utility_sum(self.game))
        wrong = np.flatnonzero(~(errors <= 1e-6 * (1 + np.abs(returns[:, 0]))))
        if len(wrong):
            raise InputError(
                f"{self.game} is general-sum, though it says otherwise: the returns "
                f"{returns[wrong[0]].tolist()} do not add up to {utility_sum(self.game):g}"
            )


def endings_of(rows: Floats) -> Endings:
    """From rows that begin with the root, both players' sequences and chance's probability."""
    root, s0, s1 = (rows[:, column].astype(np.int64) for column in range(3))
    return Endings(root, (s0, s1), rows[:, 3].copy())
