"""External-sampling Monte Carlo CFR (Lanctot et al. 2009) on one round, as in appendix A.

The opponent's choice of continuation is one more decision at each leaf. Its value comes from a
table, or from three rollouts of the blueprint. Regrets are discounted linearly, and only the second
half is averaged, since a hand has few iterations of its own and the first are wild.
"""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.card_abstraction import RunoutBuckets
from open_spiel_dls.algorithms.poker.blueprint.deals import uniform
from open_spiel_dls.algorithms.poker.leaves.rollouts import Playbook
from open_spiel_dls.games.poker.betting_tree import (
    CHANCE,
    DECISION,
    FOLDED,
    LEAF,
    SHOWDOWN,
    BettingTree,
)
from open_spiel_dls.kernel_cache import cached_njit
from open_spiel_dls.runtime.deadline import NEVER, Deadline

ROLLOUTS = 3
PERIODS = 50  # Of equal length. Regrets count in proportion to the number of their period.

_ITERATIONS_A_CALL = 2000  # Ctrl-C and the clock are heard between calls.
_step = cached_njit(nogil=True, error_model="numpy", _nrt=False)


class SampledLeaves(NamedTuple):
    """What player 0 wins where the round ends: from `chips`, or by rollouts if that is empty."""

    playbook: Playbook
    all_in: NDArray[np.float32]  # [hand, hand]
    chips: NDArray[np.float32]  # [leaf, continuation, group 0, group 1]
    groups: NDArray[np.int32]  # [hand]
    starts: NDArray[np.int64]  # [leaf]: the blueprint's node that stands for it.
    buckets: NDArray[np.uint16]  # [turn card, river card, turn | river, hand]
    ranks: NDArray[np.uint8]  # [turn card, river card, hand]; 0 where a card is taken.

    @classmethod
    def tabled(
        cls, playbook: Playbook, all_in: NDArray, chips: NDArray, groups: NDArray
    ) -> "SampledLeaves":
        unused = np.zeros(0, np.int64), np.zeros((0,) * 4, np.uint16), np.zeros((0,) * 3, np.uint8)
        return cls(playbook, all_in, np.ascontiguousarray(chips, np.float32), groups, *unused)

    @classmethod
    def rolled_out(
        cls, playbook: Playbook, all_in: NDArray, starts: NDArray, runouts: RunoutBuckets
    ) -> "SampledLeaves":
        buckets = np.stack(np.broadcast_arrays(runouts.turn[:, None], runouts.river), axis=2)
        unused = np.zeros((0,) * 4, np.float32), np.zeros(0, np.int32)
        return cls(playbook, all_in, *unused, starts, np.ascontiguousarray(buckets), runouts.ranks)


class Holdings(NamedTuple):
    """The hands that may be dealt."""

    ranges: NDArray[np.float64]  # [player, hand]
    bits: NDArray[np.int64]  # [hand]: its cards.
    infoset: NDArray[np.int32]  # [hand]: hands with the same number play alike.


class _Round(NamedTuple):
    """The tree, [node], and what is learnt in it, [infoset, first_choice[node] + action]."""

    kind: NDArray[np.int8]
    player: NDArray[np.int8]  # At a leaf, the opponent.
    first_child: NDArray[np.int32]
    width: NDArray[np.int64]  # Actions, or continuations.
    first_choice: NDArray[np.int64]
    leaf: NDArray[np.int64]
    stake: NDArray[np.float64]
    is_fixed: NDArray[np.bool_]
    regrets: NDArray[np.float64]
    averages: NDArray[np.float64]


class _Traversal(NamedTuple):
    """One traversal's memory."""

    hands: NDArray[np.int64]  # [player]
    visited: NDArray[np.int64]  # Nodes, each after its parent.
    drawn: NDArray[np.int64]  # [node]: the other player's action.
    strategy: NDArray[np.float64]  # [choice]
    values: NDArray[np.float64]  # [node], for the traverser.
    options: NDArray[np.float64]  # [action]
    random: NDArray[np.uint64]


