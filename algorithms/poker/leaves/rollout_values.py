"""Leaf values from playing the continuations out: on sampled runouts, or on them all."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.depth_limited.leaf_values import Matchups
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.leaves import preflop_rollouts, rollouts
from open_spiel_dls.algorithms.poker.leaves.hand_groups import BoardGroups, HandGroups, samples_on
from open_spiel_dls.algorithms.poker.leaves.leaf import RangeLeaves, RangeValues
from open_spiel_dls.algorithms.poker.leaves.mapping import LeafMapping
from open_spiel_dls.algorithms.poker.leaves.playbook import abstractions_of, playbook_of
from open_spiel_dls.algorithms.poker.leaves.preflop_table import PreflopValues, flop_openings
from open_spiel_dls.games.errors import TooLargeError
from open_spiel_dls.games.poker.cards import BOARD_SIZES, ROUND_NAMES, Deck
from open_spiel_dls.runtime.deadline import Deadline
from open_spiel_dls.runtime.memory import require_memory
from open_spiel_dls.runtime.parallel.threads import cores_to_use
from open_spiel_dls.runtime.recent import Recent

Pots = NDArray[np.float32]  # Player 0's: [leaf, own continuation * opponent's, group 0, group 1].

_BOARDS_A_BATCH = 32
_MOST_EXACT_DEALS = 2e8  # Pairs of hands times runouts. A deck of 14 cards has about so many.
_WHAT_TO_CUT = "use fewer continuations, or a faster speed"


class _PlayedOut(RangeValues):
    """Works out values once for each of the blueprint's leaves that some leaf is mapped to."""

    def __init__(self, blueprint: Blueprint) -> None:
        self.blueprint = blueprint

    def first_players_chips(self, leaves: RangeLeaves, matchups: Matchups) -> NDArray[np.float32]:
        size = 32 * len(leaves) * math.prod(matchups.shape) * len(leaves.groups) ** 2
        if size > 2**28:
            require_memory(size, "valuing these leaves", _WHAT_TO_CUT)
        mapping = LeafMapping(self.blueprint, leaves.states, leaves.start)
        nodes, of_leaf = np.unique(mapping.nodes, return_inverse=True)
        pots = self._pots(nodes, leaves.groups, matchups, leaves.deadline)
        return mapping.chips(pots[of_leaf], leaves.groups.net_equity)

    def _pots(
        self, nodes: NDArray[np.int64], groups: HandGroups, matchups: Matchups, deadline: Deadline
    ) -> Pots:
        raise NotImplementedError


class SampledValues(_PlayedOut):
    """`Rollouts` for poker: every pair of groups at once, on the same runouts at every leaf.

    Before the flop, a few hundred boards would leave too much luck. So only each pair of
    continuations' difference from the blueprint is sampled, and added to the table's baseline.

    With `may_resample`, a solver that samples deals may draw rollouts of its own instead.
    """

    name = "rollouts"

    def __init__(
        self,
        blueprint: Blueprint,
        table: PreflopValues,
        *,
        runouts: int,
        boards: int,
        seed: int,
        may_resample: bool = False,
        threads: int | None = 1,
    ) -> None:
        super().__init__(blueprint)
        self._table, self._seed, self._threads = table, seed, threads
        self.runouts, self.boards, self.may_resample = runouts, boards, may_resample
        self.settings = (runouts, boards)
        self._samples: Recent[rollouts.Samples] = Recent(2)
        self._openings: Recent[Pots] = Recent(2)
        self._dealt: Recent[dict[int, Pots]] = Recent(2)  # By node, for solves after a bet.

    def _pots(
        self, nodes: NDArray[np.int64], groups: HandGroups, matchups: Matchups, deadline: Deadline
    ) -> Pots:
        key = (matchups.player, tuple(matchups.own), tuple(matchups.opponent))
        if not isinstance(groups, BoardGroups):
            pots = self._openings.fetch(key, lambda: self._preflop(groups, matchups, deadline))
            return pots[np.searchsorted(flop_openings(self.blueprint), nodes)]
        deadline.check()
        abstractions = abstractions_of(matchups)
        samples = self._samples.fetch(
            (groups.board, len(groups), *abstractions),
            lambda: groups.samples(self.runouts, self._seed, abstractions),
        )
        known = self._dealt.fetch((groups.board, len(groups), *key), dict)
        if new := [node for node in nodes.tolist() if node not in known]:
            playbook, threads = playbook_of(matchups), cores_to_use("threads", self._threads)
            sums = rollouts.roll_out(
                playbook, new, samples, self._seed, deadline=deadline, threads=threads
            )
            known.update(zip(new, sums.values(groups.net_equity), strict=True))
        return np.array([known[node] for node in nodes.tolist()])

    def _preflop(self, groups: HandGroups, matchups: Matchups, deadline: Deadline) -> Pots:
        """At each of `flop_openings`."""
        plain, opponent = matchups.own[0], list(matchups.opponent)
        has_blueprint = opponent[0].checksum == plain.checksum  # type: ignore[attr-defined]
        played = Matchups(matchups.player, matchups.own, [plain] * (not has_blueprint) + opponent)
        playbook, nodes = playbook_of(played), flop_openings(self.blueprint)
        rng = np.random.default_rng([self._seed, matchups.player])

        def batch(first: int) -> rollouts.Sums:
            count, seeds = min(_BOARDS_A_BATCH, self.boards - first), rng.integers(2**63, size=2)
            samples = groups.samples(count, seeds[0], abstractions_of(played))
            return rollouts.roll_out(
                playbook, nodes, samples, seeds[1], preflop_rollouts.THRESHOLD, deadline
            )

        batches = map(batch, range(0, self.boards, _BOARDS_A_BATCH))
        sums = functools.reduce(rollouts.Sums.plus, batches)
        pots = sums.values(groups.net_equity)
        pots += self._table.baseline[:, None] - pots[:, :1]
        pots = pots.reshape(len(nodes), *played.shape, *pots.shape[2:])[:, :, not has_blueprint :]
        return pots.reshape(len(nodes), -1, *pots.shape[3:])


