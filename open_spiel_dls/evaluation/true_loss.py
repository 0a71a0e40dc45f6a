"""What a strategy for one round loses, when everything after it is solved exactly.

The strategy is held fixed, and both players are otherwise free. Its loss is the value of the spot
less the value with the strategy held. No leaf value, bucket or rollout takes part, and best
responses bound each solve from both sides, so the error is a guarantee.
"""

import time
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.agents.agent import RangeStrategy
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame, checksum, least_bytes
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.cards import ROUND_NAMES
from open_spiel_dls.games.poker.isomorphism import suit_symmetries
from open_spiel_dls.games.poker.sizes import Sizes
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.runtime.arguments import real_number, whole_number
from open_spiel_dls.runtime.memory import require_memory
from open_spiel_dls.runtime.progress import Progress, part_of, silent
from open_spiel_dls.runtime.storage import FilePath

Play = Callable[[Betting], RangeStrategy]

_FIRST_CHECK = 30
_MOST_GROWTH = 1.5  # Of the iterations between checks, which are also when a solve is saved.
_SAVE_SECONDS = 120
_MOST_ITERATIONS = 5000  # By then rounding, and not the count, limits the error.


@dataclass(frozen=True)
class TrueLoss:
    """In percent of the spot's pot. The loss is certain to be within `error` of `percent`."""

    percent: float
    error: float


def true_loss(
    spot: Spot,
    play: Play,
    sizes: Sizes,
    *,
    player: int | None = None,
    error: float = 0.05,
    threads: int | None = None,
    output_dir: FilePath | None = None,
    progress: Progress = silent,
) -> TrueLoss:
    """Judges a strategy for the round on which `spot` starts.

    Args:
        play: Gives the strategy at a decision of that round. It is asked only where its own
            earlier actions lead, and must answer the opponent's bets of any of the `sizes`.
        sizes: The bets of the judge's tree, on this round and the later ones. Whatever `play`
            does is added to them.
        player: The seat that plays so. None gives the mean loss of the two seats, which takes no
            more solves, since the value of the spot cancels.
        error: The error to reach, in percent of the pot.
        threads: All cores by default.
        output_dir: Where a long solve is saved as it goes, until the loss is known.
    """
    seats = (0, 1) if player is None else (whole_number("player", player, 0, 1),)
    recorded = RecordedRound(spot, play, sizes, seats)
    return recorded.loss(
        sizes, error=error, threads=threads, output_dir=output_dir, progress=progress
    )


class _Bounds(NamedTuple):
    """On what player 0 wins, in chips."""

    low: float
    high: float


class _SavedSolves:
    """The solves of one spot. A file is named for its game and for the strategy that it holds."""

    def __init__(self, folder: FilePath | None) -> None:
        self._folder, self._paths, self._saved_at = folder, list[Path](), time.monotonic()

    def resume(self, solver: RangeSolver, fixed: Mapping[int, NDArray[np.floating]]) -> None:
        if self._folder is not None:
            game = solver.game
            cards = np.frombuffer(repr(game.fingerprints()).encode(), np.uint8)
            name = checksum(cards, game.ranges, np.array(list(fixed)), *fixed.values())
            self._paths.append(Path(self._folder).expanduser() / f"solving_{name}.safetensors")
            if self._paths[-1].exists():
                solver.load(self._paths[-1])

    def save_if_due(self, solver: RangeSolver) -> None:
        if self._paths and time.monotonic() >= self._saved_at + _SAVE_SECONDS:
            solver.save(self._paths[-1])
            self._saved_at = time.monotonic()

    def delete(self) -> None:
        for path in self._paths:
            path.unlink(missing_ok=True)


