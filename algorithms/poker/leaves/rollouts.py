"""Rollouts for every pair of hand groups at once, from a blueprint's leaf to the end of the game.

One sample deals the rest of the board, and each player one hand of every group. A walk of the
blueprint's tree carries all their reaches, so actions are summed over rather than drawn, except
that lines which few hands take are followed only now and then, with more weight. What is left
of the cards' luck is mostly who wins the showdown, and that is known exactly: it is a control
variate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.blueprint.deals import uniform
from open_spiel_dls.algorithms.poker.engine.vectors import LANES, blocks_of, load, splat, store
from open_spiel_dls.games.poker.betting_tree import CHANCE, DECISION, FOLDED
from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.games.poker.hand_ranks import hand_bits
from open_spiel_dls.kernel_cache import cached_njit
from open_spiel_dls.runtime.deadline import NEVER, Deadline
from open_spiel_dls.runtime.parallel.threads import run_together

THRESHOLD = 0.15  # Lines of less importance are sampled. Zero follows them all.
SHOWDOWN_WEIGHT = 1.5  # Of the control variate, in stakes: later bets go the winner's way too.

_ROWS = 4  # Of the searcher's, settled at once. Their sums fill half of AVX2's registers.
_ZERO, _ONE = np.float32(0), np.float32(1)
_kernel = cached_njit(nogil=True, fastmath=True, error_model="numpy", _nrt=False)
# Unless it is inlined, a step rounds one way when it is compiled and another from numba's cache.
_step = numba.njit(fastmath=True, error_model="numpy", forceinline=True, _nrt=False)


class Playbook(NamedTuple):
    """A blueprint's tree, and how both players go on in it. Arrays are [node] unless marked."""

    kind: NDArray[np.int8]
    player: NDArray[np.int8]
    round: NDArray[np.int8]
    first_child: NDArray[np.int32]
    num_children: NDArray[np.int32]
    stake: NDArray[np.float32]
    searcher: int
    own: int  # How many of the continuations are the searcher's. They come first.
    source: NDArray[np.int64]  # [continuation]: the blueprint that it plays,
    weights: NDArray[np.float32]  # and [continuation, node], how it leans.
    shares: tuple[NDArray[np.uint8], ...]  # [source], and then padding.
    offsets: NDArray[np.int64]  # [source, node]
    first_round: NDArray[np.int64]  # [source]: where its card abstraction is among the buckets.


class Samples(NamedTuple):
    """Complete boards, with one hand of each group for each player."""

    buckets: NDArray[np.uint16]  # [sample, player, abstraction * round, group]
    weight: NDArray[np.float32]  # [sample, group 0, group 1]; 0 if the hands share a card.
    winner: NDArray[np.float32]  # [sample, group 0, group 1]: 1 for player 0, -1 for player 1.


def draw_hands(
    deck: Deck,
    groups: NDArray[np.integer],
    buckets: NDArray[np.uint16],
    ranks: NDArray[np.uint8],
    rng: np.random.Generator,
) -> Samples:
    """Deals hands on boards that are given by their [sample, abstraction * round, hand] `buckets`.

    `ranks` is [sample, hand], with 0 for a blocked hand. Every group must have a hand.
    """
    order = np.argsort(groups, kind="stable")
    live = ranks[:, order] > 0
    starts = np.searchsorted(groups[order], np.arange(groups.max() + 1))
    counts = np.add.reduceat(live, starts, axis=1, dtype=np.int64)
    before = np.cumsum(counts).reshape(counts.shape) - counts
    places = before + (rng.random((2, *counts.shape)) * counts).astype(np.int64)
    hands = order[np.nonzero(live)[1].take(places, mode="clip")]  # [player, sample, group]
    rank = np.take_along_axis(ranks[None], hands, axis=2).astype(np.float32)
    bits, sizes = hand_bits(deck)[hands], counts.astype(np.float32)
    apart = bits[0, :, :, None] & bits[1, :, None, :] == 0
    dealt = np.take_along_axis(buckets[None], hands[:, :, None], axis=3)
    return Samples(
        np.ascontiguousarray(dealt.swapaxes(0, 1)),
        apart * sizes[:, :, None] * sizes[:, None, :],
        np.sign(rank[0, :, :, None] - rank[1, :, None, :]),
    )


class Sums(NamedTuple):
    """Weighted sums over samples, from player 0's side. Those of two batches may be added."""

    # [leaf, continuation, group 0, group 1], in pots at the leaf. With several of the searcher's,
    # the continuations are each of those against each of the opponent's.
    pots: NDArray[np.floating]
    winner: NDArray[np.floating]  # [group 0, group 1]
    weight: NDArray[np.floating]  # [group 0, group 1]

    def plus(self, other: "Sums") -> "Sums":
        return Sums(*(np.add(a, b, dtype=np.float64) for a, b in zip(self, other, strict=True)))

    def values(self, net_equity: NDArray[np.floating]) -> NDArray[np.float32]:
        """The mean pots. `net_equity` is each pair's exact chance to win less that to lose."""
        weight, slope = np.maximum(self.weight, 1e-9), SHOWDOWN_WEIGHT / 2
        return (self.pots / weight + slope * (net_equity - self.winner / weight)).astype(np.float32)


