"""Modicum's nested solving (section 5 and appendix A): which subgame to solve, and when."""

import contextlib
import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.algorithms.poker.modicum.beliefs import OpposingAction
from open_spiel_dls.algorithms.poker.modicum.round_subgame import RoundSubgame
from open_spiel_dls.algorithms.poker.modicum.rounds import GadgetRule, RoundSearch
from open_spiel_dls.algorithms.poker.modicum.solutions import (
    ByHand,
    LookedUpSolution,
    RoundSolution,
)
from open_spiel_dls.algorithms.poker.translation.bets import translation_probabilities
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import CALL, FOLD
from open_spiel_dls.games.poker.cards import BOARD_SIZES
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.runtime.deadline import NEVER, Deadline, OutOfTime
from open_spiel_dls.runtime.recent import Recent

_LEAST_WEIGHT = 1e-6  # Of a hand in a range, against the likeliest: every hand gets a strategy.
_KEPT_SITUATIONS = 8
_KEPT_OPENINGS = 4
_SHARE_OF_A_SOLVE = 0.7  # Of a move's remaining time. Reading the solution takes some of the rest.


@dataclass(frozen=True, eq=False)
class _Knowledge:
    """What the searcher holds at one point of a hand."""

    searcher: int
    ranges: NDArray[np.float64]  # [player, hand]: its own reach, and its belief of the opponent's.
    gifts: NDArray[np.float64]  # [hand]: chips that the opponent gave up since the last solve.
    subgame: RoundSubgame | None = None  # The last that was solved, while play is still inside it.
    solution: RoundSolution | None = None

    def node(self, state: PublicState) -> int | None:
        return None if self.solution is None else self.solution.node(state.betting)

    def at(self, state: PublicState) -> tuple[RoundSolution, int]:
        """The solution, which must cover the state, and its node."""
        node = self.node(state)
        assert self.solution is not None and node is not None
        return self.solution, node

    def weighted(self, player: int, likelihood: ByHand) -> "_Knowledge":
        """Bayes' rule. An action that no hand takes leaves the range as it was."""
        ranges = self.ranges.copy()
        ranges[player] *= likelihood + 1e-12
        ranges[player] /= ranges[player].max()
        return dataclasses.replace(self, ranges=ranges)


