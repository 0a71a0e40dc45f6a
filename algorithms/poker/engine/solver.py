"""Counterfactual regret minimisation on a `RangeGame`, with alternating updates."""

import dataclasses
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine import warm_start
from open_spiel_dls.algorithms.poker.engine.budget import StoppingRule
from open_spiel_dls.algorithms.poker.engine.iterations import Discounts
from open_spiel_dls.algorithms.poker.engine.layout import LEARN, LEARN_PREDICTING, Pass
from open_spiel_dls.algorithms.poker.engine.locks import Locks
from open_spiel_dls.algorithms.poker.engine.precision import converted, dithers
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame, checksum, require_room
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.regret_rules import RegretRule, regret_rule
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.interrupts import deferred_interrupts
from open_spiel_dls.runtime.progress import Progress, silent
from open_spiel_dls.runtime.storage import FileFormat, FilePath, require_same_settings

# The discounts that took the fewest iterations to 0.1% of the pot on most spots. On the rivers of
# the blueprint's own play, with wide ranges and deep stacks, the second took a quarter fewer.
DEFAULT_RULE = RegretRule(alpha=1.3, beta=0.2, gamma=3)
_DEEP_RULE = RegretRule(alpha=1.15, beta=0.5, gamma=4)
_WIDE_HANDS, _DEEP_POTS = 600, 7  # Of both players together; and behind.

_FORMAT = FileFormat("range solver", 1)


@dataclass(frozen=True)
class Report:
    """How a call of `solve` ended."""

    iterations: int  # In all calls so far.
    seconds: float
    exploitability: float | None  # In chips; measured only when there is a target.
    interrupted: bool


