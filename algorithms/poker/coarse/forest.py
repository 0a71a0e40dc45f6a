"""One round's betting after each line into it, as flat arrays.

Within a line, each player has a *row* for the way in, which is row 0, and one for each of their
sequences. An *end* is a node at which the round stops.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.poker.betting_tree import CHANCE, DECISION, FOLDED, BettingTree

LINE_RECORD = np.dtype(
    [
        ("stake", "f8"),  # What a showdown would be worth with no more betting.
        ("first_end", "i8"),
        ("end_end", "i8"),
        ("first_decision", "i8", 2),
        ("end_decision", "i8", 2),
        ("sequences", "i8", 2),
        ("table", "i8", 2),  # The sequences of the lines before it.
    ],
    align=True,
)
DECISION_RECORD = np.dtype(
    [("node", "i8"), ("row", "i8"), ("actions", "i8"), ("parent", "i8")], align=True
)
END_RECORD = np.dtype(
    [
        ("node", "i8"),
        ("rows", "i8", 2),  # Each player's last sequence.
        ("fold", "f8"),  # What player 0 wins by a fold; 0 at other ends.
        ("stake", "f8"),  # At other ends, what the better hand has won so far.
        ("next_line", "i8"),  # In the next round's forest, or -1.
    ],
    align=True,
)


class Forest(NamedTuple):
    lines: NDArray[Any]  # LINE_RECORD
    decisions: NDArray[Any]  # DECISION_RECORD, parents first.
    ends: NDArray[Any]  # END_RECORD


def forests_of(tree: BettingTree) -> list[Forest]:
    """Three forests: the root's round, the next, and the one after. The last ones may be empty."""
    forests, openings = [], [0]
    for _ in range(3):
        forest, openings = _forest(tree, openings)
        forests.append(forest)
    return forests


def _forest(tree: BettingTree, openings: list[int]) -> tuple[Forest, list[int]]:
    decisions: list[Any] = []
    ends: list[Any] = []
    next_openings: list[int] = []
    lines = []
    table = np.zeros(2, np.int64)
    for opening in openings:
        own: tuple[list[Any], list[Any]] = ([], [])
        first_end, sequences, queue = len(ends), [0, 0], [(opening, (0, 0))]
        for node, rows in queue:  # The list grows as it is walked.
            kind, player, stake = tree.kind[node], int(tree.player[node]), tree.stake[node]
            if kind == DECISION:
                children, first = tree.children(node), sequences[player] + 1
                own[player].append((node, first, len(children), rows[player]))
                sequences[player] += len(children)
                for row, child in enumerate(children, first):
                    queue.append((child, (rows[0], row) if player else (row, rows[1])))
            elif kind == FOLDED:
                ends.append((node, rows, stake * (2 * player - 1), 0, -1))
            elif kind == CHANCE:
                ends.append((node, rows, 0, stake, len(next_openings)))
                next_openings.append(tree.children(node)[0])
            else:
                ends.append((node, rows, 0, stake, -1))
        spans = len(decisions) + np.cumsum([0, len(own[0]), len(own[1])])
        lines.append(
            (tree.stake[opening], first_end, len(ends), spans[:2], spans[1:], sequences, table)
        )
        decisions += own[0] + own[1]
        table = table + sequences
    forest = Forest(
        np.array(lines, LINE_RECORD),
        np.array(decisions, DECISION_RECORD),
        np.array(ends, END_RECORD),
    )
    return forest, next_openings