class Modicum(Agent):
    """Follows a hand, and plays each round by its `RoundSearch`. See `compositions.py`."""

    def __init__(
        self, game: HoldemGame, rounds: Sequence[RoundSearch], fingerprint: str = ""
    ) -> None:
        super().__init__(game)
        if len(rounds) != self.game.num_rounds:
            raise InputError(f"rounds: {self.game} needs {self.game.num_rounds}, not {len(rounds)}")
        self.rounds, self.fingerprint = tuple(rounds), fingerprint
        self._deadline = NEVER
        self._forget()

    def _forget(self) -> None:
        self._situations = [Recent[_Knowledge](_KEPT_SITUATIONS) for _ in range(2)]  # By seat.
        self._openings: Recent[_Knowledge] = Recent(_KEPT_OPENINGS)
        self._first_rounds: Recent[_Knowledge] = Recent(2)  # By seat.
        self._was_hurried = False

    def _start_clock(self, state: PublicState) -> None:
        """A hurried solution serves the rest of its hand, which it has shaped, and no other."""
        self._deadline = Deadline.after(self.seconds)
        self._check(state)
        steps = state.history(self.game.start)
        if self._was_hurried and all(at.betting.player != state.betting.player for at, _ in steps):
            self._forget()

    def strategy(self, state: PublicState) -> RangeStrategy:
        self._start_clock(state)
        situation = self._situations[state.betting.player].fetch(
            state, lambda: self._covering(self._arrival(state, state.betting.player), state)
        )
        solution, node = situation.at(state)
        by_action = [solution.values(child) for child in solution.tree.children(node)]
        known = [values[situation.searcher] for values in by_action if values is not None]
        return RangeStrategy(
            tuple(solution.tree.actions(node)),
            self._own_strategy(solution, node),
            np.array(known) if known else None,
            solution.reasoning,
            searched=not isinstance(solution, LookedUpSolution),
        )

    def forecast(self, state: PublicState) -> RangeStrategy:
        """After a raise, how often it folds to the sizes on either side that it has solved for."""
        steps = list(state.history(self.game.start))
        if not steps or steps[-1][1] <= CALL:
            return self.strategy(state)
        self._deadline = Deadline.after(self.seconds)
        earlier, action = steps[-1]
        situation = self._covering(self._arrival(earlier, state.betting.player), earlier)
        solution, node = situation.at(earlier)
        folds = np.zeros(self.game.deck.num_hands)
        offered = solution.tree.actions(node)
        for reading, chance in translation_probabilities(earlier.betting, action, offered).items():
            if reading > CALL:
                child = solution.tree.children(node)[offered.index(reading)]
                folds += chance * self._own_strategy(solution, child)[0]
        folds = np.minimum(folds, 1)
        return RangeStrategy((FOLD, CALL), np.array([folds, 1 - folds]))

    def _arrival(self, state: PublicState, searcher: int) -> _Knowledge:
        """Follows the hand to `state`, from the last of the searcher's decisions that is kept."""
        self._check(state)
        steps = list(state.history(self.game.start))
        situation = self._start(searcher)
        own = [place for place, (at, _) in enumerate(steps) if at.betting.player == searcher]
        kept = self._situations[searcher]
        first = max((place for place in own if kept.get(steps[place][0])), default=0)
        for earlier, action in steps[first:]:
            if earlier.betting.player == searcher:
                situation = self._acted(self._decision(situation, earlier), earlier, action)
            else:
                situation = self._observed(situation, earlier, action)
        return situation

    def _start(self, searcher: int) -> _Knowledge:
        hands = self.game.deck.num_hands
        return _Knowledge(searcher, np.ones((2, hands)), np.zeros(hands))

    def _check(self, state: PublicState) -> None:
        betting = state.betting
        if betting.is_over:
            raise InputError(f'nobody is to act after "{betting.line}"')
        cards = set(state.board).intersection(range(self.game.deck.num_cards))
        if not len(cards) == len(state.board) == BOARD_SIZES[betting.round]:
            raise InputError(
                f'board {state.board}: after "{betting.line}" it needs '
                f"{BOARD_SIZES[betting.round]} different cards of the deck"
            )

    def _decision(self, situation: _Knowledge, state: PublicState) -> _Knowledge:
        """With a solution for the searcher's decision."""
        kept = self._situations[situation.searcher]
        return kept.fetch(state, lambda: self._covering(situation, state))

    def _acted(self, situation: _Knowledge, state: PublicState, action: int) -> _Knowledge:
        solution, node = situation.at(state)
        offered = solution.tree.actions(node)
        if action not in offered:  # Somebody else chose it, so it says nothing of the hand.
            return dataclasses.replace(situation, subgame=None, solution=None)
        likelihood = self._own_strategy(solution, node)[offered.index(action)]
        return situation.weighted(situation.searcher, likelihood)

    def _observed(self, situation: _Knowledge, state: PublicState, action: int) -> _Knowledge:
        """After the opponent's action, which is solved for if it is off-tree."""
        betting, nesting = state.betting, self.rounds[state.betting.round].nesting
        goes_on = betting.play(action).round == betting.round
        if situation.node(state) is None:
            if not goes_on:
                return situation
            if _pots(state, action) <= nesting.largest_opening:
                return self._updated(self._solved(situation, state, action), state, action)
            situation = self._solved(situation, state)
        solution, node = situation.at(state)
        if action not in solution.tree.actions(node) or (nesting.every_action and goes_on):
            if nesting.after_action and solution.has_values:
                return self._solved_safely(situation, state, action, nesting.after_action)
            solve = self._restarted if betting.raises < nesting.restarts else self._solved
            situation = solve(situation, state, action)
        return self._updated(situation, state, action)

    def _updated(self, situation: _Knowledge, state: PublicState, action: int) -> _Knowledge:
        """After an action of the opponent's that the solution offers."""
        search, seen = self.rounds[state.betting.round], self._seen(situation, state, action)
        if search.nesting.next_round:
            situation = dataclasses.replace(situation, gifts=situation.gifts + seen.losses)
        return situation.weighted(state.betting.player, search.belief.likelihood(seen))

    def _seen(self, situation: _Knowledge, state: PublicState, action: int) -> OpposingAction:
        seat, subgame, solution = state.betting.player, situation.subgame, situation.solution
        assert subgame is not None and solution is not None

        def own_opening(node: int) -> ByHand:
            root = PublicState(self.game.start)
            ours = self._first_rounds.fetch(seat, lambda: self._solved(self._start(seat), root))
            return self._own_strategy(ours.at(root)[0], node)

        return OpposingAction(state, action, situation.ranges[seat], subgame, solution, own_opening)

    def _covering(self, situation: _Knowledge, state: PublicState) -> _Knowledge:
        return self._solved(situation, state) if situation.node(state) is None else situation

    def _solved(self, situation: _Knowledge, state: PublicState, action: int = CALL) -> _Knowledge:
        """Solves from a decision, with `action` on offer. At a round's start it may be safe."""
        betting, earlier = state.betting, situation.solution
        is_usual = action in self.rounds[betting.round].solver.bets.actions(betting)
        off_tree = () if is_usual else ((betting.line, action),)

        def solve() -> _Knowledge:
            subgame = self._subgame(situation, state, off_tree)
            if earlier and earlier.has_values and earlier.tree.round[0] < betting.round:
                last = self.rounds[betting.round - 1]
                if rule := last.nesting.next_round:
                    with contextlib.suppress(OutOfTime):
                        values = last.solver.opposing_values(earlier, subgame)
                        subgame = rule.guarded(subgame, values, situation.gifts)
            return self._with_solution(situation, subgame)

        return self._openings.fetch((situation.searcher, state, off_tree), solve)

    def _solved_safely(
        self, situation: _Knowledge, state: PublicState, action: int, rule: GadgetRule
    ) -> _Knowledge:
        """Safe subgame solving: after its action, the opponent may do no better than before."""
        solution, node = situation.at(state)
        offered = solution.tree.actions(node)
        readings = {action: 1.0}
        if action not in offered:
            readings = translation_probabilities(state.betting, action, offered)
        belief, opponent = self.rounds[state.betting.round].belief, state.betting.player
        likelihood = sum(
            chance * belief.likelihood(self._seen(situation, state, each))
            for each, chance in readings.items()
        )
        situation, values = (
            situation.weighted(opponent, np.asarray(likelihood)),
            solution.values(node),
        )
        assert values is not None
        subgame = self._subgame(situation, state.play(action))
        guarded = rule.guarded(subgame, values[opponent], situation.gifts, _pots(state, action))
        return self._with_solution(situation, guarded)

    def _restarted(self, situation: _Knowledge, state: PublicState, action: int) -> _Knowledge:
        """The last subgame with one more raise. What the searcher has played stays as it was.

        Otherwise it would plan for a range that it does not hold. Raises from earlier hands are
        left out, or a match would depend on how it is divided among processes.
        """
        subgame, solution = situation.subgame, situation.solution
        assert subgame is not None and solution is not None
        steps = list(state.history(self.game.start))
        steps = [step for step in steps if situation.node(step[0]) is not None]
        played = {
            earlier.betting.line: self._own_strategy(solution, situation.node(earlier) or 0)
            + _LEAST_WEIGHT
            for earlier, _ in steps
            if earlier.betting.player == situation.searcher
        }
        played = {line: each / each.sum(axis=0) for line, each in played.items()}
        off_tree = (*subgame.off_tree, (state.betting.line, action))
        subgame = dataclasses.replace(
            subgame, off_tree=off_tree, played=played, deadline=self._next_deadline()
        )
        ranges = situation.ranges.copy()
        ranges[state.betting.player] = subgame.ranges[state.betting.player]
        situation = self._with_solution(dataclasses.replace(situation, ranges=ranges), subgame)
        for earlier, taken in steps:
            if earlier.betting.player != situation.searcher:
                situation = self._updated(situation, earlier, taken)
        return situation

    def _subgame(
        self, situation: _Knowledge, root: PublicState, off_tree: tuple[tuple[str, int], ...] = ()
    ) -> RoundSubgame:
        live = self.game.deck.live_hands(root.board)
        ranges = np.maximum(situation.ranges, 1e-200) * live
        ranges = np.maximum(ranges / ranges.max(axis=1, keepdims=True), _LEAST_WEIGHT) * live
        return RoundSubgame(
            root, situation.searcher, ranges, off_tree, deadline=self._next_deadline()
        )

    def _next_deadline(self) -> Deadline:
        return self._deadline.share(_SHARE_OF_A_SOLVE)

    def _with_solution(self, situation: _Knowledge, subgame: RoundSubgame) -> _Knowledge:
        ranges = situation.ranges * self.game.deck.live_hands(subgame.root.board)
        gifts = np.zeros_like(situation.gifts)  # The new solution may have spent them.
        solution = self.rounds[subgame.root.betting.round].solver.solve(subgame)
        self._was_hurried |= solution.effort.was_hurried
        return _Knowledge(situation.searcher, ranges, gifts, subgame, solution)

    def _own_strategy(self, solution: RoundSolution, node: int) -> NDArray[np.float64]:
        strategy = solution.strategy(node).astype(np.float64)
        strategy[strategy < self.rounds[solution.tree.round[0]].least_probability] = 0
        return strategy / strategy.sum(axis=0)


def _pots(state: PublicState, action: int) -> float:
    return state.betting.fraction_of_raise(action) if action > CALL else 0
