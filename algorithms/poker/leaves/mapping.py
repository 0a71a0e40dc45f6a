"""Maps a subgame's leaves to the blueprint's, whose values are in pots (appendix A).

A leaf with fewer pot-sized bets left than the blueprint's moves in proportion towards its showdown
value: a call with one chip behind has no fold equity to come.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.blueprint.lines import nearest_leaf
from open_spiel_dls.games.poker.betting import Betting


class LeafMapping:
    """For the leaves of one round, in a game that begins at `start`.

    Attributes:
        nodes: [leaf]: the blueprint's node that is most like it.
        depths: [leaf]: how many bets of the pot are left, as a part of those at that node; up to 1.
    """

    def __init__(self, blueprint: Blueprint, states: Sequence[Betting], start: Betting) -> None:
        self.nodes = np.array([nearest_leaf(blueprint, at, start=start) for at in states], np.int64)
        self._stakes, self._stack = np.array([at.stake for at in states], float), start.stack
        real = np.log(start.stack / self._stakes)
        modelled = np.log(blueprint.start.stack / blueprint.tree.stake[self.nodes])
        self.depths = np.minimum(real / modelled, 1).astype(np.float32)

    def chips(
        self, pots: NDArray[np.float32], net_equity: NDArray[np.floating]
    ) -> NDArray[np.float32]:
        """[leaf, continuation, group 0, group 1], from the nodes' values in the same shape.

        With less left to bet than the blueprint had, a leaf is nearer to a showdown's `net_equity`.
        """
        depths = self.depths[:, None, None, None]
        pots = depths * pots + (1 - depths) * (net_equity / 2).astype(np.float32)
        chips = pots * 2 * self._stakes[:, None, None, None].astype(np.float32)
        return np.clip(chips, -self._stack, self._stack, out=chips)