class EnumeratedValues(_PlayedOut):
    """`ExactValues` for poker: every pair of hands, on every runout, down every line."""

    name = "every runout"

    def __init__(self, blueprint: Blueprint, round: int) -> None:
        """Refuses at once if the leaves that end `round` are too much work."""
        super().__init__(blueprint)
        deck, sizes = blueprint.deck, BOARD_SIZES[round : blueprint.start.num_rounds]
        ways = (math.comb(deck.num_cards - a, b - a) for a, b in itertools.pairwise(sizes))
        deals = math.prod(ways) * deck.num_hands**2
        if deals > _MOST_EXACT_DEALS:
            raise TooLargeError(
                f"leaf_values: ExactValues() after the {ROUND_NAMES[round]} would play out "
                f"{deals:.1e} deals at each leaf; use Rollouts(count), or a smaller deck"
            )
        self._known: Recent[Pots] = Recent(4)

    def _pots(
        self, nodes: NDArray[np.int64], groups: HandGroups, matchups: Matchups, deadline: Deadline
    ) -> Pots:
        key = (groups.board, *nodes, matchups.player, tuple(matchups.own), tuple(matchups.opponent))
        return self._known.fetch(key, lambda: self._enumerated(nodes, groups, matchups, deadline))

    def _enumerated(
        self, nodes: NDArray[np.int64], groups: HandGroups, matchups: Matchups, deadline: Deadline
    ) -> Pots:
        playbook, hands = playbook_of(matchups), np.arange(groups.deck.num_hands)
        rng = np.random.default_rng(0)  # With one hand in each group, there is nothing to draw.

        def batch(boards: list[tuple[int, ...]]) -> rollouts.Sums:
            samples = samples_on(boards, abstractions_of(matchups), hands, rng)
            return rollouts.roll_out(playbook, nodes, samples, 0, threshold=0, deadline=deadline)

        boards = _runouts(groups.deck, groups.board, self.blueprint.start.num_rounds)
        sums = functools.reduce(rollouts.Sums.plus, map(batch, _batches(boards)))
        members = np.eye(len(groups))[groups.of_hand]
        weight = np.maximum(members.T @ sums.weight @ members, 1)
        return (members.T @ sums.pots @ members / weight).astype(np.float32)


def _runouts(deck: Deck, board: tuple[int, ...], num_rounds: int) -> Iterator[tuple[int, ...]]:
    if len(board) == BOARD_SIZES[num_rounds - 1]:
        yield board
        return
    free = [card for card in range(deck.num_cards) if card not in board]
    for cards in itertools.combinations(free, 1 if board else BOARD_SIZES[1]):
        yield from _runouts(deck, board + cards, num_rounds)


def _batches(boards: Iterable[tuple[int, ...]]) -> Iterator[list[tuple[int, ...]]]:
    remaining = iter(boards)
    while batch := list(itertools.islice(remaining, _BOARDS_A_BATCH)):
        yield batch