class RecordedRound:
    """The play of one or both seats at each decision of a round that their own play can reach.

    Where a seat comes with less than the share `rare` of its range, the other may only fold, call
    or play as it would itself: each further size can cost a searching player a solve.
    """

    def __init__(
        self,
        spot: Spot,
        play: Play,
        sizes: Sizes,
        seats: tuple[int, ...],
        rare: float = 0,
    ) -> None:
        if spot.betting.is_over:
            raise InputError("the spot's betting is over: there is nothing to judge")
        self.spot, self.seats = spot, seats
        self._offered: dict[str, list[int]] = {}
        self._played: tuple[dict[str, RangeStrategy], ...] = ({}, {})
        shares = spot.ranges / spot.ranges.sum(axis=1, keepdims=True)
        waiting = [(spot.betting, shares * np.isin((0, 1), seats)[:, None])]
        while waiting:  # Depth first, so that a player's last solve serves its next question.
            betting, reach = waiting.pop()
            if betting.is_over or betting.round > spot.betting.round or not reach.any():
                continue
            actor, own = betting.player, RangeStrategy((), np.zeros((0, spot.deck.num_hands)))
            if reach[actor].any():
                own = self._played[actor][betting.line] = _taken(play(betting), reach[actor])
            is_rare = 0 < reach[1 - actor].sum() < rare
            usual = betting.passive_actions() if is_rare else sizes.actions(betting)
            self._offered[betting.line] = sorted({*usual, *own.actions})
            for action in sorted(self._offered[betting.line], key=own.actions.__contains__):
                after = reach.copy()
                after[actor] *= own.probability(action)
                waiting.append((betting.play(action), after))

    def least_bytes(self, sizes: Sizes) -> float:
        """About the memory that `loss` takes with these sizes on the later rounds."""
        tables = max(least_bytes(self.spot, self._sizes(sizes, seat)) for seat in self._solves())
        return 1.25 * tables  # A best response is a fifth table, beside the solver's four.

    def loss(
        self,
        sizes: Sizes,
        *,
        error: float,
        threads: int | None = None,
        output_dir: FilePath | None = None,
        progress: Progress = silent,
    ) -> TrueLoss:
        """`true_loss`, with these sizes wherever no play was recorded."""
        spot = self.spot
        what = f"judging the {ROUND_NAMES[spot.betting.round]} {spot.deck.cards_text(spot.board)}"
        advice = "use fewer bet sizes, a smaller deck, shorter stacks or a later round"
        require_memory(self.least_bytes(sizes), what, advice)
        per_chip = 100 / self.spot.betting.pot / len(self.seats)
        width, saved = real_number("error", error) / per_chip, _SavedSolves(output_dir)
        with_first, with_second = (
            self._bounds(sizes, seat, width, threads, saved, part_of(progress, "solving", place, 2))
            for place, seat in enumerate(self._solves())
        )
        saved.delete()
        low = max(with_second.low - with_first.high, 0)
        high = max(with_second.high - with_first.low, low)
        return TrueLoss((low + high) / 2 * per_chip, (high - low) / 2 * per_chip)

    def _solves(self) -> list[int | None]:
        """Who is held in each of the two solves. The second is no worse for player 0."""
        return [seat if seat in self.seats else None for seat in (0, 1)]

    def _sizes(self, sizes: Sizes, held: int | None) -> Sizes:
        played = {} if held is None else self._played[held]
        listed = self._offered | {line: list(each.actions) for line, each in played.items()}
        return _ListedSizes(sizes, listed)

    def _bounds(
        self,
        sizes: Sizes,
        held: int | None,
        width: float,
        threads: int | None,
        saved: _SavedSolves,
        progress: Progress,
    ) -> _Bounds:
        spot, played = self.spot, {} if held is None else self._played[held]
        tree = build_betting_tree(spot.betting, self._sizes(sizes, held))
        merge_suits = all(_treats_suits_alike(spot, held or 0, each) for each in played.values())
        game = RangeGame(
            tree, spot.board, spot.ranges, deck=spot.deck, merge_suits=merge_suits, threads=threads
        )
        solver, fixed = RangeSolver(game), {}
        if held is not None:
            nodes = tree.decisions(held, spot.betting.round)
            fixed = {node: played[tree.states[node].line].probabilities for node in nodes}
            solver.fix(_overwritten(Strategy(game, held), fixed), fixed)
            if spot.betting.round == spot.betting.num_rounds - 1:  # Only a best response is left.
                value = (2 * held - 1) * solver.average.best_response_value(1 - held)
                return _Bounds(value, value)
        saved.resume(solver, fixed)
        iterations = max(solver.iterations, _FIRST_CHECK)
        while True:
            solver.solve(iterations - solver.iterations)
            saved.save_if_due(solver)
            found = _Bounds(
                -_best_value(solver.average, 1, fixed if held == 1 else {}),
                _best_value(solver.average, 0, fixed if held == 0 else {}),
            )
            excess = (found.high - found.low) / max(width, 1e-12)
            if excess <= 1 or iterations >= _MOST_ITERATIONS:
                return found
            progress("solving", 1, excess ** (1 / 1.5))
            iterations = int(iterations * np.clip(excess ** (1 / 1.7), 1.15, _MOST_GROWTH))


@dataclass(frozen=True)
class _ListedSizes(Sizes):
    """The listed actions after these lines, and the usual ones after any other."""

    usual: Sizes
    listed: Mapping[str, list[int]]

    def actions(self, betting: Betting) -> list[int]:
        return self.listed.get(betting.line) or self.usual.actions(betting)

    def memory(self, betting: Betting) -> Hashable:
        return betting.line if betting.line in self.listed else self.usual.memory(betting)


def _taken(strategy: RangeStrategy, reach: NDArray[np.float64]) -> RangeStrategy:
    """In rising order, without the actions that no hand which comes here takes."""
    actions = tuple(a for a in sorted(strategy.actions) if strategy.probability(a) @ reach > 0)
    rows = np.array([strategy.probability(action) for action in actions])
    return RangeStrategy(actions, np.where(reach > 0, rows, 1 / len(actions)))


def _treats_suits_alike(spot: Spot, player: int, strategy: RangeStrategy) -> bool:
    renamings = suit_symmetries(spot.deck, spot.board, spot.ranges).hands
    rows = strategy.probabilities * (spot.ranges[player] > 0)
    return bool(np.allclose(rows[:, renamings], rows[:, None], rtol=0, atol=1e-6))


def _overwritten(strategy: Strategy, fixed: Mapping[int, NDArray[np.floating]]) -> Strategy:
    for node, probabilities in fixed.items():
        strategy.set(node, probabilities)
    return strategy


def _best_value(profile: Profile, player: int, fixed: Mapping[int, NDArray[np.floating]]) -> float:
    """What the player wins at best against the other's strategy, keeping to `fixed`."""
    if not fixed:
        return profile.best_response_value(player)
    response = _overwritten(profile.best_response(player), fixed)
    if player == 0:
        return Profile(response, profile[1]).value()
    return -Profile(profile[0], response).value()
