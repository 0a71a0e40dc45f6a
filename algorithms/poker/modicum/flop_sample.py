"""What each class of hands wins at each leaf of the first round, from solves of sampled flops.

The leaves share one priority sample (Duffield, Lund and Thorup 2007), so a flop's set-up serves
several of them, and a leaf that has every flop has no noise. Powers of a hand's showdown equity
are control variates, whose means are taken over every flop. On the full deck, three powers leave
a quarter of the variance that one does.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.agents.agent import PublicState
from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.algorithms.poker.modicum.budgets import FLOP
from open_spiel_dls.algorithms.poker.modicum.round_subgame import RoundSubgame
from open_spiel_dls.algorithms.poker.modicum.solvers import SubgameSolver
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.card_removal import unblocked_reach
from open_spiel_dls.games.poker.cards import BOARD_SIZES, Deck
from open_spiel_dls.games.poker.isomorphism import canonical_deals, suit_symmetries

Floats = NDArray[np.float64]

_POWERS = 3
_TERMS = 2 + _POWERS  # The opposing reach met; then that times the pots won, and times each power.
_FEWEST_FLOPS = 16  # For a leaf that gets any. With fewer, their noise cannot be told.


class Sums(NamedTuple):
    """Of the terms, over the flops so far. Each array ends in [player, class]."""

    everywhere: Floats  # [leaf, term], over all flops. Its pots won mean nothing.
    sampled: Floats  # [leaf, term], over those that were solved.
    products: Floats  # [leaf, term, term], for the variance of `sampled`.

    def estimate(self, leaf: int) -> tuple[Floats, Floats]:
        """[player, class]: the mean pots won, and the variance of that; NaN if it met no hand."""
        everywhere, sampled, products = (each[leaf] for each in self)
        met = np.maximum(sampled[0], 1e-12)
        means, known = sampled[1:] / met, everywhere[2:] / np.maximum(everywhere[0], 1e-12)
        centred = products[1:] - means[:, None] * products[0]
        covariance = centred[:, 1:] - centred[:, :1] * means
        pooled = covariance.sum(axis=(2, 3))
        weights = np.array([1, *-np.linalg.lstsq(pooled[1:, 1:], pooled[1:, 0], rcond=1e-9)[0]])
        variance = np.einsum("a,ab...,b", weights, covariance, weights) / met**2
        pots = means[0] + np.tensordot(weights[1:], means[1:] - known, 1)
        return np.where(sampled[0] > 0, pots, np.nan), variance


@dataclass(frozen=True, eq=False)
class FlopSample:
    """Flops that differ only by suit count as one."""

    deck: Deck
    leaves: list[Betting]
    reach: Floats  # [leaf, player, class]
    boards: NDArray[np.int32]  # [flop, card]
    sizes: NDArray[np.int32]  # [flop]: how many real ones it is.
    weights: Floats  # [flop, leaf]: how many it stands for; 0 where it is not solved.

    @classmethod
    def drawn(
        cls, deck: Deck, leaves: list[Betting], reach: Floats, count: int, rng: np.random.Generator
    ) -> "FlopSample":
        """About `count` solves, shared out by the chips that pass each leaf."""
        deals = canonical_deals(deck, suit_symmetries(deck), (), BOARD_SIZES[FLOP])
        sizes, meetings = deals.multiplicity, reach[:, 0] @ hand_classes(deck).pairs * reach[:, 1]
        priorities = sizes / (1 - rng.random(len(sizes)))
        thresholds = np.append(np.sort(priorities)[::-1], 0)
        chips = meetings.sum(axis=1) * [each.pot for each in leaves]
        weights = np.zeros((len(sizes), len(leaves)))
        for leaf in np.argsort(-chips):
            if count > 0:
                share = max(round(count * chips[leaf] / chips.sum()), _FEWEST_FLOPS)
                share = min(share, len(sizes))
                is_drawn = priorities > thresholds[share]
                weights[:, leaf] = np.maximum(sizes, thresholds[share]) * is_drawn
                count, chips[leaf] = count - share, 0
        return cls(deck, leaves, reach, np.sort(deals.canonical), sizes, weights)

    def no_sums(self) -> Sums:
        leaves, *rest = self.reach.shape
        return Sums(*(np.zeros((leaves, *[_TERMS] * axes, *rest)) for axes in (1, 1, 2)))

    def terms(self, flop: int, solver: SubgameSolver) -> Floats:
        """[leaf, term, player, class] on one flop."""
        deck, board = self.deck, tuple(self.boards[flop].tolist())
        of_hand, live = hand_classes(deck).of_hand, deck.live_hands(board)
        ranges = self.reach[..., of_hand] * live
        opposing = ranges[:, ::-1].reshape(-1, deck.num_hands)
        met = np.array([unblocked_reach(deck, each) for each in opposing]) * live
        size = BOARD_SIZES[self.leaves[0].num_rounds - 1]
        net = opposing.astype(np.float32) @ showdown_table(deck, board, board_size=size).T
        equity = (net / np.maximum(met, 1e-12)).reshape(ranges.shape)
        pots = np.zeros_like(ranges)
        for leaf in np.flatnonzero(self.weights[flop]):
            root = PublicState(self.leaves[leaf], board)
            chips = solver.solve(RoundSubgame(root, 0, ranges[leaf])).values(0)
            assert chips is not None
            pots[leaf] = chips / root.betting.pot
        powers = np.cumprod([equity] * _POWERS, axis=0)
        by_hand = np.array([np.ones_like(pots), pots, *powers]) * met.reshape(ranges.shape)
        return by_hand.swapaxes(0, 1) @ np.eye(self.reach.shape[-1])[of_hand]

    def add(self, sums: Sums, flop: int, terms: Floats) -> None:
        size, weights = self.sizes[flop], self.weights[flop, :, None, None, None]
        sums.everywhere[:] += size * terms
        sums.sampled[:] += weights * terms
        sums.products[:] += (weights * (weights - size) * terms)[:, None] * terms[:, :, None]