def solve_by_sampling(
    tree: BettingTree,
    holdings: Holdings,
    leaves: SampledLeaves,
    iterations: int,
    seed: int,
    fixed: Mapping[int, NDArray[np.floating]] | None = None,
    deadline: Deadline = NEVER,
) -> dict[int, NDArray[np.float64]]:
    """The average strategy, [action, hand] for each decision. `fixed` has the same form."""
    count = leaves.chips.shape[1] or len(leaves.playbook.source) - 1
    width = np.where(tree.kind == LEAF, count, tree.num_children).astype(np.int64)
    first = np.cumsum(width) - width
    shape = (holdings.infoset.max() + 1, width.sum())
    player = np.where(tree.kind == LEAF, 1 - leaves.playbook.searcher, tree.player).astype(np.int8)
    numbers, is_fixed = np.cumsum(tree.kind == LEAF) - 1, np.zeros(tree.num_nodes, np.bool_)
    game = _Round(
        *(tree.kind, player, tree.first_child, width, first, numbers, tree.stake, is_fixed),
        *np.zeros((2, *shape)),
    )
    for node, probabilities in (fixed or {}).items():
        is_fixed[node] = True
        game.regrets[holdings.infoset, first[node] : first[node] + width[node]] = probabilities.T
    walk = _Traversal(
        hands=np.zeros(2, np.int64),
        visited=np.zeros(tree.num_nodes, np.int64),
        drawn=np.zeros(tree.num_nodes, np.int64),
        strategy=np.zeros(shape[1]),
        values=np.zeros(tree.num_nodes),
        options=np.zeros(width.max()),
        random=np.array([seed], np.uint64),
    )
    running = np.cumsum(holdings.ranges, axis=1)
    live = np.flatnonzero(holdings.ranges.any(axis=0))
    # A hand has few iterations of its own, and the wild all-ins of the first ones would outweigh
    # the rest. So regrets fade, and the average is of the second half, as in the paper's CFR+.
    ends = [iterations * period // PERIODS for period in range(PERIODS + 1)]
    for period, (start, stop) in enumerate(itertools.pairwise(ends), 1):
        for done in range(start, stop, _ITERATIONS_A_CALL):
            deadline.check()
            batch = min(_ITERATIONS_A_CALL, stop - done)
            _iterate(game, holdings, running, live, leaves, walk, batch)
        game.regrets[:] *= period / (period + 1)
        if period == PERIODS // 2:
            game.averages[:] = 0
    decisions = np.flatnonzero(tree.kind == DECISION).tolist()
    return {node: _average(game, node)[:, holdings.infoset] for node in decisions}


def _average(game: _Round, node: int) -> NDArray[np.float64]:
    """[action, infoset]. One that play never reached takes its current strategy."""
    span = slice(game.first_choice[node], game.first_choice[node] + game.width[node])
    average, current = game.averages[:, span].T, np.maximum(game.regrets[:, span].T, 1e-30)
    weights = np.where(average.any(axis=0), average, current)
    return weights / weights.sum(axis=0)


@cached_njit(nogil=True)
def _iterate(
    game: _Round,
    holdings: Holdings,
    running: NDArray,
    live: NDArray,
    leaves: SampledLeaves,
    walk: _Traversal,
    count: int,
) -> None:
    """The traverser's hand is drawn evenly, so that rare hands also learn."""
    for traversal in range(2 * count):
        player = traversal % 2
        own, others = live[int(uniform(walk.random) * len(live))], running[1 - player]
        opposing = np.searchsorted(others, uniform(walk.random) * others[-1], side="right")
        if not holdings.bits[own] & holdings.bits[opposing]:
            walk.hands[player], walk.hands[1 - player] = own, opposing
            for place in range(_descend(game, holdings, player, walk) - 1, -1, -1):
                _back_up(game, holdings.infoset[own], leaves, player, walk, walk.visited[place])


@_step
def _descend(game: _Round, holdings: Holdings, player: int, walk: _Traversal) -> int:
    """Lists the nodes that all the traverser's actions and one of the other's lead to."""
    walk.visited[0], place, count = 0, 0, 1
    while place < count:
        node, place = walk.visited[place], place + 1
        first, width = game.first_choice[node], game.width[node]
        if not width:
            continue
        infoset = holdings.infoset[walk.hands[game.player[node]]]
        regrets, strategy, total = game.regrets[infoset, first:], walk.strategy[first:], 0.0
        for action in range(width):
            total += max(regrets[action], 0)
        for action in range(width):
            strategy[action] = max(regrets[action], 0) / total if total else 1 / width
        tried = range(width)
        if game.player[node] != player:
            for action in range(width):
                game.averages[infoset, first + action] += strategy[action]
            walk.drawn[node] = _draw(strategy[:width], uniform(walk.random))
            tried = range(walk.drawn[node], walk.drawn[node] + 1)
        if game.kind[node] == DECISION:
            for action in tried:
                walk.visited[count], count = game.first_child[node] + action, count + 1
    return count


@_step
def _draw(probabilities: NDArray, luck: float) -> int:
    for action in range(len(probabilities) - 1):
        luck -= probabilities[action]
        if luck < 0:
            return action
    return len(probabilities) - 1


@_step
def _back_up(
    game: _Round, infoset: int, leaves: SampledLeaves, player: int, walk: _Traversal, node: int
) -> None:
    if game.kind[node] == FOLDED:
        walk.values[node] = game.stake[node] * (-1 if game.player[node] == player else 1)
    elif game.kind[node] == SHOWDOWN:
        margin = leaves.all_in[walk.hands[player], walk.hands[1 - player]]
        walk.values[node] = game.stake[node] * margin
    elif game.player[node] != player:
        walk.values[node] = _option(game, leaves, player, walk, node, walk.drawn[node])
    else:
        first, value = game.first_choice[node], 0.0
        for action in range(game.width[node]):
            walk.options[action] = _option(game, leaves, player, walk, node, action)
            value += walk.strategy[first + action] * walk.options[action]
        for action in range(0 if game.is_fixed[node] else game.width[node]):
            game.regrets[infoset, first + action] += walk.options[action] - value
        walk.values[node] = value


@_step
def _option(
    game: _Round, leaves: SampledLeaves, player: int, walk: _Traversal, node: int, action: int
) -> float:
    """The traverser's chips after an action, or under a continuation."""
    if game.kind[node] == DECISION:
        return walk.values[game.first_child[node] + action]
    leaf, sign = game.leaf[node], 1 - 2 * player
    if leaves.chips.size:
        row, column = leaves.groups[walk.hands[0]], leaves.groups[walk.hands[1]]
        return sign * leaves.chips[leaf, action, row, column]
    start, total = leaves.starts[leaf], 0.0
    for _ in range(ROLLOUTS):
        total += rollout(leaves, start, action, walk.hands, walk.random)
    return sign * total / ROLLOUTS * game.stake[node] / leaves.playbook.stake[start]


@_step
def rollout(
    leaves: SampledLeaves, node: int, continuation: int, hands: NDArray, random: NDArray
) -> float:
    """Deals a turn and a river, plays one game from the blueprint's node: player 0's chips."""
    book, first, second, turn, river = leaves.playbook, 0, 0, 0, 0
    while not (first and second):
        turn, river = divmod(int(uniform(random) * len(leaves.ranks) ** 2), len(leaves.ranks))
        first, second = leaves.ranks[turn, river, hands[0]], leaves.ranks[turn, river, hands[1]]
    while book.kind[node] == DECISION or book.kind[node] == CHANCE:
        player, width, child = book.player[node], book.num_children[node], book.first_child[node]
        if book.kind[node] == DECISION:
            bucket = leaves.buckets[turn, river, book.round[node] - 2, hands[player]]
            shares = book.shares[0][book.offsets[0, node] + bucket * width :]
            weights, total = book.weights[0 if player == book.searcher else 1 + continuation], 0.0
            for action in range(width):
                total += shares[action] * weights[child + action]
            total *= uniform(random)
            for action in range(width - 1):
                total -= shares[action] * weights[child]
                if total < 0:
                    break
                child += 1
        node = child
    if book.kind[node] == FOLDED:
        return book.stake[node] if book.player[node] else -book.stake[node]
    return book.stake[node] * (int(first > second) - int(first < second))
