"""The numbers behind the page, packed as its script unpacks them."""

import base64
import functools
import zlib

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.games.poker.cards import BOARD_SIZES
from open_spiel_dls.games.poker.hand_ranks import hand_strengths
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.reports.solved_spot import SolvedStreet

_Table = NDArray[np.float64]  # [player 0's hand, player 1's hand]


class PageFigures:
    """Works on the hands in the two ranges alone, which is many times faster than on all."""

    def __init__(self, spot: Spot) -> None:
        self._deck = spot.deck
        self.hands = [np.flatnonzero(weights)[::-1] for weights in spot.ranges]
        first, second = (spot.deck.hands[hands] for hands in self.hands)
        self._apart = (first[:, None, :, None] != second[None, :, None, :]).all(axis=(2, 3))
        self._tables = functools.lru_cache(1)(self._meetings_and_wins)

    def packed(self, street: SolvedStreet, decisions: list[int]) -> str:
        """For each decision: each player's reach, equity and value, then the mover's strategy
        and value for each action. Each is a row over that player's hands. Values are in chips."""
        tree, view, rows = street.tree, street.view, []
        meets, wins = self._tables(view.board)
        for node in decisions:
            reach = [row[hands] for row, hands in zip(view.reach(node), self.hands, strict=True)]
            met = meets @ reach[1], reach[0] @ meets
            won = wins @ reach[1], met[1] - reach[0] @ wins
            # Values are sums of float32, so they say nothing of a hand that blocks nearly all.
            per_meeting = [
                np.divide(1, own, out=np.zeros_like(own), where=own > 1e-6 * opposing.sum())
                for own, opposing in zip(met, reach[::-1], strict=True)
            ]
            values = view.counterfactual_values(node)
            for player, hands in enumerate(self.hands):
                rows.append(_significant(reach[player], 11))
                rows.append(_probabilities(won[player] * per_meeting[player]))
                rows.append(_significant(values[player, hands] * per_meeting[player], 15))
            mover = tree.player[node]
            hands = self.hands[mover]
            for strategy, child in zip(view.strategy(node), tree.children(node), strict=True):
                chips = view.counterfactual_values(child)[mover, hands] * per_meeting[mover]
                rows += _probabilities(strategy[hands]), _significant(chips, 15)
        # Like bytes of the floats, laid side by side, compress far better.
        planes = np.concatenate(rows).astype("<f4").view(np.uint8).reshape(-1, 4).T
        return base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode()

    def _meetings_and_wins(self, board: tuple[int, ...]) -> tuple[_Table, _Table]:
        """Whether two hands can meet on the board, and player 0's share of the pot if they do."""
        first, second = self.hands
        live = self._deck.live_hands(board)
        meets = (self._apart & live[first, None] & live[second]).astype(np.float64)
        if len(board) == BOARD_SIZES[-1]:
            strengths = hand_strengths(self._deck, board)
            net_equity = np.sign(strengths[first, None] - strengths[second])
        else:
            net_equity = showdown_table(self._deck, board)[np.ix_(first, second)]
        return meets, meets * (1 + net_equity) / 2


def _significant(numbers: NDArray[np.floating], bits: int) -> NDArray[np.floating]:
    mantissa, exponent = np.frexp(numbers)
    return np.ldexp(np.rint(mantissa * 2**bits), exponent - bits)


def _probabilities(numbers: NDArray[np.floating]) -> NDArray[np.floating]:
    return np.rint(numbers * 2**12) / 2**12