def roll_out(
    playbook: Playbook,
    leaves: Sequence[int] | NDArray[np.integer],
    samples: Samples,
    seed: int,
    threshold: float = THRESHOLD,
    deadline: Deadline = NEVER,
    threads: int = 1,
) -> Sums:
    """Plays every sample from each of these nodes. A leaf's result ignores the other leaves."""
    own, groups = playbook.own, samples.weight.shape[1]
    opposing = len(playbook.source) - own
    own_view = samples
    if playbook.searcher:
        weight, winner = (each.swapaxes(1, 2).copy() for each in samples[1:])
        own_view = Samples(samples.buckets, weight, -winner)
    totals = np.zeros((len(leaves), own * groups, opposing * groups), np.float32)
    remaining = iter(range(len(leaves)))

    def work(worker: int) -> None:
        room = _room(playbook, groups)
        for place in remaining:
            deadline.check()
            leaf, total, room.random[0] = int(leaves[place]), totals[place], seed
            _roll_out(playbook, leaf, own_view, np.float32(threshold), room, total)
            total /= 2 * playbook.stake[leaf]

    run_together(work, min(threads, len(leaves)))
    pots = totals.reshape(len(leaves), own, groups, opposing, groups).swapaxes(2, 3)
    pots = pots.reshape(len(leaves), own * opposing, groups, groups)
    pots = -pots.swapaxes(2, 3) if playbook.searcher else pots
    return Sums(pots, (samples.weight * samples.winner).sum(axis=0), samples.weight.sum(axis=0))


class _Room(NamedTuple):
    """A walk's memory. A reach is [continuation * group], with the searcher's first."""

    pending: NDArray[np.int64]  # [line]: the nodes still to visit,
    reach: NDArray[np.float32]  # and [line, reach] their reaches.
    ended: NDArray[np.int64]  # [ending]: the folds and showdowns met,
    end_own: NDArray[np.float32]  # and [ending, reach] the searcher's part of theirs,
    end_opposing: NDArray[np.float32]  # and the opponent's, padded to whole vectors.
    parent: NDArray[np.float32]  # [reach]
    shares: NDArray[np.float32]  # [action, group]
    scale: NDArray[np.float32]  # [group]
    picked: NDArray[np.int64]  # [pick]: the endings that some rows of a tile come to,
    chips: NDArray[np.float32]  # and [pick, row] what those win there.
    tile: NDArray[np.float32]  # [fold | showdown, row, padded opposing continuation * group]
    random: NDArray[np.uint64]


def _room(playbook: Playbook, groups: int) -> _Room:
    nodes, width = len(playbook.kind), len(playbook.source) * groups
    padded = blocks_of(width - playbook.own * groups) * LANES
    # No walk needs more rows than the tree has nodes, and untouched pages cost nothing.
    return _Room(
        np.empty(nodes, np.int64),
        np.empty((nodes, width), np.float32),
        np.empty(nodes, np.int64),
        np.empty((nodes, playbook.own * groups), np.float32),
        np.zeros((nodes, padded), np.float32),
        np.empty(width, np.float32),
        np.empty((playbook.num_children.max(), groups), np.float32),
        np.empty(groups, np.float32),
        np.empty(nodes, np.int64),
        np.empty((nodes, _ROWS), np.float32),
        np.empty((2, _ROWS, padded), np.float32),
        np.zeros(1, np.uint64),
    )


@_kernel
def _roll_out(
    book: Playbook, leaf: int, samples: Samples, threshold: float, room: _Room, total: NDArray
) -> None:
    """Adds the searcher's chips to `total`, whose axes are each side's continuation * group."""
    for sample in range(len(samples.weight)):
        room.pending[0], lines, endings = leaf, 1, 0
        for place in range(room.reach.shape[1]):
            room.reach[0, place] = _ONE
        while lines:
            lines -= 1
            node = room.pending[lines]
            if book.kind[node] == CHANCE:
                node = book.first_child[node]
            if book.kind[node] == DECISION:
                _branch(book, node, samples.buckets[sample], room, lines)
                lines = _thin(book, node, threshold * book.stake[leaf], room, lines)
            else:
                room.ended[endings] = node
                _scale(room.end_own[endings], room.reach[lines], _ONE)
                opposing = room.end_opposing[endings, : total.shape[1]]
                _scale(opposing, room.reach[lines, len(total) :], _ONE)
                endings += 1
        _settle(book, samples.weight[sample], samples.winner[sample], endings, room, total)


@_step
def _scale(target: NDArray, source: NDArray, factor: float) -> None:
    for place in range(len(target)):
        target[place] = source[place] * factor


