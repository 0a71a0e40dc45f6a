"""Duplicate matches between two players of any game; in hold'em, scored with AIVAT too."""

import contextlib
import itertools
import math
import time
import warnings
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.tabular.game_checks import require_playable
from open_spiel_dls.evaluation.aivat import FEATURES
from open_spiel_dls.evaluation.checkpoints import Checkpoint, open_checkpoint
from open_spiel_dls.evaluation.estimates import aivat_chips, by_deal, mean_and_ci95
from open_spiel_dls.evaluation.hand_records import HandRecords
from open_spiel_dls.evaluation.identities import game_identity, player_identity, random_games
from open_spiel_dls.evaluation.players import Player, Seating, is_live_bot, make_players, name_of
from open_spiel_dls.evaluation.table import Table, warn_of_fallbacks
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import load_game
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.runtime.arguments import real_number, whole_number
from open_spiel_dls.runtime.memory import require_memory
from open_spiel_dls.runtime.outputs import require_replaceable
from open_spiel_dls.runtime.parallel.threads import cores_to_use
from open_spiel_dls.runtime.parallel.workers import open_workers_or_stay
from open_spiel_dls.runtime.progress import Progress, silent
from open_spiel_dls.runtime.storage import FileFormat, FilePath, Stored, replacing

LOG_NAME = "match.log"
CHUNK_HANDS = 10  # Bots are made afresh for each chunk, so changing this changes their results.

