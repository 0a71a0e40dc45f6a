"""A poker player's true loss on one round, over many spots."""

import contextlib
import itertools
import json
import math
import re
import time
import zlib
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.evaluation.checkpoints import open_checkpoint
from open_spiel_dls.evaluation.estimates import mean_and_ci95
from open_spiel_dls.evaluation.identities import player_identity
from open_spiel_dls.evaluation.judged_spots import followed_spot, logged_states, played_spot
from open_spiel_dls.evaluation.players import Seating, make_player, name_of
from open_spiel_dls.evaluation.table import warn_of_fallbacks
from open_spiel_dls.evaluation.true_loss import RecordedRound
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import holdem_game
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.cards import ROUND_NAMES
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.games.poker.quoting import quoted
from open_spiel_dls.games.poker.sizes import Sizes
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.runtime.arguments import real_number, whole_number
from open_spiel_dls.runtime.progress import Progress, silent
from open_spiel_dls.runtime.storage import FileFormat, FilePath, Stored

BETS = (0.4, 1.2)  # No shipped player has these sizes, so each must answer bets off its tree.
RAISES = (0.8,)
LATER_BETS = (0.5, 1.25)

_FORMAT = FileFormat("judgement", 2)
_RARE = 0.02
_MOST_POTS_ALL_IN = 3
_MOST_BYTES = 2e9  # Above this, later rounds get fewer sizes. A constant, so that results repeat.
_MOST_MISSES = 500


@dataclass(frozen=True)
class JudgedSpot:
    """One spot's result."""

    line: str
    board: str
    pot: int
    seats: list[int]  # Those that were judged.
    loss_percent_of_pot: float
    judge_error_percent_of_pot: float
    later_sizes: str
    player_seconds: float  # Of CPU time, for reaching the spot and answering the judge.
    draw: int  # How many hands were drawn before this one.
    searched_moves: int = 0  # Of the player's answers to the judge.
    fallback_moves: int = 0


@dataclass(frozen=True)
class Judgement:
    """Means over the spots."""

    loss_percent_of_pot: float
    ci95: float  # Half the width of the 95% interval over spots; inf for one spot.
    judge_error_percent_of_pot: float  # The mean is certain to be this near the spots' true one.
    spots: int
    by_spot: list[JudgedSpot]
    searched_moves: int = 0
    fallback_moves: int = 0
    resumed_spots: int = 0

    def to_json(self) -> dict[str, Any]:
        """Its fields, with `None` for an infinite interval, which JSON cannot hold."""
        return {name: None if value == math.inf else value for name, value in asdict(self).items()}


