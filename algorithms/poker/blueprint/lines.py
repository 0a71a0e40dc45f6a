"""Finds the nodes of a blueprint's tree that stand for a real betting line.

A small raise may be read as a call, and a large one as all-in. The abstract round or hand then
ends before the real one, and the node waits: it is out of step until the real line catches up.
"""

import functools
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.agents.agent import PublicState
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.translation.bets import translation_probabilities
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import CALL, Betting
from open_spiel_dls.games.poker.betting_tree import CHANCE, DECISION, BettingTree

# Against a pot that is e times too large or too small.
_OTHER_ACTIONS_COST = 0.5
_OTHER_AGGRESSOR_COST = 0.5


def in_step(tree: BettingTree, node: int, betting: Betting) -> bool:
    """Whether the node is a decision that can stand for this one."""
    return bool(
        tree.kind[node] == DECISION
        and tree.round[node] == betting.round
        and tree.player[node] == betting.player
    )


def read_action(tree: BettingTree, node: int, betting: Betting, action: int) -> dict[int, float]:
    """Where a real action leads from `node`, by pseudo-harmonic translation."""
    if not in_step(tree, node, betting):
        return {node: 1.0}
    offered = tree.actions(node)
    readings = translation_probabilities(betting, action, offered, abstract=tree.states[node])
    return {follow(tree, node, offered.index(each)): p for each, p in readings.items()}


def follow(tree: BettingTree, node: int, choice: int) -> int:
    """The decision or the end that follows the node's action number `choice`."""
    child = int(tree.first_child[node]) + choice
    return int(tree.first_child[child]) if tree.kind[child] == CHANCE else child


def real_actions(tree: BettingTree, node: int, betting: Betting) -> list[int]:
    """What each of the node's actions is in the real state: the same part of the real pot."""
    abstract, can_raise = tree.states[node], bool(betting.raise_amounts())
    # Whoever calls what they take for an all-in has no strategy left, so they make it one.
    commits = max(abstract.spent) == abstract.stack and betting.round < betting.num_rounds - 1

    def real(action: int) -> int:
        if can_raise and (action == abstract.stack or (action == CALL and commits)):
            return betting.stack
        if can_raise and action > CALL:
            return betting.raise_by_fraction(abstract.fraction_of_raise(action))
        return action if action in betting.passive_actions() else CALL

    return [real(action) for action in tree.actions(node)]


def nearest_leaf(blueprint: Blueprint, betting: Betting, *, start: Betting | None = None) -> int:
    """For a state at the start of a round, the blueprint's that is most like it (appendix A).

    Lines are compared round by round: by the pot, the order of checks, calls and raises, and
    who raised last. The answer is that round's first decision.
    """
    if betting.is_over or betting.opened or not betting.round:
        raise InputError(f'"{betting.line}" does not end where the flop, turn or river begins')
    start, tree = start or blueprint.start, blueprint.tree
    exact = tree.find(betting.line)
    if exact is not None and start == blueprint.start:
        return exact
    nodes, known = _round_openings(tree, betting.round)
    own = _outline(start, betting)
    costs = (
        np.abs(known.log_pots - own.log_pots)
        + _OTHER_ACTIONS_COST * (known.shapes != own.shapes)
        + _OTHER_AGGRESSOR_COST * (known.aggressors != own.aggressors)
    )
    # The last pot counts twice, since it also fixes what is left to bet.
    return int(nodes[np.argmin(costs.sum(axis=1) + np.abs(known.log_pots - own.log_pots)[:, -1])])


class _Outline(NamedTuple):
    """A line, by its finished rounds. Each array ends in [round]."""

    log_pots: NDArray[np.float64]  # In big blinds.
    shapes: NDArray[np.str_]  # The actions without their amounts.
    aggressors: NDArray[np.int64]  # -1 if nobody raised.


def _outline(start: Betting, betting: Betting) -> _Outline:
    pots, aggressors = np.zeros(betting.round), np.full(betting.round, -1)
    for (earlier, _), action in PublicState(betting).history(start):
        pots[earlier.round] = 2 * max(earlier.spent) / start.big_blind
        if action > CALL:
            aggressors[earlier.round] = earlier.player
    shapes = re.sub(r"\d", "", betting.line).split("/")[:-1]
    return _Outline(np.log(pots), np.array(shapes), aggressors)


@functools.lru_cache(maxsize=8)
def _round_openings(tree: BettingTree, round: int) -> tuple[NDArray[np.int32], _Outline]:
    nodes = tree.openings(round)
    outlines = [_outline(tree.states[0], tree.states[node]) for node in nodes]
    return nodes, _Outline(*map(np.stack, zip(*outlines, strict=True)))
