"""A betting tree, cut into streets and chunks that the kernels can walk without recursion.

A *line* is a way into a street. An *end* is a node at which a street's betting stops: a fold, a
showdown, a deal, or one pair of continuations at a leaf. Each end has a *lane* in a *panel* of
16. A *chunk* is a run of lines whose work fits the cache together.

While it walks a chunk, a kernel keeps one row for each of a player's sequences, in the order
of the player's tables; then a row of zeros; then one row for each line.
"""

import itertools
import weakref
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.vectors import LANES, Rows, blocks_of
from open_spiel_dls.games.poker.betting_tree import (
    CHANCE,
    DECISION,
    FOLDED,
    LEAF,
    SHOWDOWN,
    BettingTree,
)

NO_NODE = -1
_FEWEST_LANES, _MOST_LANES = 48, 96  # A chunk's usual size.

DECISION_RECORD = np.dtype(
    [
        ("row", "u4"),  # Of the first action.
        ("actions", "u4"),
        ("parent", "u4"),  # The row of the player's last sequence, or of the line.
        ("prior", "u4"),  # What the parent's value adds to: itself once written, before that zero.
    ],
    align=True,
)
CHUNK_RECORD = np.dtype(
    [
        ("first_line", "i8"),
        ("lines", "i8"),
        ("first_panel", "i8"),
        ("showdown_panels", "i8"),  # These come first,
        ("terminal_panels", "i8"),  # and with the folds they make up so many,
        ("panels", "i8"),  # and the rest lead out of the street.
        ("first_decision", "i8", 2),
        ("end_decision", "i8", 2),
        ("sequences", "i8", 2),
        ("table", "i8", 2),  # Its first row in a table, which is [chunk, block, sequence].
    ],
    align=True,
)


# [player]: how many continuations each picks among at a leaf; 0 for one who does not choose.
Choices = tuple[int, int]


class Place(NamedTuple):
    """Where a decision's rows are."""

    player: int
    street: int
    chunk: int
    decision: int
    row: int
    actions: int


class FlatStreet(NamedTuple):
    lines: list[int]  # Nodes: decisions, and all-ins that wait for the board.
    chunks: range


@dataclass(frozen=True, eq=False)
class FlatTree:
    streets: list[FlatStreet]
    chunks: NDArray[Any]  # CHUNK_RECORD, with `table` unset.
    decisions: NDArray[Any]  # DECISION_RECORD, parents first.
    lane_nodes: NDArray[np.int64]  # [lane]: the end's node, or NO_NODE.
    lane_rows: NDArray[np.uint32]  # [player, lane]: the last sequence before the end.
    lane_priors: NDArray[np.uint32]  # [player, lane]: as a decision's `prior`.
    payoffs: Rows  # [panel * 3 + i]: player 0's chips at a fold, player 1's, a showdown's stake.
    places: tuple[dict[int, Place], ...]  # [player][node]. A leaf is a decision of each chooser.

    def sequences(self, street: int, player: int) -> int:
        return int(self.chunks["sequences"][self.streets[street].chunks, player].sum())


_FLAT_TREES: weakref.WeakKeyDictionary[BettingTree, dict[Any, FlatTree]] = (
    weakref.WeakKeyDictionary()
)


def flatten(tree: BettingTree, num_streets: int, choices: Choices) -> FlatTree:
    """The first `num_streets` streets from the tree's root, kept as long as the tree is."""
    known = _FLAT_TREES.setdefault(tree, {})
    if (num_streets, choices) not in known:
        known[num_streets, choices] = _Flattener(tree, choices).flat_tree(num_streets)
    return known[num_streets, choices]


class _End(NamedTuple):
    node: int
    rows: tuple[int, ...]  # By player. The row of line i is held as ~i until its place is known.


@dataclass
class _Subtrees:
    """What lies below a chunk's lines within their street."""

    decisions: tuple[list[Any], list[Any]] = field(default_factory=lambda: ([], []))
    sequences: list[int] = field(default_factory=lambda: [0, 0])
    ends: dict[int, list[_End]] = field(
        default_factory=lambda: {kind: [] for kind in (CHANCE, FOLDED, SHOWDOWN, LEAF)}
    )


