"""A trained blueprint: its abstraction and strategy, and the file that holds them."""

import contextlib
import dataclasses
import functools
import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.card_abstraction import CardAbstraction
from open_spiel_dls.algorithms.poker.blueprint import strategy_table
from open_spiel_dls.algorithms.poker.blueprint.settings import BlueprintSettings
from open_spiel_dls.algorithms.poker.blueprint.strategy_table import WHOLE, StrategyTable
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import DECISION, BettingTree, build_betting_tree
from open_spiel_dls.games.poker.cards import BOARD_SIZES, Deck
from open_spiel_dls.runtime.arguments import whole_number
from open_spiel_dls.runtime.storage import FileFormat, FilePath

FILE_NAME = "blueprint.safetensors"

_FORMAT = FileFormat("blueprint", 1)


@dataclass(frozen=True, eq=False)
class Blueprint:
    """Both players' strategies in an abstraction of `hunl` or `nlfh`.

    Attributes:
        settings: Its `iterations` are those that it has had.
        cpu_seconds: What it cost, over all threads and runs, card abstraction included.
        is_pure: Whether each information state has one action.
    """

    settings: BlueprintSettings
    cards: CardAbstraction
    table: StrategyTable
    cpu_seconds: float = 0.0
    is_pure: bool = False

    @property
    def deck(self) -> Deck:
        return self.cards.deck

    @property
    def start(self) -> Betting:
        return self.tree.states[0]

    @property
    def actions(self) -> ActionAbstraction:
        return self.settings.actions

    @property
    def iterations(self) -> int:
        return self.settings.iterations

    @functools.cached_property
    def tree(self) -> BettingTree:
        return abstract_tree(self.settings.start, self.actions)

    @functools.cached_property
    def checksum(self) -> str:
        """Changes whenever its play does."""
        crc = zlib.crc32(json.dumps(self.settings.to_json(), sort_keys=True).encode())
        return f"{zlib.crc32(self.table.shares.data, crc):08x}"

    def shares(self, node: int) -> NDArray[np.uint8]:
        """[bucket, action] at a decision, in 255ths."""
        if not 0 <= node < self.tree.num_nodes or self.tree.kind[node] != DECISION:
            raise InputError(f"node {node} is not a decision of the blueprint's tree")
        start, stop = self.table.offsets[node : node + 2]
        return self.table.shares[start:stop].reshape(-1, self.tree.num_children[node])

    def strategy(self, node: int, board: Sequence[int]) -> NDArray[np.float64]:
        """[action, hand] at a decision. Cards of later rounds are ignored."""
        shares, size = self.shares(node), BOARD_SIZES[self.tree.round[node]]
        if len(board) < size:
            raise InputError(f"node {node} needs a board of {size} cards, not {len(board)}")
        return (shares.T / WHOLE).take(self.cards.buckets(board[:size]), axis=1)

    def sampled(self, seed: int) -> "Blueprint":
        """One action drawn for each information state, which saves in two bits or so."""
        rng = np.random.default_rng(whole_number("seed", seed, 0))
        table = strategy_table.sample_actions(self.table, self.tree, rng)
        return dataclasses.replace(self, table=table, is_pure=True)

    def save(self, path: FilePath) -> None:
        arrays = self.cards.to_arrays()
        if self.is_pure:
            arrays["actions"] = strategy_table.pack_actions(self.table, self.tree)
        else:
            arrays["shares"] = self.table.shares
        about = {"settings": self.settings.to_json(), "cpu_seconds": self.cpu_seconds}
        _FORMAT.save(path, arrays, about)

    @classmethod
    def load(cls, path: FilePath) -> "Blueprint":
        """Reads a blueprint's file, or the one in a folder that `dls train` wrote."""
        path = Path(path).expanduser()
        path = path / FILE_NAME if path.is_dir() else path
        stored = _FORMAT.load(path)
        with naming_damage(path):
            settings = BlueprintSettings.from_json(stored.settings["settings"])
            cards = CardAbstraction.from_arrays(settings.deck, settings.num_rounds, stored.arrays)
            tree = abstract_tree(settings.start, settings.actions)
            offsets = strategy_table.table_offsets(tree, cards.sizes)
            is_pure = "actions" in stored.arrays
            if is_pure:
                table = strategy_table.unpack_actions(stored.arrays["actions"], tree, offsets)
            else:
                table = StrategyTable(stored.arrays["shares"], offsets)
            if table.shares.dtype != np.uint8 or table.shares.shape != (offsets[-1],):
                raise ValueError("its strategy does not fit its betting tree")
            return cls(settings, cards, table, float(stored.settings["cpu_seconds"]), is_pure)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.settings, self.cards, self.table, self.cpu_seconds, self.is_pure)


def stored_settings(path: FilePath) -> dict[str, Any]:
    """A blueprint's settings as JSON, without reading its strategy."""
    return _FORMAT.settings(path)["settings"]


@functools.cache
def shipped_blueprint() -> Blueprint:
    """The HUNL blueprint that comes with the package."""
    return Blueprint.load(Path(__file__).with_name("data") / FILE_NAME)


@functools.lru_cache(maxsize=4)
def abstract_tree(start: Betting, actions: ActionAbstraction) -> BettingTree:
    return build_betting_tree(start, actions)


@contextlib.contextmanager
def naming_damage(path: FilePath) -> Iterator[None]:
    """For reading a file whose checksum is right, though another program may have written it."""
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path}: cannot be used: {cause}") from None
