"""Our side of a server's table: it chooses actions, keeps the score and logs each hand."""

import contextlib
import math
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState
from open_spiel_dls.evaluation.estimates import mean_and_ci95
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.acpc import LoggedHand
from open_spiel_dls.games.poker.cards import hand_index
from open_spiel_dls.games.poker.hand import Hand
from open_spiel_dls.protocols.clock import Clock


class ServerError(InputError):
    """The server could not be reached, reported an error, or broke its protocol."""


class Seat:
    """An agent at a server. `position` is 0 for the big blind, and changes from hand to hand.

    `seconds_per_hand` and `longest_hand` are the limits of the server's `Clock`.
    """

    def __init__(
        self,
        agent: Agent,
        name: str,
        log: BinaryIO,
        *,
        seed: int | None,
        seconds_per_hand: float = 0,
        longest_hand: float = 0,
    ) -> None:
        self.game, self.clock = agent.game, Clock(seconds_per_hand, longest_hand)
        self._agents_seconds = agent.seconds or math.inf
        self.baselines: list[float | None] = []  # The server's own yardstick, where it gives one.
        self.opposing_cards: list[str | None] = []  # Where they were shown.
        self.winnings: list[float] = []  # Chips, hand by hand.
        self.searched_moves = self.fallback_moves = 0
        self._agent, self._name, self._log = agent, name, log
        self._rng = np.random.default_rng(seed)

    def act(self, hand: Hand, position: int) -> int:
        if (allowed := self.clock.for_next_move()) < math.inf:
            self._agent.seconds = min(self._agents_seconds, allowed)
        start = time.monotonic()
        strategy = self._agent.strategy(PublicState.of(hand))
        self.clock.charge(time.monotonic() - start)
        self.searched_moves += strategy.searched is True
        self.fallback_moves += strategy.searched is False
        return strategy.sample(hand_index(*hand.holes[position]), self._rng)

    def finish(
        self, number: int, hand: Hand, position: int, chips: float, baseline: float | None = None
    ) -> None:
        """Writes the hand through to the file at once, so that a kill loses none."""
        payoffs = (-chips, chips) if position else (chips, -chips)
        names = ("server", self._name) if position else (self._name, "server")
        comment = "" if baseline is None else f" # baseline_winnings={baseline:.12g}"
        line = f"{LoggedHand(number, hand, payoffs, names).text()}{comment}\n".encode()
        start = self._log.tell()
        try:
            while line:
                line = line[self._log.write(line) :]
        except OSError as error:
            with contextlib.suppress(OSError):
                self._log.truncate(start)
            raise InputError(f"{self._log.name}: cannot be written: {error.strerror}") from None
        self.winnings.append(chips)
        self.baselines.append(baseline)
        self.opposing_cards.append(hand.deck.cards_text(hand.holes[1 - position]) or None)
        self.clock.next_hand()

    def score(self) -> str:
        hands = len(self.winnings)
        return f"{hands:,} hand{'s' * (hands != 1)}, {sum(self.winnings):+,.0f} chips"

    def mbb_per_game(self, chips: Sequence[float]) -> tuple[float, float]:
        """The mean of some hands' chips, and half the width of its 95% interval."""
        per_chip = 1000 / self.game.start.big_blind
        most = per_chip * self.game.start.stack
        return mean_and_ci95(per_chip * np.array(chips), (-most, most))


@contextlib.contextmanager
def new_log(path: Path) -> Iterator[BinaryIO]:
    """Creates an unbuffered file, and removes it again if nothing is written to it."""
    with contextlib.ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            log = stack.enter_context(open(path, "xb", buffering=0))
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        try:
            yield log
        finally:
            if not os.fstat(log.fileno()).st_size:
                log.close()
                path.unlink(missing_ok=True)
