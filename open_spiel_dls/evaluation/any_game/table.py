"""Plays a chunk of a match in any game, from the match's seed and the games' numbers."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyspiel

from open_spiel_dls.evaluation.any_game.players import Maker
from open_spiel_dls.evaluation.hand_records import HandRecords
from open_spiel_dls.evaluation.table import restart
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import reloaded

_CHANCE, _BOTS = range(2)  # Independent streams of random numbers.


@dataclass
class GameTable:
    """Games 2k and 2k + 1 have the same luck, and the players change seats between them."""

    game: pyspiel.Game
    players: tuple[Maker, Maker]
    names: tuple[str, str]
    seed: int

    def play(self, numbers: range) -> HandRecords:
        # A bot keeps to one seat, so that it cannot remember the other side of a deal.
        seated = [[self.bot(who, seat, numbers.start) for seat in (0, 1)] for who in (0, 1)]
        records = []
        for number in numbers:
            order = [number % 2, 1 - number % 2]  # Who is in each seat, and each one's seat.
            bots = [seated[who][seat] for seat, who in enumerate(order)]
            records.append(self._record(number, bots, order))
        return HandRecords.joined(records)

    def bot(self, who: int, seat: int, first_game: int) -> pyspiel.Bot:
        """A new bot of one player's."""
        seed = int(self._generator(_BOTS, first_game, who, seat).integers(2**31))
        bot = self.players[who](self.game, seat, seed)
        if not isinstance(bot, pyspiel.Bot):
            raise InputError(f"{self.names[who]} made {bot!r}, where a pyspiel.Bot is needed")
        return bot

    def _record(self, number: int, bots: Sequence[pyspiel.Bot], order: list[int]) -> HandRecords:
        names, luck = [self.names[who] for who in order], self._generator(_CHANCE, number // 2)
        state, seconds = _play_game(self.game, bots, names, luck)
        returns = state.returns()
        moves, paid = " ".join(map(str, state.history())), "|".join(f"{r:g}" for r in returns)
        won = np.array([returns[order[0]]], float)
        # A name's options hold colons, which separate the fields of a line.
        seats = "|".join(name.replace(":", ";") for name in names)
        return HandRecords(
            chips=won,
            imagined=won,
            luck=np.zeros((1, 0), np.float32),
            thinking=np.array([[sum(seconds[seat]) for seat in order]], np.float32),
            slowest=np.array([[max(seconds[seat], default=0) for seat in order]], np.float32),
            lines=[f"GAME:{number}:{moves}:{paid}:{seats}"],
        )

    def _generator(self, stream: int, *keys: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(stream, *keys)))

    def __getstate__(self) -> dict[str, Any]:
        """OpenSpiel's games in Python do not pickle, and a worker has yet to register them."""
        is_theirs = type(self.game).__module__.startswith("open_spiel.") or "python_" in str(
            self.game
        )
        return vars(self) | ({"game": str(self.game)} if is_theirs else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(self.game, str):
            self.game = reloaded(self.game)


def _play_game(
    game: pyspiel.Game, bots: Sequence[pyspiel.Bot], names: list[str], luck: np.random.Generator
) -> tuple[pyspiel.State, list[list[float]]]:
    """The final state, and the seconds that each seat took over each of its decisions."""
    state = game.new_initial_state()
    seconds: list[list[float]] = [[], []]
    for bot in bots:
        restart(bot, state)

    def decide(seat: int) -> int:
        if not (legal := state.legal_actions(seat)):
            return 0
        began = time.perf_counter()
        action = bots[seat].step(state.clone())
        seconds[seat].append(time.perf_counter() - began)
        if not isinstance(action, int | np.integer) or action not in legal:
            raise InputError(f"{names[seat]} chose {action!r}, illegal after {state.history()}")
        return int(action)

    while not state.is_terminal():
        if state.is_simultaneous_node():
            state.apply_actions([decide(0), decide(1)])
            continue
        mover = state.current_player()
        if state.is_chance_node():
            action = pyspiel.sample_action(state.chance_outcomes(), luck.random())[0]
        elif state.legal_actions():
            action = decide(mover)
        else:
            warnings.warn(f"{game} came to a turn with no actions, and ends there", stacklevel=1)
            break
        for seat, bot in enumerate(bots):
            if seat != mover:
                bot.inform_action(state, mover, action)
        state.apply_action(action)
    return state, seconds