def judge_player(
    game: pyspiel.Game | str,
    player: str | Agent,
    *,
    round: str,
    spots: int,
    seed: int = 0,
    speed: str = "default",
    seconds: float | None = None,
    opponent: str | Agent | None = None,
    logs: FilePath | None = None,
    bets: Sequence[float] = BETS,
    raises: Sequence[float] = RAISES,
    later_bets: Sequence[float] = LATER_BETS,
    error: float = 0.1,
    threads: int | None = None,
    output_dir: FilePath | None = None,
    progress: Progress = silent,
) -> Judgement:
    """Holds the player's strategy on one round fixed, and solves the rest of each spot exactly.

    Args:
        game: `hunl` or `nlfh`. One with its own `bets` is judged in those alone.
        player: A name, or an `Agent`.
        round: `flop`, `turn` or `river`.
        spots: How many.
        seed: Of the spots and the named players.
        speed: For named players that search.
        seconds: The most that those take for a move. Results then depend on the machine.
        opponent: Whose play gives the other range; the player is then judged in each seat by
            turns. By default it meets itself, and is judged in both seats of every spot.
        logs: An ACPC log, or a folder of them, whose boards and betting are followed. Without
            one, the players play up to each spot.
        bets: The sizes that the judge adds to the player's on that round, in pots.
        raises: Those that it adds for the round's first raise.
        later_bets: The sizes on later rounds. A spot that needs over 2 GB gets fewer.
        error: The judge's own error to reach in each spot, in percent of the pot.
        threads: All cores by default.
        output_dir: Where to keep a checkpoint. One that is found there is resumed or extended,
            even within a spot.
        progress: Called as the player is asked, and as the spots are solved.
    """
    rules = holdem_game(game)
    spots, seed = whole_number("spots", spots), whole_number("seed", seed, 0)
    error, index = real_number("error", error, 1e-4), _round_index(round, rules)
    seating = Seating(rules, seed, speed, seconds, threads)
    pair = [player, player if opponent is None else opponent]
    agents = [_agent(player, seating)]
    agents.append(agents[0] if opponent is None else _agent(opponent, seating))
    logged = None if logs is None else _shuffled(logged_states(logs, rules, index), seed)
    first = ActionAbstraction(((tuple(bets), tuple(raises), ()),))
    fine = _LaterSizes(ActionAbstraction(((tuple(later_bets), (1,), ()),)))
    later: list[Sizes] = [fine, *COARSE_SIZES]
    if rules.abstraction is not None:
        first, later = rules.abstraction, [rules.abstraction]
    settings = {
        "game": str(rules),
        "player": [p.strip().lower() if isinstance(p, str) else name_of(p) for p in pair],
        "speed": speed.strip().lower(),
        "seconds": seconds,
        "both_seats": opponent is None,
        "round": ROUND_NAMES[index],
        "seed": seed,
        "logs": logged
        and zlib.crc32(repr([(at.betting.line, at.board) for at in logged]).encode()),
        "bets": first.to_json(),
        "later_bets": _about(later[0]),
        "error": error,
    }
    judge = _Judge(agents, opponent is None, index, seed, logged, first, later, error, threads)
    with contextlib.ExitStack() as stack:
        done, checkpoint = list[JudgedSpot](), None
        if output_dir is not None:
            identities = [player_identity(*each, rules) for each in zip(pair, agents, strict=True)]
            opened = open_checkpoint(output_dir, _FORMAT, settings, identities)
            checkpoint = stack.enter_context(opened)
            done = checkpoint.resume(spots, partial(_read, settings), judge.redo) or []
        resumed = min(len(done), spots)
        while len(done) < spots:
            stage = f"spot {len(done) + 1} of {spots}"
            progress(stage, len(done), spots)
            within = _within(progress, stage, len(done), spots)
            done.append(judge.next_spot(done, within, output_dir))
            if checkpoint:
                text = json.dumps(list(map(asdict, done))).encode()
                checkpoint.save({"spots": np.frombuffer(text, np.uint8)})
    done = done[:spots]
    losses = np.array([each.loss_percent_of_pot for each in done])
    # A loss has no bound of any use. One yet unseen is taken to pass the largest, by less and less.
    mean, ci95 = mean_and_ci95(losses, reach=losses.max() * (1 + 5 / spots))
    own_error = float(np.mean([each.judge_error_percent_of_pot for each in done]))
    searched, fallbacks = map(
        sum, zip(*((s.searched_moves, s.fallback_moves) for s in done), strict=True)
    )
    warn_of_fallbacks(name_of(player), searched, fallbacks)
    return Judgement(mean, ci95, own_error, spots, done, searched, fallbacks, resumed)


@dataclass(frozen=True)
class _LaterSizes(Sizes):
    """Leaves out an all-in of many pots, which is seldom right and slows the solve severalfold."""

    usual: ActionAbstraction

    def actions(self, betting: Betting) -> list[int]:
        actions = self.usual.actions(betting)
        is_huge = betting.fraction_of_raise(betting.stack) > _MOST_POTS_ALL_IN
        return [action for action in actions if not (is_huge and action == betting.stack)]

    def memory(self, betting: Betting) -> Hashable:
        return None


COARSE_SIZES = (
    _LaterSizes(ActionAbstraction((((0.75,), (1,), ()),))),
    _LaterSizes(ActionAbstraction((((0.75,),),), max_raises=1)),
)


