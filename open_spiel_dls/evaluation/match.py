"""Duplicate matches between two players of any game; in hold'em, scored with AIVAT too."""

import contextlib
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.tabular.game_checks import require_playable
from open_spiel_dls.evaluation.aivat import FEATURES
from open_spiel_dls.evaluation.any_game.table import GameTable
from open_spiel_dls.evaluation.estimates import aivat_chips, by_deal, mean_and_ci95
from open_spiel_dls.evaluation.hand_records import HandRecords, MatchFolder, open_folder
from open_spiel_dls.evaluation.lineup import Player, is_live_bot, seat_in_any_game, seat_players
from open_spiel_dls.evaluation.table import DuplicateTable
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import load_game
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.runtime.arguments import real_number, whole_number
from open_spiel_dls.runtime.memory import require_memory
from open_spiel_dls.runtime.parallel.threads import cores_to_use
from open_spiel_dls.runtime.parallel.workers import open_workers
from open_spiel_dls.runtime.progress import Progress, silent
from open_spiel_dls.runtime.storage import FilePath

CHUNK_HANDS = 10  # Bots are made afresh for each chunk, so changing this changes their results.
_BYTES_PER_HAND = 4000  # At the peak, while the weights of luck are fitted.


@dataclass(frozen=True)
class MatchResult:
    """The first player's result. Pairs are by player.

    The figures in thousandths of a big blind a hand are for hold'em, and NaN in other games.
    """

    players: tuple[str, str]
    hands: int
    mbb_per_game: float  # By AIVAT.
    ci95: float  # Half the width of its 95% interval; inf for a single deal.
    raw_mbb_per_game: float  # The chips that changed hands.
    raw_ci95: float
    deviation: float  # The standard deviation of one hand, by AIVAT.
    raw_deviation: float
    seconds_per_hand: float  # By the clock, for the whole match.
    thinking_seconds_per_hand: tuple[float, float]
    slowest_decision_seconds: tuple[float, float]
    mean_return: float = math.nan  # In the game's own units, as it was won.
    return_ci95: float = math.nan

    def __repr__(self) -> str:
        known = (f"{k}={v!r}" for k, v in vars(self).items() if v == v)  # Leaves out NaN.
        return f"MatchResult({', '.join(known)})"

    def to_json(self) -> dict[str, Any]:
        """Its fields, with `None` for a figure that is not finite, which JSON cannot hold."""
        return {
            name: None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in vars(self).items()
        }


