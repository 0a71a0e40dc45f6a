"""One player's pass of Monte Carlo CFR (Lanctot et al. 2009) over a `Deal`, all hands at once.

As in external sampling, the traverser tries every action and the opponent's are sampled. The
opponent's whole range goes down a line together: if enough of it does, the line is followed;
otherwise it is drawn by its part of the range, and reweighted. Folds and showdowns cost little,
and are never left to chance.

The walk keeps its own stack, since numba cannot cache a recursive kernel.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.blueprint.deals import MAX_HANDS, Deal, hashed, uniform
from open_spiel_dls.games.poker.betting_tree import CHANCE, DECISION, FOLDED, BettingTree
from open_spiel_dls.kernel_cache import cached_njit

_NODE = np.dtype(
    [
        ("offset", np.int64),  # Of its rows in the tables.
        ("shift", np.int32),  # New regrets go this much further on, if the rows are to stay fixed.
        ("first_child", np.int32),
        ("stake", np.float32),
        ("threshold", np.float32),  # Reached by less of the opposing range, it is sampled.
        ("actions", np.int16),
        ("kind", np.int8),
        ("player", np.int8),
        ("round", np.int8),
    ],
    align=True,
)
_ZERO, _ONE = np.float32(0), np.float32(1)
_NEGLIGIBLE = 1e-12

Node = Any  # A record of type `_NODE`.
Values = NDArray[np.float32]  # [own group]

# These allocate nothing, so their views of arrays need no reference counts.
_step = cached_njit(fastmath=True, error_model="numpy", forceinline=True, _nrt=False)


class Tables(NamedTuple):
    """What is learnt. Both are indexed by `offset[node] + bucket * actions + action`."""

    regrets: NDArray[np.float32]  # In big blinds.
    averages: NDArray[np.float32]  # Sums of strategies, weighted by reach.


class SampledPass(NamedTuple):
    """How one traversal goes."""

    player: int
    prunes: bool  # Skips the actions that none of the traverser's hands takes.
    weights: NDArray[np.float32]  # [round]: of this pass in the average; 0 to leave it out.
    key: np.uint64 = np.uint64(0)  # Fixes the lines that are drawn at nodes with a `shift`.


class Stack(NamedTuple):
    """A frame for each depth of the walk. Vectors are over the groups of the frame's round."""

    node: NDArray[np.int64]  # [depth]
    tried: NDArray[np.int64]  # [depth]: how many of its actions.
    luck: NDArray[np.float64]  # [depth]: the running sum of systematic sampling.
    reach: NDArray[np.float32]  # [row, opposing group], with the sampling weights.
    reach_row: NDArray[np.int64]  # [depth]: the traverser's own actions leave it as it is.
    strategy: NDArray[np.float32]  # [depth, action, group of the player to act]
    values: NDArray[np.float32]  # [depth, action, own group]: counterfactual, of each child.
    skipped: NDArray[np.bool_]  # [depth, action]
    scratch: NDArray[np.float32]  # [group + 1]


def empty_stack(depth: int, actions: int) -> Stack:
    """Frame 0 only receives the root's values."""
    frames = depth + 2
    return Stack(
        node=np.zeros(frames, np.int64),
        tried=np.zeros(frames, np.int64),
        luck=np.zeros(frames),
        reach=np.zeros((frames, MAX_HANDS), np.float32),
        reach_row=np.arange(frames),
        strategy=np.zeros((frames, actions, MAX_HANDS), np.float32),
        values=np.zeros((frames, actions, MAX_HANDS), np.float32),
        skipped=np.zeros((frames, actions), np.bool_),
        scratch=np.zeros(MAX_HANDS + 1, np.float32),
    )


def pack_nodes(
    tree: BettingTree, offsets: NDArray[np.int64], thresholds: NDArray[np.float64]
) -> NDArray[np.void]:
    """The tree as records, so that a visit to a node reads one cache line."""
    nodes = np.zeros(tree.num_nodes, _NODE)
    nodes["offset"], nodes["actions"] = offsets[:-1], tree.num_children
    nodes["stake"] = tree.stake / tree.states[0].big_blind
    nodes["threshold"] = np.where(tree.num_children, thresholds, _NEGLIGIBLE)
    for field in ("first_child", "kind", "player", "round"):
        nodes[field] = getattr(tree, field)
    return nodes


@_step
def traverse(
    nodes: NDArray[np.void],
    tables: Tables,
    deal: Deal,
    step: SampledPass,
    stack: Stack,
    random: NDArray[np.uint64],
) -> int:
    """Adds to the traverser's regrets and the opponent's averages. Counts the decisions met."""
    for group in range(MAX_HANDS):
        stack.reach[1, group] = deal.share[0, 1 - step.player, group]
    stack.node[1], stack.tried[1], stack.tried[0], depth, visits = 0, 0, 1, 1, 0
    while depth:
        node, action = nodes[stack.node[depth]], stack.tried[depth]
        result = stack.values[depth - 1, stack.tried[depth - 1] - 1]
        if node.kind == DECISION and action == 0:
            _match_regrets(tables, deal, node, stack, depth)
            stack.luck[depth], visits = uniform(random), visits + 1
            if node.shift:  # Shards that share this node must draw the same lines from it.
                stack.luck[depth] = hashed(step.key + np.uint64(node.first_child))
            if node.player != step.player and step.weights[node.round]:
                _add_to_average(tables, deal, node, step, stack, depth)
        if action < node.actions:
            child = node.first_child + action
            stack.tried[depth] += 1
            stack.skipped[depth, action] = not _descend(
                deal, node, nodes[child], step, stack, depth
            )
            if not stack.skipped[depth, action]:
                depth += 1
                stack.node[depth], stack.tried[depth] = child, 0
            continue
        if node.kind == CHANCE:
            for group in range(deal.size[node.round - 1, step.player]):
                later = deal.later[node.round - 1, step.player, group]
                result[group] = stack.values[depth, 0, later]
        elif node.kind != DECISION:
            _pay(deal, node, step.player, stack, depth, result)
        elif node.player == step.player:
            _add_to_regrets(tables, deal, node, stack, depth, result)
        else:
            _add_values(deal.size[node.round, step.player], node.actions, stack, depth, result)
        depth -= 1
    return visits