_FORMAT = FileFormat("match", 2)
_BYTES_PER_HAND = 4000  # At the peak, while the weights of luck are fitted.
_SECONDS_BETWEEN_CHECKPOINTS = 5.0
_WORK_PER_WRITE = 30  # A long match's files are large: a thirtieth of its time may go on them.
_LEAST_SHARE_OF_LUCK = 0.05  # That AIVAT has been measured to leave, which was in self-play.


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
    searched_moves: tuple[int, int] = (0, 0)  # Forced moves are in neither count.
    fallback_moves: tuple[int, int] = (0, 0)  # Those that a searcher left to its blueprint.
    simulations_per_move: tuple[float, float] = (0, 0)  # Of `ismcts`, where it searched.
    resumed_hands: int = 0  # Those that came from the checkpoint.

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
            for each seat; one bot for either seat; a policy; in hold'em, an `Agent`.
        hands: How many. Each deal is played twice, so an odd number is rounded up.
        seed: Of the deals, the players' choices and the named players themselves.
        speed: `fast`, `default` or `paper`, for named players that search.
        seconds: The most that those take for a move. Results then depend on the machine.
        output_dir: Where to keep a checkpoint and a log. A match that is found there is resumed,
            or extended to `hands`. If its game, players or settings have changed, it is refused.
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
    asked_for_workers = workers is not None
    if scheduler is None:
        workers = min(cores_to_use("workers", workers), -(-hands // CHUNK_HANDS))
    game = load_game(game) if isinstance(game, str) else game
    require_playable(game)
    seated = make_players(players, Seating(game, seed, speed, seconds, None if workers == 1 else 1))
    first, second = map(name_of, players)
    names = (first, second) if first != second else (f"{first}_1", f"{second}_2")
    table = Table(game, seated, names, seed)
    with contextlib.ExitStack() as stack:
        tally = _Tally(table)
        if output_dir is not None:
            identities = [
                player_identity(*each, game) for each in zip(players, seated, strict=True)
            ]
            identities += [] if isinstance(game, HoldemGame) else [game_identity(game)]
            settings = _settings(table, speed) | {"seconds": seconds}
            checkpoint = open_checkpoint(output_dir, _FORMAT, settings, identities)
            tally.resume(stack.enter_context(checkpoint), hands)
            stack.callback(tally.save)
        if (resumed := min(tally.hands, hands)) < hands:
            starts = range(resumed - resumed % CHUNK_HANDS, hands, CHUNK_HANDS)
            chunks = [range(start, min(start + CHUNK_HANDS, hands)) for start in starts]
            progress("match", tally.hands, hands)
            played = _played(table, chunks, workers, scheduler, asked_for_workers)
            for chunk in stack.enter_context(contextlib.closing(played)):
                tally.add(chunk)
                progress("match", tally.hands, hands)
    result = _result(table, tally.records()[:hands], tally.seconds / tally.hands, resumed)
    for counts in zip(names, result.searched_moves, result.fallback_moves, strict=True):
        warn_of_fallbacks(*counts)
    return result


def _played(
    table: Table, chunks: list[range], workers: int | None, scheduler: Any, warns: bool
) -> Generator[HandRecords, None, None]:
    """In this process if others cannot have the table, as with a game from `load_efg_game`."""
    where = {"workers": workers, "scheduler": scheduler}
    with open_workers_or_stay(table, _first_games, **where) as (spread, fault):
        if fault and warns:
            warnings.warn(
                f"{table.game} and its players cannot be sent to other processes ({fault}), "
                "so the match uses one",
                stacklevel=1,
            )
        yield from spread(Table.play, chunks)


def _first_games(table: Table) -> list[list[float]]:
    game = table.game
    return [] if isinstance(game, HoldemGame) else list(itertools.islice(random_games(game), 20))


class _Tally:
    """The hands played so far, always the first ones of the match, and their files."""

    def __init__(self, table: Table) -> None:
        self._table, self._parts = table, list[HandRecords]()
        self._checkpoint: Checkpoint | None = None
        self.hands, self._saved, self.seconds = 0, 0, 0.0
        self._clock, self._due = time.monotonic(), math.inf
        game = _settings(table, "")["game"]
        self._heading = f"# game {game}, seed {table.seed}, duplicate deals"

    def resume(self, checkpoint: Checkpoint, wanted: int) -> None:
        log = checkpoint.path.with_name(LOG_NAME)
        if log.exists() and not checkpoint.path.exists():
            raise InputError(f"{log}: it is not of a match that can resume; use another folder")
        if records := checkpoint.resume(wanted, self._read, self._redo):
            self._parts, self.hands, self._saved = [records], len(records), len(records)
        require_replaceable(log, "this match's log", _heading_of, {"heading": self._heading})
        self._checkpoint, self._clock = checkpoint, time.monotonic()
        self._due = self._clock + _SECONDS_BETWEEN_CHECKPOINTS

    def add(self, chunk: HandRecords) -> None:
        """A chunk that an earlier, shorter match began is played from its start, for its bots."""
        self._parts.append(chunk[self.hands % CHUNK_HANDS :])
        self.hands += len(self._parts[-1])
        earlier, self._clock = self._clock, time.monotonic()
        self.seconds += self._clock - earlier
        if self._clock >= self._due:
            self.save()

    def records(self) -> HandRecords:
        self._parts = [HandRecords.joined(self._parts)]
        return self._parts[0]

    def save(self) -> None:
        """The log is made from the checkpoint's hands, so a kill between the two loses none."""
        if not (self._checkpoint and self._parts):
            return
        began, records = time.monotonic(), self.records()
        if len(records) > self._saved:
            self._checkpoint.save(records.to_arrays() | {"seconds": np.array(self.seconds)})
            self._saved = len(records)
        total, names = records.chips.sum(), records.lines[0].rpartition(":")[2]
        others = (self._table.game.utility_sum() or 0.0) * len(records) - total
        score = f"SCORE:{total + 0.0:.15g}|{others + 0.0:.15g}:{names}"
        with replacing(self._checkpoint.path.with_name(LOG_NAME)) as draft:
            text = "\n".join([self._heading, *records.lines, score, ""])
            draft.write_text(text, encoding="utf-8", newline="\n")
        took = time.monotonic() - began
        self._due = time.monotonic() + max(_SECONDS_BETWEEN_CHECKPOINTS, _WORK_PER_WRITE * took)

    def _read(self, stored: Stored) -> HandRecords:
        self.seconds = float(stored.arrays["seconds"])
        return HandRecords.from_arrays(stored.arrays)

    def _redo(self, records: HandRecords) -> bool | None:
        stop = time.process_time() + _SECONDS_BETWEEN_CHECKPOINTS
        for start in range(0, len(records), CHUNK_HANDS):
            numbers = range(start, min(start + CHUNK_HANDS, len(records)))
            lines = self._table.play(numbers).lines
            if lines != records.lines[start : numbers.stop]:
                repeats = all(self._table.play(numbers).lines == lines for _ in range(3))
                return False if repeats else None
            if time.process_time() > stop:
                break
        return True


def _heading_of(log: Path) -> dict[str, str]:
    with open(log, encoding="utf-8") as file:
        return {"heading": file.readline().strip()}


def _settings(table: Table, speed: str) -> dict[str, Any]:
    game = table.game
    if not isinstance(game, HoldemGame):
        return {"game": str(game), "players": table.names, "seed": table.seed}
    parameters = ",".join(f"{key}={value}" for key, value in sorted(game.get_parameters().items()))
    return {
        "game": f"{game.get_type().short_name}({parameters})",
        "abstraction": game.abstraction and game.abstraction.to_json(),
        "players": table.names,
        "seed": table.seed,
        "speed": speed.strip().lower(),
        "features": list(FEATURES),
    }


def _result(table: Table, records: HandRecords, seconds: float, resumed: int) -> MatchResult:
    game, searched = table.game, records.searched.sum(axis=0)
    bounds = game.min_utility(), game.max_utility()
    mean, ci95 = mean_and_ci95(by_deal(records.chips), bounds)
    figures = np.full(6, np.nan)
    if isinstance(game, HoldemGame):
        corrected = aivat_chips(records)
        deviation, raw_deviation = corrected.std(ddof=1), records.chips.std(ddof=1)
        # What may be unseen is an all-in on one side of a deal, with as much luck left as so far.
        share = np.clip(deviation / raw_deviation, _LEAST_SHARE_OF_LUCK, 1) if raw_deviation else 1
        aivat = mean_and_ci95(by_deal(corrected), bounds, share * game.start.stack / 2)
        chips = np.array([*aivat, mean, ci95, deviation, raw_deviation])
        figures = chips * 1000 / game.start.big_blind
    names = ("mbb_per_game", "ci95", "raw_mbb_per_game", "raw_ci95", "deviation", "raw_deviation")
    return MatchResult(
        table.names,
        len(records),
        **dict(zip(names, figures.tolist(), strict=True)),
        seconds_per_hand=seconds,
        thinking_seconds_per_hand=tuple(records.thinking.mean(axis=0, dtype=float).tolist()),
        slowest_decision_seconds=tuple(records.slowest.max(axis=0).tolist()),
        mean_return=mean,
        return_ci95=ci95,
        searched_moves=tuple(searched.tolist()),
        fallback_moves=tuple(records.fallbacks.sum(axis=0).tolist()),
        simulations_per_move=tuple((records.simulations.sum(axis=0) / searched.clip(1)).tolist()),
        resumed_hands=resumed,
    )