def play_match(
    game: pyspiel.Game | str,
    players: Sequence[Player],
    *,
    hands: int,
    seed: int = 0,
    speed: str = "default",
    seconds: float | None = None,
    output_dir: FilePath | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress = silent,
) -> MatchResult:
    """Plays a match. Unless a player is on a clock, any number of workers gives one result.

    Args:
        game: Any two-player zero-sum game, or its string, such as `hunl(ranks=6,suits=2)`.
        players: Two of: a name; a function `(game, seat, seed)` that makes a `pyspiel.Bot`; a bot
            for each seat; one bot for either seat; an `Agent` in hold'em, and a policy elsewhere.
        hands: How many. Each deal is played twice, so an odd number is rounded up.
        seed: Of the deals, the players' choices and the named players themselves.
        speed: `fast`, `default` or `paper`, for named players that search.
        seconds: The most that those take for a move. Results then depend on the machine.
        output_dir: Where to keep a checkpoint and an ACPC log. A match that is found there is
            resumed, or extended to `hands`.
        workers: Local processes; by default one for each core.
        scheduler: The address of a Dask scheduler, or a `dask.distributed.Client`.
        progress: Called as hands finish.
    """
    hands, seed = whole_number("hands", hands), whole_number("seed", seed, 0)
    hands += hands % 2
    seconds = None if seconds is None else real_number("seconds", seconds)
    require_memory(hands * _BYTES_PER_HAND, f"a match of {hands:,} hands", "play fewer")
    if isinstance(players, Sequence) and any(map(is_live_bot, players)):
        if scheduler is not None or cores_to_use("workers", workers or 1) > 1:
            raise InputError(
                "players: a bot that already exists can play only in this process; give a "
                "function (game, seat, seed) that makes it"
            )
        workers = 1
    if scheduler is None:
        workers = min(cores_to_use("workers", workers), -(-hands // CHUNK_HANDS))
    threads = None if workers == 1 else 1
    game = load_game(game) if isinstance(game, str) else game
    require_playable(game)
    table: DuplicateTable | GameTable
    if isinstance(game, HoldemGame):
        table = seat_players(game, players, seed, speed=speed, seconds=seconds, threads=threads)
    else:
        table = seat_in_any_game(game, players, seed, seconds)
    with contextlib.ExitStack() as stack:
        folder = None
        if output_dir is not None:
            settings = _settings(table, speed) | ({} if seconds is None else {"seconds": seconds})
            folder = stack.enter_context(open_folder(output_dir, settings))
        tally = _Tally(folder, hands)
        stack.callback(tally.save)
        if tally.hands < hands:
            with open_workers(table, workers=workers, scheduler=scheduler) as spread:
                progress("match", tally.hands, hands)
                for chunk in spread(type(table).play, _chunks(tally.hands, hands)):
                    tally.add(chunk)
                    progress("match", tally.hands, hands)
    return _result(table, tally.records().first(hands), tally.seconds / tally.hands)


def _chunks(done: int, hands: int) -> list[range]:
    """A part of a chunk that ended an earlier, shorter match is played again from its start."""
    starts = range(done - done % CHUNK_HANDS, hands, CHUNK_HANDS)
    return [range(start, min(start + CHUNK_HANDS, hands)) for start in starts]


class _Tally:
    """The hands played so far, always the first ones of the match."""

    def __init__(self, folder: MatchFolder | None, wanted: int) -> None:
        self._folder = folder
        stored = folder.load(wanted) if folder else None
        self._parts, self.seconds = ([stored[0]], stored[1]) if stored else ([], 0.0)
        self.hands = sum(map(len, self._parts))
        self._clock = time.monotonic()

    def add(self, chunk: HandRecords) -> None:
        if replayed := self.hands % CHUNK_HANDS:
            self.hands -= replayed
            self._parts = [self.records().first(self.hands)]
        self._parts.append(chunk)
        self.hands += len(chunk)
        earlier, self._clock = self._clock, time.monotonic()
        self.seconds += self._clock - earlier
        if self._folder and self._folder.is_due:
            self.save()

    def records(self) -> HandRecords:
        self._parts = [HandRecords.joined(self._parts)]
        return self._parts[0]

    def save(self) -> None:
        if self._folder and self._parts:
            self._folder.save(self.records(), self.seconds)


def _settings(table: DuplicateTable | GameTable, speed: str) -> dict[str, Any]:
    game = table.game
    if isinstance(table, GameTable):
        return {"game": str(game), "players": table.names, "seed": table.seed}
    parameters = ",".join(f"{key}={value}" for key, value in sorted(game.get_parameters().items()))
    return {
        "game": f"{game.get_type().short_name}({parameters})",
        "abstraction": game.abstraction and game.abstraction.to_json(),
        "players": table.names,
        "seed": table.seed,
        "speed": speed.strip().lower(),
        "fingerprints": [getattr(player, "fingerprint", "") for player in table.players],
        "features": list(FEATURES),
    }


def _result(
    table: DuplicateTable | GameTable, records: HandRecords, seconds_per_hand: float
) -> MatchResult:
    corrected = raw = np.full(len(records), np.nan)
    if isinstance(table, DuplicateTable):
        per_chip = 1000 / table.game.start.big_blind
        corrected, raw = aivat_chips(records) * per_chip, records.chips * per_chip
    mean_return, return_ci95 = mean_and_ci95(by_deal(records.chips))
    return MatchResult(
        table.names,
        len(records),
        *mean_and_ci95(by_deal(corrected)),
        *mean_and_ci95(by_deal(raw)),
        deviation=float(corrected.std(ddof=1)),
        raw_deviation=float(raw.std(ddof=1)),
        mean_return=mean_return,
        return_ci95=return_ci95,
        seconds_per_hand=seconds_per_hand,
        thinking_seconds_per_hand=tuple(records.thinking.mean(axis=0, dtype=float).tolist()),
        slowest_decision_seconds=tuple(records.slowest.max(axis=0).tolist()),
    )