@_step
def _branch(book: Playbook, node: int, dealt: NDArray, room: _Room, line: int) -> None:
    """Replaces a line by one for each action."""
    width, first, groups = book.num_children[node], book.first_child[node], len(room.scale)
    is_own, scale = book.player[node] == book.searcher, room.scale
    _scale(room.parent, room.reach[line], _ONE)
    for action in range(width):
        _scale(room.reach[line + action], room.parent, _ONE)
    source = -1
    for choice in range(0 if is_own else book.own, book.own if is_own else len(book.source)):
        if source != book.source[choice]:
            source = book.source[choice]
            buckets = dealt[book.player[node], book.first_round[source] + book.round[node]]
            table, shares = book.shares[source][book.offsets[source, node] :], room.shares
            for action in range(width):
                column = table[action:]
                for group in range(groups):
                    shares[action, group] = column[np.uint64(buckets[group]) * np.uint64(width)]
        for group in range(groups):
            scale[group] = _ZERO
        for action in range(width):
            bias = book.weights[choice, first + action]
            for group in range(groups):
                scale[group] += bias * room.shares[action, group]
        for action in range(width):
            bias = book.weights[choice, first + action]
            reach = room.reach[line + action, choice * groups :]
            for group in range(groups):
                reach[group] *= bias * room.shares[action, group] / scale[group]


@_step
def _thin(book: Playbook, node: int, threshold: float, room: _Room, line: int) -> int:
    """Keeps each new line with a chance that follows its importance. Counts all the lines."""
    groups, kept, luck = book.own * len(room.scale), line, uniform(room.random)
    for action in range(book.num_children[node]):
        child, reach = book.first_child[node] + action, room.reach[line + action]
        own, opposing = _mean_square(reach[:groups]), _mean_square(reach[groups:])
        importance = np.sqrt(own * opposing) * book.stake[child]
        if importance == 0:
            continue
        if importance < threshold:
            luck += importance / threshold
            if luck < 1:
                continue
            luck -= 1
            for group in range(groups):
                reach[group] *= threshold / importance
        if kept != line + action:
            _scale(room.reach[kept], reach, _ONE)
        room.pending[kept] = child
        kept += 1
    return kept


@_step
def _mean_square(values: NDArray) -> np.float32:
    total = _ZERO
    for place in range(len(values)):
        total += values[place] * values[place]
    return total / np.float32(len(values))


@_step
def _settle(
    book: Playbook, weight: NDArray, winner: NDArray, endings: int, room: _Room, total: NDArray
) -> None:
    """Goes through the searcher's rows group by group, as a group's come to the same endings."""
    groups = len(room.scale)
    for first in range(0, len(total), _ROWS):
        for is_showdown in range(2):
            picks = _pick(book, first, is_showdown == 1, endings, room)
            _multiply(picks, room, room.tile[is_showdown])
        for row in range(min(_ROWS, len(total) - first)):
            group, own = (first + row) // book.own, _own_place(first + row, book.own, groups)
            for start in range(0, total.shape[1], groups):
                folds, showdowns = room.tile[0, row, start:], room.tile[1, row, start:]
                sums = total[own, start:]
                for other in range(groups):
                    value = folds[other] + winner[group, other] * showdowns[other]
                    sums[other] += weight[group, other] * value


@_step
def _own_place(row: int, own: int, groups: int) -> np.uint64:
    """In a reach, of the row that is `row`th by group. Those past the end repeat the last."""
    row = min(row, own * groups - 1)
    return np.uint64(row % own * groups + row // own)


@_step
def _pick(book: Playbook, first: int, showdowns: bool, endings: int, room: _Room) -> int:
    """Lists the showdowns or the folds that a tile's rows come to, and counts them."""
    picks, own, groups = 0, book.own, len(room.scale)
    places = (
        _own_place(first, own, groups),
        _own_place(first + 1, own, groups),
        _own_place(first + 2, own, groups),
        _own_place(first + 3, own, groups),
    )
    for ending in range(endings):
        node = np.uint64(room.ended[ending])
        if (book.kind[node] != FOLDED) != showdowns:
            continue
        stake = -book.stake[node] if book.player[node] == book.searcher else book.stake[node]
        reached = _ZERO
        for row in range(_ROWS):
            reach = room.end_own[ending, places[row]]
            room.chips[np.uint64(picks), row] = reach * stake
            reached += reach
        room.picked[np.uint64(picks)] = ending
        picks += 1 if reached > 0 else 0
    return picks


@_step
def _multiply(picks: int, room: _Room, tile: NDArray) -> None:
    """The picked endings' chips, [row, pick], times the opponent's reach there."""
    blocks = tile.shape[1] // LANES
    for block in range(blocks):
        first = second = third = fourth = splat(0)
        for pick in range(picks):
            opposing = load(room.end_opposing, room.picked[pick] * blocks + block)
            first += opposing * splat(room.chips[pick, 0])
            second += opposing * splat(room.chips[pick, 1])
            third += opposing * splat(room.chips[pick, 2])
            fourth += opposing * splat(room.chips[pick, 3])
        for row, sums in enumerate((first, second, third, fourth)):
            store(tile, row * blocks + block, sums)