class _Flattener:
    def __init__(self, tree: BettingTree, choices: Choices) -> None:
        self._tree, self._choices = tree, choices
        self._kind, self._player = tree.kind.tolist(), tree.player.tolist()
        self._streets: list[FlatStreet] = []
        self._chunks: list[Any] = []
        self._decisions: list[Any] = []
        self._lane_nodes: list[int] = []
        self._lane_rows: tuple[list[int], list[int]] = ([], [])
        self._lane_priors: tuple[list[int], list[int]] = ([], [])
        self._places: tuple[dict[int, Place], ...] = ({}, {})

    def flat_tree(self, num_streets: int) -> FlatTree:
        root = self._tree.states[0]
        lines = [0]
        for round in range(root.round, root.round + num_streets):
            lines = self._add_street(lines, is_last=round == root.num_rounds - 1)
        nodes = np.array(self._lane_nodes, np.int64)
        return FlatTree(
            streets=self._streets,
            chunks=np.array(self._chunks, CHUNK_RECORD),
            decisions=np.array(self._decisions, DECISION_RECORD),
            lane_nodes=nodes,
            lane_rows=np.array(self._lane_rows, np.uint32),
            lane_priors=np.array(self._lane_priors, np.uint32),
            payoffs=self._payoffs(nodes.reshape(-1, LANES)),
            places=self._places,
        )

    def _payoffs(self, nodes: NDArray[np.int64]) -> Rows:
        tree = self._tree
        stake = np.where(nodes == NO_NODE, 0, tree.stake[nodes])
        fold = np.where(tree.kind[nodes] == FOLDED, stake * (2 * tree.player[nodes] - 1), 0)
        showdown = np.where(tree.kind[nodes] == SHOWDOWN, stake, 0)
        return np.stack([fold, -fold, showdown], axis=1).reshape(-1, LANES).astype(np.float32)

    def _add_street(self, lines: list[int], is_last: bool) -> list[int]:
        """Returns the lines of the next street."""
        first_chunk, first_line = len(self._chunks), 0
        for size in self._chunk_sizes(lines) if is_last else [len(lines)]:
            walk = self._walk(lines[first_line : first_line + size])
            self._add_chunk(walk, first_line, size, is_last)
            first_line += size
        self._streets.append(FlatStreet(lines, range(first_chunk, len(self._chunks))))
        deals = [self._tree.children(end.node)[0] for end in walk.ends[CHANCE]]
        return deals + [end.node for end in walk.ends[SHOWDOWN]]

    def _chunk_sizes(self, lines: list[int]) -> list[int]:
        """Cuts the lines where the fewest lanes go unused."""
        if len(lines) == 1:
            return [1]
        lanes = np.cumsum([sum(map(len, self._walk([line]).ends.values())) for line in lines])
        sizes = []
        while len(lanes) and lanes[-1] > _MOST_LANES:
            fitting = lanes[: max(1, int(np.searchsorted(lanes, _MOST_LANES, "right")))]
            waste = -fitting % LANES + np.maximum(_FEWEST_LANES - fitting, 0)
            sizes.append(int(np.argmin(waste / fitting)) + 1)
            lanes = lanes[sizes[-1] :] - lanes[sizes[-1] - 1]
        return [*sizes, len(lanes)] if len(lanes) else sizes

    def _walk(self, lines: list[int]) -> _Subtrees:
        walk = _Subtrees()
        queue = [_End(node, (~line, ~line)) for line, node in enumerate(lines)]
        for node, rows in queue:  # The list grows as it is walked.
            kind = self._kind[node]
            if kind == DECISION:
                queue += self._branch(
                    walk, node, rows, self._player[node], self._tree.children(node)
                )
            elif kind == LEAF:
                walk.ends[LEAF] += self._choose(walk, node, rows)
            else:
                walk.ends[kind].append(_End(node, rows))
        return walk

    def _choose(self, walk: _Subtrees, leaf: int, rows: Any) -> list[_End]:
        """An end for each pair of continuations. Neither player sees the other's choice."""
        sequences = [[row] for row in rows]
        for player, count in enumerate(self._choices):
            if count:
                ends = self._branch(walk, leaf, rows, player, [leaf] * count)
                sequences[player] = [end.rows[player] for end in ends]
        return [_End(leaf, pair) for pair in itertools.product(*sequences)]

    @staticmethod
    def _branch(walk: _Subtrees, node: int, rows: Any, player: int, children: Any) -> list[_End]:
        first = walk.sequences[player]
        walk.sequences[player] += len(children)
        walk.decisions[player].append((node, first, len(children), rows[player]))
        return [
            _End(child, (rows[0], row) if player else (row, rows[1]))
            for row, child in enumerate(children, first)
        ]

    def _add_chunk(self, walk: _Subtrees, first_line: int, lines: int, is_last: bool) -> None:
        showdowns = walk.ends[SHOWDOWN] if is_last else []
        terminals = _padded(showdowns + walk.ends[FOLDED])
        exits = [] if is_last else _padded(walk.ends[CHANCE] + walk.ends[SHOWDOWN])
        ends = terminals + exits + _padded(walk.ends[LEAF])
        first_panel = len(self._lane_nodes) // LANES
        self._lane_nodes += [end.node if end else NO_NODE for end in ends]
        first, end = zip(*(self._add_side(walk, ends, player) for player in (0, 1)), strict=True)
        panels = [blocks_of(len(part)) for part in (showdowns, terminals, ends)]
        record = (first_line, lines, first_panel, *panels, first, end, walk.sequences, (0, 0))
        self._chunks.append(record)

    def _add_side(self, walk: _Subtrees, ends: list[_End | None], player: int) -> tuple[int, int]:
        """Adds a player's lanes and decisions, and returns the span of the decisions."""
        zero = walk.sequences[player]
        written: set[int] = set()

        def row_and_prior(row: int) -> tuple[int, int]:
            row = row if row >= 0 else zero + 1 + ~row
            prior = row if row in written else zero
            written.add(row)
            return row, prior

        for end in ends:
            row, prior = row_and_prior(end.rows[player]) if end else (zero, zero)
            self._lane_rows[player].append(row)
            self._lane_priors[player].append(prior)
        first, decisions = len(self._decisions), walk.decisions[player]
        upwards = [(row, count, *row_and_prior(above)) for _, row, count, above in decisions[::-1]]
        self._decisions += upwards[::-1]
        for index, (node, row, count, _) in enumerate(decisions, first):
            street, chunk = len(self._streets), len(self._chunks)
            self._places[player][node] = Place(player, street, chunk, index, row, count)
        return first, len(self._decisions)


def _padded(ends: list[_End]) -> list[_End | None]:
    return [*ends, *[None] * (-len(ends) % LANES)]
