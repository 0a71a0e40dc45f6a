"""The value network of section 6.2: from 34 features of a state to its four values, in pots.

It is trained in torch, and evaluated here in numpy, so that playing needs no torch. The features
are 12 quantiles of each hand's future strength, the pair's equity, and nine numbers for the seat,
pot, stacks and betting. One network serves both seats, and each example is a mean of many rollouts,
so that few are needed. Its file holds `weights_N` and `biases_N` for three layers.
"""

import functools
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.depth_limited.leaf_values import Matchups
from open_spiel_dls.algorithms.poker.abstraction.features import QUARTERS
from open_spiel_dls.algorithms.poker.agents.agent import PublicState
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint, naming_damage
from open_spiel_dls.algorithms.poker.leaves.hand_groups import BoardGroups
from open_spiel_dls.algorithms.poker.leaves.leaf import RangeLeaves, RangeValues
from open_spiel_dls.algorithms.poker.leaves.mapping import LeafMapping
from open_spiel_dls.algorithms.poker.leaves.preflop_table import load_for
from open_spiel_dls.games.poker.betting import CALL
from open_spiel_dls.runtime.storage import FileFormat, FilePath

FILE_NAME = "value_network.safetensors"
WIDTHS = (34, 64, 64, 4)
MARGIN = 24  # The feature that holds the pair's equity. The hands' come before, the line's after.

FORMAT = FileFormat("value network", 1)
_SLICES = (0, 4, 7)  # Of a quarter's eight quantiles: the worse turns, the better, and the best.

Floats = NDArray[np.float32]


def pair_features(flop: BoardGroups) -> Floats:
    """[group 0, group 1, 25]: how each hand's strength may develop, and their showdown margin."""
    quarters = flop.strengths.reshape(len(flop.strengths), QUARTERS, -1)
    sizes = np.diff([*_SLICES, quarters.shape[2]])
    hands = 2 * (np.add.reduceat(quarters, _SLICES, axis=2) / sizes).reshape(len(quarters), -1) - 1
    both = np.broadcast_arrays(hands[:, None], hands[None])
    return np.concatenate([*both, flop.net_equity[..., None]], axis=2, dtype=np.float32)


def line_features(blueprint: Blueprint, node: int, searcher: int) -> Floats:
    """[9]: who searches, the pot, the stacks, and the shape of the betting before the turn."""
    start, leaf = blueprint.start, blueprint.tree.states[node]
    aggressor, raises, flop_stake, led = [0, 0], [0, 0], leaf.stake, False
    for earlier, action in PublicState(leaf).history(start):
        betting = earlier.betting
        if betting.round and not betting.opened:
            flop_stake, led = betting.stake, action > CALL
        if action > CALL:
            aggressor[betting.round] = 1 - 2 * betting.player
            raises[betting.round] += 1
    behind = np.log(start.stack / leaf.stake) / 2 - 1
    pots = [np.log(flop_stake / start.big_blind) / 2 - 1, np.log(leaf.stake / flop_stake) - 1]
    shape = [*aggressor, *(count - 1 for count in raises), led]
    return np.array([1 - 2 * searcher, behind, *pots, *shape], np.float32)


@dataclass(frozen=True, eq=False)
class ValueNetwork:
    """Two hidden layers of 64 rectified units. Its outputs are player 0's, by continuation.

    Attributes:
        blueprint: The checksum of the blueprint whose rollouts it learnt.
        layers: For each, its weights, [input, output], and its biases.
        report: How it was trained, and its held-out Huber losses.
    """

    blueprint: str
    layers: tuple[tuple[Floats, Floats], ...]
    report: dict[str, Any]

    @functools.cached_property
    def checksum(self) -> str:
        return f"{zlib.crc32(b''.join(weights.tobytes() for weights, _ in self.layers)):08x}"

    def predict(self, features: Floats) -> Floats:
        """[state, 34] to [state, continuation]."""
        return self._after_first(features @ self.layers[0][0])

    def pots(self, flop: BoardGroups, lines: Sequence[Floats]) -> Floats:
        """[leaf, continuation, group 0, group 1], given each leaf's `line_features`."""
        pairs, weights = pair_features(flop), self.layers[0][0]
        shared = pairs.reshape(-1, MARGIN + 1) @ weights[: MARGIN + 1]
        tables = [self._after_first(shared + line @ weights[MARGIN + 1 :]).T for line in lines]
        return np.reshape(tables, (len(lines), WIDTHS[-1], *pairs.shape[:2]))

    def _after_first(self, products: Floats) -> Floats:
        products += self.layers[0][1]
        for weights, biases in self.layers[1:]:
            products = np.maximum(products, 0, out=products) @ weights
            products += biases
        return products

    def save(self, path: FilePath) -> None:
        arrays = {}
        for number, layer in enumerate(self.layers):
            arrays[f"weights_{number}"], arrays[f"biases_{number}"] = layer
        FORMAT.save(path, arrays, {"blueprint": self.blueprint, "report": self.report})

    @classmethod
    def load(cls, path: FilePath, blueprint: Blueprint) -> "ValueNetwork":
        """Refuses the network of any other blueprint."""
        stored = load_for(blueprint, FORMAT, path)
        with naming_damage(path):
            layers = []
            for number, width in enumerate(WIDTHS[1:]):
                weights, biases = (stored.arrays[f"{x}_{number}"] for x in ("weights", "biases"))
                layers.append((weights.reshape(WIDTHS[number], width), biases.reshape(width)))
            return cls(blueprint.checksum, tuple(layers), stored.settings["report"])


class NetworkValues(RangeValues):
    """The network as leaf values. It knows the blueprint and its three leanings, in that order."""

    name = "the network"

    def __init__(self, blueprint: Blueprint, network: ValueNetwork) -> None:
        self._blueprint, self._network, self.settings = blueprint, network, network.checksum

    def first_players_chips(self, leaves: RangeLeaves, matchups: Matchups) -> Floats:
        assert isinstance(leaves.groups, BoardGroups)
        mapping = LeafMapping(self._blueprint, leaves.states, leaves.start)
        nodes, of_leaf = np.unique(mapping.nodes, return_inverse=True)
        lines = [line_features(self._blueprint, node, matchups.player) for node in nodes]
        pots = self._network.pots(leaves.groups, lines)[of_leaf, : len(matchups.opponent)]
        return mapping.chips(pots, leaves.groups.net_equity)
