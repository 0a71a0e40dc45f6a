"""What a blueprint is trained for, and the presets of `dls train`."""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.cards import BOARD_SIZES, Deck
from open_spiel_dls.runtime.arguments import whole_number

MAX_BUCKETS = 2**16 - 1


@dataclass(frozen=True, kw_only=True)
class BlueprintSettings:
    """A game, its abstraction, and how long to train. Only `iterations` may change on resuming.

    Attributes:
        actions: The bet sizes.
        buckets: The most buckets on each round from the flop on: three for `hunl`, one for `nlfh`.
        iterations: An iteration is one board, with one pass for each player.
        potential_aware: False clusters the flop and turn by expected hand strength alone.
    """

    actions: ActionAbstraction
    buckets: tuple[int, ...]
    iterations: int
    seed: int = 0
    potential_aware: bool = True
    num_rounds: int = 4
    ranks: int = 13
    suits: int = 4
    stack: int = 20000
    small_blind: int = 50
    big_blind: int = 100

    def __post_init__(self) -> None:
        if not isinstance(self.actions, ActionAbstraction):
            raise InputError("actions: give an ActionAbstraction, as in ActionAbstraction.of([1])")
        for name in ("num_rounds", "ranks", "suits", "stack", "small_blind", "big_blind"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name)))
        object.__setattr__(
            self, "iterations", whole_number("iterations", self.iterations, 0, 2**60)
        )
        object.__setattr__(self, "seed", whole_number("seed", self.seed, 0))
        sizes = tuple(whole_number("buckets", size, 1, MAX_BUCKETS) for size in self.buckets)
        object.__setattr__(self, "buckets", sizes)
        if self.num_rounds not in (2, 4):
            raise InputError(f"num_rounds={self.num_rounds}: hunl has 4 rounds, and nlfh has 2")
        if len(sizes) != self.num_rounds - 1:
            raise InputError(
                f"buckets={list(sizes)}: give {self.num_rounds - 1}, one a round from the flop on"
            )
        dealt = 4 + BOARD_SIZES[self.start.num_rounds - 1]
        if self.deck.num_cards < dealt:
            raise InputError(
                f"ranks={self.ranks} and suits={self.suits} make {self.deck.num_cards} cards, "
                f"but a hand takes {dealt}; raise one of them"
            )

    @property
    def deck(self) -> Deck:
        return Deck(self.ranks, self.suits)

    @property
    def start(self) -> Betting:
        return Betting.from_blinds(
            stack=self.stack,
            small_blind=self.small_blind,
            big_blind=self.big_blind,
            num_rounds=self.num_rounds,
        )

    def to_json(self) -> dict[str, Any]:
        return json.loads(json.dumps(dataclasses.asdict(self)))

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> "BlueprintSettings":
        return cls(**{**fields, "actions": ActionAbstraction(**fields["actions"])})


def _bets(*rounds: tuple[tuple[float, ...], ...]) -> ActionAbstraction:
    """On each round, the sizes of the bet, the first raise and so on. After those, all-in only."""
    return ActionAbstraction(tuple((*sizes, ()) for sizes in rounds))


PRESETS = {
    "tiny": BlueprintSettings(
        actions=_bets(((1,), (1,)), ((0.75,),)),
        buckets=(24, 24, 24),
        iterations=20_000,
    ),
    "laptop": BlueprintSettings(
        actions=_bets(
            ((0.5, 1), (1, 2), (0.75,), (1,)),
            ((0.33, 0.75, 1.5), (0.75,), (1,)),
            ((0.5, 1, 2), (1,)),
            ((0.33, 0.75, 1.5), (1,)),
        ),
        buckets=(500, 250, 150),
        iterations=3_000_000,
    ),
    "paper": BlueprintSettings(
        actions=_bets(
            ((0.5, 1), (1.25,), (1,)),
            ((0.5, 1), (1,), (1,)),
            ((0.5, 1, 2), (1,)),
            ((0.5, 1, 2), (1,)),
        ),
        buckets=(30_000, 30_000, 30_000),
        iterations=200_000_000,
    ),
}