@dataclass(frozen=True)
class _Judge:
    agents: Sequence[Agent]  # The player, and its opponent.
    both_seats: bool
    round: int
    seed: int
    logged: Sequence[PublicState] | None
    first: Sizes
    later: Sequence[Sizes]  # From the richest to the smallest.
    error: float
    threads: int | None

    def next_spot(
        self, done: Sequence[JudgedSpot], progress: Progress, output_dir: FilePath | None = None
    ) -> JudgedSpot:
        began, seats = time.process_time(), (0, 1) if self.both_seats else (len(done) % 2,)
        seated = self.agents[::-1] if seats == (1,) else self.agents
        draw, spot = self._drawn(seated, done)
        searched = Counter[bool | None]()

        def play(betting: Betting) -> RangeStrategy:
            progress(f"asking after {betting.line}", 0, 1)
            strategy = seated[betting.player].strategy(PublicState(betting, spot.board))
            searched[strategy.searched] += betting.player in seats
            return strategy

        recorded = RecordedRound(spot, play, self.first, seats, _RARE)
        seconds = time.process_time() - began
        for later in self.later:
            sizes = self.first.with_later(self.round, later)
            if recorded.least_bytes(sizes) <= _MOST_BYTES:
                break
        found = recorded.loss(
            sizes, error=self.error, threads=self.threads, output_dir=output_dir, progress=progress
        )
        return JudgedSpot(
            line=spot.betting.line,
            board=spot.deck.cards_text(spot.board),
            pot=spot.betting.pot,
            seats=list(seats),
            loss_percent_of_pot=found.percent,
            judge_error_percent_of_pot=found.error,
            later_sizes="" if self.round == spot.betting.num_rounds - 1 else _about(later),
            player_seconds=seconds,
            draw=draw,
            searched_moves=searched[True],
            fallback_moves=searched[False],
        )

    def redo(self, done: Sequence[JudgedSpot]) -> bool:
        """Whether the first spot comes out as it did."""
        now, then = self.next_spot([], silent), done[0]
        error = now.judge_error_percent_of_pot + then.judge_error_percent_of_pot + 1e-3
        is_same = (now.line, now.board) == (then.line, then.board)
        return is_same and abs(now.loss_percent_of_pot - then.loss_percent_of_pot) <= error

    def _drawn(self, seated: Sequence[Agent], done: Sequence[JudgedSpot]) -> tuple[int, Spot]:
        name, first = ROUND_NAMES[self.round], done[-1].draw + 1 if done else 0
        for draw in itertools.islice(itertools.count(first), _MOST_MISSES):
            if self.logged is None:
                spot = played_spot(seated, self.round, np.random.default_rng([self.seed, draw]))
            elif draw < len(self.logged):
                spot = followed_spot(seated, self.logged[draw])
            else:
                raise InputError(
                    f"spots: the player follows only {len(done)} of the logs' {len(self.logged)} "
                    f"hands that have a {name}; ask for fewer, or let it play up to the spots"
                )
            if spot is not None:
                return draw, spot
        raise InputError(f"the player came to bet on no {name} in {_MOST_MISSES} hands")


def _round_index(round: str, game: HoldemGame) -> int:
    names, name = ROUND_NAMES[1 : game.num_rounds], str(round).strip().lower()
    if name not in names:
        raise InputError(f"round: {quoted(name)} is not one of {', '.join(names)}")
    return ROUND_NAMES.index(name)


def _agent(player: str | Agent, seating: Seating) -> Agent:
    agent = make_player(player, seating)
    if not isinstance(agent, Agent):
        raise InputError(
            f"player: {name_of(player)} is not an Agent, and the judge needs a strategy for every "
            "hand at once"
        )
    return agent


def _shuffled(states: Sequence[PublicState], seed: int) -> list[PublicState]:
    return [states[index] for index in np.random.default_rng(seed).permutation(len(states))]


def _about(sizes: Sizes) -> str:
    if not isinstance(sizes, _LaterSizes):
        return "the game's"
    bets = ", ".join(f"{size:g}" for size in sizes.usual.fractions[0][0])
    return f"{bets}; {'no raise' if sizes.usual.max_raises else 'a raise of 1'}"


def _within(progress: Progress, stage: str, done: int, total: int) -> Progress:
    return lambda step, part, whole: progress(f"{stage}, {step}", done + part / whole, total)


def _read(asked: dict[str, Any], stored: Stored) -> list[JudgedSpot]:
    if stored.version == 1:  # A player's name ran on into its fingerprint, which held its budget.
        pairs = list(zip(stored.settings["player"], asked["player"], strict=True))
        if all(f"{whole} ".startswith(f"{name} ") for whole, name in pairs):
            stored.settings["fingerprints"] = [whole[len(name) + 1 :] for whole, name in pairs]
            stored.settings.update({name: asked[name] for name in ("player", "speed", "seconds")})
            if "seconds" not in pairs[0][1] and (clock := re.search(r" in (\S+) s$", pairs[0][0])):
                stored.settings["seconds"] = float(clock[1])
    return [JudgedSpot(**fields) for fields in json.loads(stored.arrays["spots"].tobytes())]
