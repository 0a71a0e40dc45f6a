"""What is to be solved, and the face that both ways of solving it share."""

import functools
import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Protocol

from numpy.typing import NDArray

from open_spiel_dls.games.poker.acpc import parse_actions
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import BettingTree
from open_spiel_dls.games.poker.isomorphism import suit_symmetries
from open_spiel_dls.games.poker.sizes import Sizes
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.games.poker.spot_notation import SpotNotation
from open_spiel_dls.runtime.progress import Progress, silent

if TYPE_CHECKING:  # A mistyped flag should not wait for the engine to load.
    from open_spiel_dls.algorithms.poker.engine.locks import Lock
    from open_spiel_dls.algorithms.poker.engine.solver import Report
    from open_spiel_dls.algorithms.poker.engine.street_view import StreetView

END, ROUND = "end", "round"


def digest(value: object) -> str:
    """A short name for a value whose `repr` is whole."""
    return "#" + hashlib.sha256(repr(value).encode()).hexdigest()[:10]


class SpotSolver(Protocol):
    """Values are in chips, in the game that is solved, and keep to its locks."""

    @property
    def method(self) -> str:
        """For the user: what is exact, and what is estimated."""

    @property
    def iterations(self) -> int: ...

    @property
    def last_exploitability(self) -> float | None: ...

    def solve(
        self,
        iterations: int | None = None,
        target: float | None = None,
        progress: Progress = silent,
        *,
        interruptible: bool = False,
    ) -> "Report": ...

    def value(self) -> float: ...

    def exploitability(self) -> float: ...

    def street(
        self, line: str = "", board: tuple[int, ...] | None = None, progress: Progress = silent
    ) -> tuple[BettingTree, int, "StreetView"]:
        """The street that opens after `line`: a tree, its first decision there, and a view."""

    def state(self) -> dict[str, NDArray[Any]]: ...

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None: ...


@dataclass(frozen=True, eq=False)
class SpotSetup:
    spot: Spot
    sizes: Sizes
    scale: int = 1  # Chips in the user's unit.
    size_flags: tuple[str, ...] = ()  # As typed, for solving a later street on its own.
    locks: tuple["Lock", ...] = ()
    depth_limit: str = END
    bits: int = 32  # Of each entry in the tables of a solve to the end.

    @property
    def notation(self) -> SpotNotation:
        return SpotNotation(self.spot, self.scale)

    def identity(self) -> dict[str, Any]:
        """What tells one solve's files from another's. Bits and size flags as typed do not."""
        spot, notation = self.spot, self.notation
        sizes = json.dumps(asdict(self.sizes), sort_keys=True)  # type: ignore[call-overload]
        locks = sorted((each.line, each.board, each.probabilities.tobytes()) for each in self.locks)
        return {
            "board": spot.deck.cards_text(spot.board),
            "pot": notation.amount(spot.betting.pot),
            "stack": notation.amount(spot.betting.stack - spot.betting.spent[0]),
            "big_blind": notation.amount(spot.betting.big_blind),
            "ranges": digest(spot.ranges.tobytes()),
            "sizes": digest(sizes),
            "locks": digest(locks) if locks else "none",
            "depth_limit": self.depth_limit,
        }

    def rules_out(self, line: str, board: tuple[int, ...]) -> bool:
        """Whether the locks leave a player no hand for this line, so that no reply is learnt."""
        if not self.locks:
            return False
        held = (self.spot.ranges > 0) & self.spot.deck.live_hands(board)
        for lock in self.locks:
            rest = line[len(lock.line) :] if line.startswith(lock.line) else ""
            is_below = rest[:1].isalpha()  # "r300" is not below "r30".
            if is_below and lock.board == board[: len(lock.board)]:
                at = functools.reduce(Betting.play, parse_actions(lock.line), self.spot.betting)
                row = lock.probabilities[self.sizes.actions(at).index(parse_actions(rest)[0])]
                held[at.player] &= (row > 0) | ~lock.probabilities.any(axis=0)
        return not held.any(axis=1).all()

    def is_same_game(self, other: "SpotSetup", depth_limit: str | None) -> bool:
        """Whether another setup of this spot has its locks, and the depth limit if one is given."""
        mine, theirs = (setup.identity()["locks"] for setup in (self, other))
        return mine == theirs and (depth_limit in (None, other.depth_limit) or not self.has_leaves)

    @property
    def has_leaves(self) -> bool:
        """Whether any betting follows the spot's round, so that a depth limit cuts something."""
        first = self.spot.betting
        states = [first] if first.round < first.num_rounds - 1 else []
        while states:  # Checks come off first, so this seldom takes more than three steps.
            state = states.pop()
            if state.round > first.round:
                return True
            states += map(state.play, reversed(self.sizes.actions(state)))
        return False

    def estimate(self, threads: int | None = None) -> tuple[float, float]:
        """The bytes that solving takes in 32 bits, and about its seconds to 0.1% of the pot."""
        from open_spiel_dls.algorithms.poker.spots import full, round_estimate

        estimate = (full if self.depth_limit == END else round_estimate).estimate
        return estimate(self.spot, self.sizes, threads=threads, merge_suits=self._merges_suits())

    def solver(self, threads: int | None = None) -> SpotSolver:
        options: Any = {
            "locks": self.locks,
            "merge_suits": self._merges_suits(),
            "threads": threads,
        }
        if self.depth_limit == END:
            from open_spiel_dls.algorithms.poker.spots.full import FullSolver

            return FullSolver(self.spot, self.sizes, bits=self.bits, **options)
        from open_spiel_dls.algorithms.poker.spots.depth_limited import RoundSolver

        return RoundSolver(self.spot, self.sizes, **options)

    def _merges_suits(self) -> bool:
        symmetries = suit_symmetries(self.spot.deck, self.spot.board, self.spot.ranges)
        return not any(lock.tells_suits_apart(symmetries, self.spot.board) for lock in self.locks)