class RangeSolver:
    """Solves a game by one of the variants in `regret_rules`.

    `average` and `current` are live views of the mean strategies and of the latest ones.
    """

    def __init__(self, game: RangeGame, variant: str | RegretRule | None = None) -> None:
        is_plain = variant is None and game.leaves is None and game.gadget is None
        self._is_wide = is_plain and sum(game.num_hands) >= _WIDE_HANDS
        root = game.tree.states[0]
        is_deep = self._is_wide and root.fraction_of_raise(root.stack) >= _DEEP_POTS
        usual = _DEEP_RULE if is_deep else DEFAULT_RULE
        self.game, self._rule = game, usual if variant is None else regret_rule(variant)
        tables = 3 if self._rule.predictive else 2
        require_room(tables * (game.table_bytes(0) + game.table_bytes(1)), "solving this tree")
        self.iterations = 0
        self.last_exploitability: float | None = None
        self.average = Profile(Strategy(game, 0), Strategy(game, 1))
        self._regrets = self._policies = [Strategy(game, 0), Strategy(game, 1)]
        if self._rule.predictive:
            self._policies = [Strategy(game, 0), Strategy(game, 1)]
        self.current = Profile(*self._policies)
        self._fixed = np.zeros(len(game.flat_tree.decisions), np.bool_)
        self._locks = Locks(game)
        self._entry = game.new_entry()

    def solve(
        self,
        iterations: int | None = None,
        seconds: float | None = None,
        target: float | None = None,
        progress: Progress = silent,
        *,
        interruptible: bool = False,
    ) -> Report:
        """Runs until the first limit is met: more `iterations`, `seconds`, or a `target` in chips.

        Ctrl-C lets the iteration end. Then `KeyboardInterrupt` is raised, or, if
        `interruptible`, the report says so. Either way the solver can go on. A target that
        rounding keeps out of reach ends the solve once it stops improving. With wide ranges and no
        `variant`, a new solver whose only limit is a target may begin with a `warm_start`.
        """
        if target is not None and (self.game.gadget or self._fixed.any()):
            raise InputError(
                "target: with a gadget or a fixed strategy, exploitability does not fall to zero; "
                "give iterations or seconds"
            )
        start = time.perf_counter()
        limits = (iterations, seconds, target, self._rule.skips_first_half)
        stopping, origin = StoppingRule(self.iterations, *limits), 0
        with deferred_interrupts() as interrupts:
            if target and iterations is None and seconds is None:
                origin = self._start_warm(target, progress)
            while not interrupts and (batch := stopping.next_batch(self.iterations - origin)):
                self._iterate(batch.iterations, batch.restarts_average)
                done = self.iterations - origin
                if stopping.wants_check(done):
                    self.last_exploitability = self.exploitability()
                    stopping.record_check(done, self.last_exploitability)
                progress("solve", *stopping.progress(done))
        if interrupts and not interruptible:
            raise KeyboardInterrupt
        if target is not None and not stopping.was_checked(self.iterations - origin):
            self.last_exploitability = self.exploitability()
        exploitability = None if target is None else self.last_exploitability
        return Report(
            self.iterations, time.perf_counter() - start, exploitability, bool(interrupts)
        )

    def fix(self, strategy: Strategy, nodes: Iterable[int] | None = None) -> None:
        """From now on, plays `strategy` at these of its player's decisions, or at all of them."""
        if strategy.game is not self.game:
            raise InputError("fix: the strategy is of another game; move it with copy_subtree")
        player, places = strategy.player, self.game.flat_tree.places[strategy.player]
        for node in places if nodes is None else nodes:
            probabilities = strategy.get_all(node)
            self._policies[player].set_all(node, probabilities)
            self.average[player].set_all(node, probabilities)
            self._fixed[places[node].decision] = True

    def lock(
        self, node: int, probabilities: NDArray[np.float64], board: Sequence[int] | None = None
    ) -> None:
        """From now on, plays [action, hand] at this decision. A hand of only zeros stays free."""
        self._locks.add(node, probabilities, self.game.board if board is None else board)
        for strategy in (*self._policies, self.average[0], self.average[1]):
            self._locks.impose(strategy)

    def exploitability(self) -> float:
        """That of the average strategies, against best responses that keep to the locks."""
        if self._locks:
            return self._locks.exploitability(self.average)
        return self.average.exploitability()

    def entering_range(self) -> NDArray[np.float64]:
        """[hand]: the mean range that the opponent has brought through the gadget; it sums to 1."""
        if self.game.gadget is None:
            raise InputError("entering_range: this game has no gadget")
        by_slot = np.zeros(self.game.runouts.slots.absent + 1)
        average = self._entry.learned[2::3].ravel()
        by_slot[: len(average)] = average
        entering = by_slot[self.game.runouts.root.slots[self.game.gadget.opponent]]
        return entering / max(entering.sum(), 1e-300)

    def save(self, path: FilePath) -> None:
        _FORMAT.save(path, self._state(), {**self._settings(), "iterations": self.iterations})

    def load(self, path: FilePath) -> None:
        """Goes on from where a solver of the same game and variant was saved."""
        stored, rule = _FORMAT.load(path), self._rule
        if self._is_wide and stored.settings.get("variant") == _spelled(DEFAULT_RULE):
            rule = DEFAULT_RULE  # The first release's default in every game.
        require_same_settings(path, stored.settings, self._settings() | {"variant": _spelled(rule)})
        self._rule = rule
        for name, array in self._state().items():
            array[:] = converted(stored.arrays.pop(name), array.dtype)
        self.iterations, self.last_exploitability = stored.settings["iterations"], None

    def state(self) -> dict[str, NDArray[Any]]:
        """Views of all that a solver of the same game, variant and locks needs to go on."""
        return {**self._state(), "iterations": np.array(self.iterations)}

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        for name, array in self.state().items():
            if name not in arrays or arrays[name].shape != array.shape:
                raise InputError(f'the stored table "{name}" is not of this game')
            array[...] = converted(arrays[name], array.dtype)
        self.iterations, self.last_exploitability = int(arrays["iterations"]), None

    def _start_warm(self, target: float, progress: Progress) -> int:
        """Returns the iterations that it counts as."""
        if self.iterations or self._locks or not self._is_wide:
            return 0
        if (pooled := warm_start.pooled_game(self.game)) is None:
            return 0
        first, pot = RangeSolver(pooled, self._rule), pooled.tree.states[0].pot
        report = first.solve(
            target=max(target, warm_start.FINEST_TARGET * pot),
            progress=lambda _, done, total: progress("solving with suits pooled", done, total),
            interruptible=True,
        )
        # The average starts afresh, unless it is all that there will be.
        profiles = [(self.current, first.current), (self.average, first.average)]
        kept = profiles[: 1 + report.interrupted]
        warm_start.unpool([(whole[p], part[p]) for whole, part in kept for p in (0, 1)])
        self.iterations = round(warm_start.CREDIT * report.iterations)
        return self.iterations

    def _iterate(self, count: int, restarts_average: bool) -> None:
        schedule = self._rule.schedule(self.iterations, count)
        decay = self._rule.decays(self.iterations, count)
        if restarts_average:
            decay[0] = 0
        dither = dithers(self.iterations, count)
        discounts = Discounts(schedule.positive, schedule.negative, decay, dither)
        if self._locks:
            self._iterate_locked(discounts)
        else:
            self.game.traversal.iterate((self._pass(0), self._pass(1)), self._entry, discounts)
        self.iterations += count

    def _iterate_locked(self, discounts: Discounts) -> None:
        for both in zip(*(discounts.passes(self._pass(player)) for player in (0, 1)), strict=True):
            for player, step in enumerate(both):
                self.game.traversal.root_values(step, self._entry)
                self._locks.impose(self._policies[player])
                self._locks.impose(self.average[1 - player])

    def _pass(self, player: int) -> Pass:
        return Pass(
            player=player,
            mode=LEARN_PREDICTING if self._rule.predictive else LEARN,
            policy=self._policies[player].table,
            target=self._regrets[player].table,
            opposing_policy=self._policies[1 - player].table,
            opposing_average=self.average[1 - player].table,
            fixed=self._fixed,
            positive=1.0,
            negative=1.0,
            decay=1.0,
        )

    def _state(self) -> dict[str, NDArray[Any]]:
        state: dict[str, NDArray[Any]] = {"fixed": self._fixed}
        for player in (0, 1):
            state[f"regrets{player}"] = self._regrets[player].table
            state[f"average{player}"] = self.average[player].table
            if self._rule.predictive:
                state[f"policy{player}"] = self._policies[player].table
        if self.game.gadget:
            state |= {"gadget": self._entry.learned, "entering": self._entry.ranges}
        return state

    def _settings(self) -> dict[str, Any]:
        game, gadget, leaves = self.game, self.game.gadget, self.game.leaves
        return {
            **game.fingerprints(),
            "variant": _spelled(self._rule),
            "ranges": checksum(game.entry.ranges),
            "gadget": gadget and [gadget.safety, self._entry.opponent, checksum(self._entry.terms)],
            "leaves": leaves and checksum(leaves.chips),
        }


def _spelled(rule: RegretRule) -> list[str]:
    return [str(float(field)) for field in dataclasses.astuple(rule)]
