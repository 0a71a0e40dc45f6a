"""The values of the states at the end of the first round, and the file that holds them."""

import functools
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.depth_limited.leaf_values import Matchups
from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint, naming_damage
from open_spiel_dls.algorithms.poker.leaves.leaf import RangeLeaves, RangeValues
from open_spiel_dls.algorithms.poker.leaves.mapping import LeafMapping
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting_tree import BettingTree
from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.runtime.storage import FileFormat, FilePath, Stored

FILE_NAME = "leaf_values.safetensors"
SHIPPED = Path(__file__).parents[1] / "modicum" / "data"

FORMAT = FileFormat("leaf values", 2)
_ARRAYS = {"net_equity": "margins", "baseline": "baseline", "factors": "factors"}  # As stored.


@dataclass(frozen=True, eq=False)
class PreflopValues:
    """What player 0 wins from the flop on, in pots, for each pair of hand classes.

    Leaves are those of `flop_openings`.

    Attributes:
        blueprint: The checksum of the blueprint that they belong to.
        net_equity: [class 0, class 1]: the chance to win a showdown less the chance to lose.
        baseline: [leaf, class 0, class 1], if both players follow the blueprint.
        factors: [searcher, leaf, continuation, player, rank, class]. The product of the two
            players' factors is what a self-generated continuation adds to the baseline.
        boards: How many were sampled for the baseline.
        lessons: How often the agent's own flop solves have corrected the baseline since.
        reach: [leaf, player, class]: the mean of the ranges in those; empty before the first.
    """

    blueprint: str
    net_equity: NDArray[np.float32]
    baseline: NDArray[np.float16]
    factors: NDArray[np.float16]
    boards: int
    lessons: int = 0
    reach: NDArray[np.float32] = field(default_factory=lambda: np.zeros(0, np.float32))

    @property
    def size(self) -> int:
        """Values a leaf. The blueprint's counts as one."""
        return 1 + self.factors.shape[2]

    @functools.cached_property
    def checksum(self) -> str:
        return f"{zlib.crc32(self.baseline.tobytes() + self.factors.tobytes()):08x}"

    def pots(self, searcher: int, leaves: Sequence[int], size: int) -> NDArray[np.float32]:
        """[leaf, continuation, class 0, class 1] for the first `size` continuations."""
        factors = self.factors[searcher, leaves, : size - 1].astype(np.float32)
        added = factors[:, :, 0].swapaxes(2, 3) @ factors[:, :, 1]
        baseline = self.baseline[leaves, None].astype(np.float32)
        return np.concatenate([baseline, baseline + added], axis=1)

    def chips(self, searcher: int, tree: BettingTree) -> NDArray[np.float32]:
        """All of `pots`, in chips, given the tree of the blueprint's first round."""
        sizes = 2 * tree.stake[tree.leaves, None, None, None].astype(np.float32)
        return self.pots(searcher, range(len(sizes)), self.size) * sizes

    def all_in(self, deck: Deck) -> NDArray[np.float32]:
        """A `showdown_table` that is right for all ranges that are blind to suits."""
        return hand_classes(deck).spread(self.net_equity)

    def save(self, path: FilePath) -> None:
        about = {"blueprint": self.blueprint, "boards": self.boards, "lessons": self.lessons}
        arrays = {key: getattr(self, name) for name, key in _ARRAYS.items()}
        FORMAT.save(path, arrays | {"reach": self.reach}, about)

    @classmethod
    def load(cls, path: FilePath, blueprint: Blueprint) -> "PreflopValues":
        """Refuses the values of any other blueprint."""
        stored = load_for(blueprint, FORMAT, path)
        with naming_damage(path):
            arrays: dict[str, Any] = {name: stored.arrays[key] for name, key in _ARRAYS.items()}
            values = cls(blueprint.checksum, **arrays, boards=int(stored.settings["boards"]))
            leaves, classes = len(flop_openings(blueprint)), len(hand_classes(blueprint.deck))
            shapes = [array.shape for array in arrays.values()]
            factors = (2, leaves, shapes[2][2], 2, shapes[2][4], classes)
            if shapes != [(classes, classes), (leaves, classes, classes), factors]:
                raise ValueError("its tables do not fit the blueprint")
            if stored.version > 1:
                lessons, reach = int(stored.settings["lessons"]), stored.arrays["reach"]
                values = replace(values, lessons=lessons, reach=reach)
        return values


def home(source: FilePath | None) -> Path:
    """The folder of what was learnt from the blueprint at `source`, or from the shipped one."""
    path = SHIPPED if source is None else Path(source).expanduser()
    return path if path.is_dir() else path.parent


def shipped_net_equity() -> NDArray[np.float32]:
    """`PreflopValues.net_equity` of HUNL on the full deck, which no blueprint changes."""
    return FORMAT.load(SHIPPED / FILE_NAME).arrays[_ARRAYS["net_equity"]]


def flop_openings(blueprint: Blueprint) -> NDArray[np.int32]:
    """The first decision of the flop after each preflop line, in rising order."""
    return blueprint.tree.openings(1)


def load_for(blueprint: Blueprint, file_format: FileFormat, path: FilePath) -> Stored:
    """Reads something that was learnt from this blueprint."""
    advice = f"run `dls train` on {Path(path).parent} again, without --blueprint_only"
    if not Path(path).exists():
        raise InputError(f"{path}: no such {file_format.kind} file; {advice}")
    stored = file_format.load(path)
    if stored.settings.get("blueprint") != blueprint.checksum:
        raise InputError(f"{path}: made for another blueprint, or before more training; {advice}")
    return stored


class TableValues(RangeValues):
    """The table as leaf values. It holds its own continuations, so matchups only count them."""

    name = "a table"

    def __init__(self, blueprint: Blueprint, table: PreflopValues) -> None:
        self._blueprint, self._table = blueprint, table

    def first_players_chips(self, leaves: RangeLeaves, matchups: Matchups) -> NDArray[np.float32]:
        mapping = LeafMapping(self._blueprint, leaves.states, leaves.start)
        places = np.searchsorted(flop_openings(self._blueprint), mapping.nodes)
        pots = self._table.pots(matchups.player, places.tolist(), len(matchups.opponent))
        return mapping.chips(pots, self._table.net_equity)