@_step
def _match_regrets(tables: Tables, deal: Deal, node: Node, stack: Stack, depth: int) -> None:
    size, buckets = deal.size[node.round, node.player], deal.bucket[node.round, node.player]
    width, total = np.uint64(node.actions), stack.scratch
    for group in range(size):
        total[group] = _ZERO
    for action in range(node.actions):
        strategy, regrets = stack.strategy[depth, action], tables.regrets[node.offset + action :]
        for group in range(size):
            strategy[group] = regrets[buckets[group] * width]
        for group in range(size):
            strategy[group] = max(strategy[group], _ZERO)
            total[group] += strategy[group]
    even = _ONE / np.float32(node.actions)
    for action in range(node.actions):
        strategy = stack.strategy[depth, action]
        for group in range(size):
            strategy[group] = strategy[group] / total[group] if total[group] > 0 else even


@_step
def _add_to_average(
    tables: Tables, deal: Deal, node: Node, step: SampledPass, stack: Stack, depth: int
) -> None:
    buckets, width = deal.bucket[node.round, node.player], np.uint64(node.actions)
    reach, weight = stack.reach[stack.reach_row[depth]], step.weights[node.round]
    for action in range(node.actions):
        strategy, averages = stack.strategy[depth, action], tables.averages[node.offset + action :]
        for group in range(deal.size[node.round, node.player]):
            averages[buckets[group] * width] += weight * reach[group] * strategy[group]


@_step
def _descend(
    deal: Deal, node: Node, child: Node, step: SampledPass, stack: Stack, depth: int
) -> bool:
    """Sets up the reach of the next action's child. False if it is pruned, or not drawn."""
    action, opponent = stack.tried[depth] - 1, 1 - step.player
    reach, next_reach = stack.reach[stack.reach_row[depth]], stack.reach[depth + 1]
    size, strategy = deal.size[node.round, opponent], stack.strategy[depth, action]
    stack.reach_row[depth + 1] = depth + 1
    if node.kind == CHANCE:
        later = deal.later[node.round - 1, opponent]
        for group in range(size):
            next_reach[group] = _ZERO
        for group in range(deal.size[node.round - 1, opponent]):
            next_reach[later[group]] += reach[group]
        return True
    mass = _ZERO
    if node.player == step.player:
        stack.reach_row[depth + 1] = stack.reach_row[depth]
        if not step.prunes or not child.actions:
            return True
        for group in range(deal.size[node.round, step.player]):
            mass += strategy[group]
        return mass > 0  # type: ignore[return-value]
    for group in range(size):
        next_reach[group] = reach[group] * strategy[group]
        mass += next_reach[group]
    if mass >= child.threshold:
        return True
    stack.luck[depth] += mass / child.threshold
    if stack.luck[depth] < 1:
        return False
    stack.luck[depth] -= 1
    weight = child.threshold / mass
    for group in range(size):
        next_reach[group] *= weight
    return True


@_step
def _pay(deal: Deal, node: Node, player: int, stack: Stack, depth: int, result: Values) -> None:
    own, opposing = deal.size[node.round, player], deal.size[node.round, 1 - player]
    reach, total = stack.reach[stack.reach_row[depth]], _ZERO
    if node.kind == FOLDED:
        for group in range(opposing):
            total += reach[group]
        total *= -node.stake if node.player == player else node.stake
        for group in range(own):
            result[group] = total
        return
    weaker, stake = stack.scratch, node.stake
    weaker[0] = _ZERO
    for group in range(opposing):
        total += reach[group]
        weaker[group + 1] = total
    beats, holds = deal.beats[node.round, player], deal.holds[node.round, player]
    for group in range(own):
        result[group] = stake * (weaker[beats[group]] + weaker[holds[group]] - total)


@_step
def _add_values(size: int, actions: int, stack: Stack, depth: int, result: Values) -> None:
    for group in range(size):
        result[group] = _ZERO
    for action in range(actions):
        if not stack.skipped[depth, action]:
            values = stack.values[depth, action]
            for group in range(size):
                result[group] += values[group]


@_step
def _add_to_regrets(
    tables: Tables, deal: Deal, node: Node, stack: Stack, depth: int, result: Values
) -> None:
    size, buckets = deal.size[node.round, node.player], deal.bucket[node.round, node.player]
    share, width = deal.share[node.round, node.player], np.uint64(node.actions)
    for group in range(size):
        result[group] = _ZERO
    for action in range(node.actions):
        if not stack.skipped[depth, action]:
            strategy, values = stack.strategy[depth, action], stack.values[depth, action]
            for group in range(size):
                result[group] += strategy[group] * values[group]
    for action in range(node.actions):
        if not stack.skipped[depth, action]:
            values = stack.values[depth, action]
            regrets = tables.regrets[node.offset + node.shift + action :]
            for group in range(size):
                values[group] = share[group] * (values[group] - result[group])
            for group in range(size):
                regrets[buckets[group] * width] += values[group]
