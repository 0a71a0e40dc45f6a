"""What every poker agent offers: its strategy for all hands at once, at a public state.

An agent is never shown private cards. Whoever seats it draws the action for the hand that was
dealt, so one answer serves play, AIVAT, local best response and exact exploitability alike.
"""

import abc
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.poker.acpc import parse_actions
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.cards import BOARD_SIZES
from open_spiel_dls.games.poker.hand import Hand
from open_spiel_dls.games.poker.holdem import HoldemGame


class PublicState(NamedTuple):
    """All that both players have seen of a hand. Hashable, so that answers can be cached."""

    betting: Betting
    board: tuple[int, ...] = ()  # The flop in rising order, then the turn and the river.

    @classmethod
    def of(cls, hand: Hand) -> "PublicState":
        return cls(hand.betting, (*sorted(hand.board[:3]), *hand.board[3:]))

    def play(self, action: int) -> "PublicState":
        """The state after an action. One that ends a round leaves the next cards to be dealt."""
        return PublicState(self.betting.play(action), self.board)

    def history(self, start: Betting) -> Iterator[tuple["PublicState", int]]:
        """Each earlier decision, of both players, with the action that was taken there."""
        betting = start
        for action in parse_actions(self.betting.line):
            yield PublicState(betting, self.board[: BOARD_SIZES[betting.round]]), action
            betting = betting.play(action)

    def generator(self, seed: int) -> np.random.Generator:
        """Random numbers that depend on this state and the seed alone."""
        line = zlib.crc32(self.betting.line.encode())
        return np.random.default_rng([line, len(self.board), *self.board, seed])


@dataclass(frozen=True)
class RangeStrategy:
    """What the player to act does with every hand.

    Every column sums to one, those of hands that are blocked or never get here too.
    """

    actions: tuple[int, ...]  # Distinct, and legal in the game. Any other has probability zero.
    probabilities: NDArray[np.floating]  # [action, hand]
    values: NDArray[np.floating] | None = None  # [action, hand] chips that it expects, if it knows.
    reasoning: str = ""  # How it got there, for people: "solved the turn, 400 iterations".
    searched: bool | None = None  # False if a searcher fell back on its blueprint.

    @classmethod
    def uniform(cls, actions: Sequence[int], num_hands: int) -> "RangeStrategy":
        return cls(tuple(actions), np.full((len(actions), num_hands), 1 / len(actions)))

    def probability(self, action: int) -> NDArray[np.float64]:
        """[hand]: the chance that it takes the action."""
        if action not in self.actions:
            return np.zeros(self.probabilities.shape[1])
        return self.exact()[self.actions.index(action)]

    def exact(self) -> NDArray[np.float64]:
        """[action, hand]: `probabilities` rid of rounding, which is what `sample` draws from."""
        return self.probabilities / self.probabilities.sum(axis=0, dtype=np.float64)

    def choices(self, hand: int) -> list[tuple[int, float]]:
        """One hand's actions and their probabilities."""
        column = self.probabilities[:, hand].astype(np.float64)
        return list(zip(map(int, self.actions), (column / column.sum()).tolist(), strict=True))

    def sample(self, hand: int, rng: np.random.Generator) -> int:
        actions, chances = zip(*self.choices(hand), strict=True)
        return actions[rng.choice(len(actions), p=chances)]


class Agent(abc.ABC):
    """A player of `nlfh` or `hunl`, in either seat.

    An answer depends on the state and the agent's own seed, never on what was asked before: an
    agent that searches works its way down `state.history(game.start)`, and keeps what it solves
    in a bounded cache. An agent pickles, without that cache, to reach a match's workers.

    Attributes:
        game: The rules that it plays by.
        fingerprint: Changes when its play does, as after more training. A match will not resume
            across such a change, nor across one that it sees in some trial hands.
        is_quick: Whether an answer costs no more than a look-up. AIVAT asks any agent how it would
            have played on in a large pot, and such a one about smaller pots too.
        seconds: The most time that an agent that searches should take for an answer, if there is a
            limit. Whoever keeps a clock sets it before each move.
    """

    fingerprint = ""
    is_quick = False
    seconds: float | None = None

    def __init__(self, game: HoldemGame) -> None:
        self.game = game

    @abc.abstractmethod
    def strategy(self, state: PublicState) -> RangeStrategy:
        """Its play at any legal decision, whether or not the hand has come or will come there."""

    def forecast(self, state: PublicState) -> RangeStrategy:
        """A cheap guess at `strategy`, for a caller that weighs dozens of bets and makes one."""
        return self.strategy(state)
