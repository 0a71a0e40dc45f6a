"""Modicum's nested solving (section 5 and appendix A): which subgame to solve, and when."""

import contextlib
import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.algorithms.poker.blueprint.agent import BlueprintAgent
from open_spiel_dls.algorithms.poker.engine.gadget import Gadget
from open_spiel_dls.algorithms.poker.modicum import belief
from open_spiel_dls.algorithms.poker.modicum.budgets import HUGE_BET, PREFLOP
from open_spiel_dls.algorithms.poker.modicum.round_subgame import RoundSubgame
from open_spiel_dls.algorithms.poker.modicum.solutions import (
    ByHand,
    LookedUpSolution,
    RoundSolution,
)
from open_spiel_dls.algorithms.poker.modicum.subgames import SubgameSolver
from open_spiel_dls.algorithms.poker.translation.bets import translation_probabilities
from open_spiel_dls.algorithms.safety import Safety, offers
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import CALL, FOLD
from open_spiel_dls.games.poker.cards import BOARD_SIZES
from open_spiel_dls.runtime.deadline import NEVER, Deadline, OutOfTime
from open_spiel_dls.runtime.recent import Recent

_LEAST_WEIGHT = 1e-6  # Of a hand in a range, against the likeliest: every hand gets a strategy.
_MOST_PREFLOP_RAISES = 4  # Deeper in a raise war, only the rest of the round is solved again.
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

    def weighted(self, player: int, likelihood: ByHand) -> "_Knowledge":
        """Bayes' rule. An action that no hand takes leaves the range as it was."""
        ranges = self.ranges.copy()
        ranges[player] *= likelihood + 1e-12
        ranges[player] /= ranges[player].max()
        return dataclasses.replace(self, ranges=ranges)


class Modicum(Agent):
    """Plays by depth-limited solving before the turn, and by solving to the end from there."""

    def __init__(self, solver: SubgameSolver) -> None:
        super().__init__(solver.game)
        self.solver, self._blueprint = solver, BlueprintAgent(solver.blueprint, solver.game)
        self.fingerprint = solver.fingerprint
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
        solution, node = situation.solution, situation.node(state)
        assert solution is not None and node is not None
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
        solution, node = situation.solution, situation.node(earlier)
        assert solution is not None and node is not None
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
        solution, node = situation.solution, situation.node(state)
        assert solution is not None and node is not None
        offered = solution.tree.actions(node)
        if action not in offered:  # Somebody else chose it, so it says nothing of the hand.
            return dataclasses.replace(situation, subgame=None, solution=None)
        likelihood = self._own_strategy(solution, node)[offered.index(action)]
        return situation.weighted(situation.searcher, likelihood)

    def _observed(self, situation: _Knowledge, state: PublicState, action: int) -> _Knowledge:
        """After the opponent's action, which is solved for if it is off-tree."""
        betting, after, node = state.betting, state.play(action), situation.node(state)
        goes_on = after.betting.round == betting.round
        method, safety = self.solver.method, self.solver.safety(betting.round)
        is_part = betting.round == PREFLOP and not method.solves_preflop_whole
        is_part &= method.safety != Safety.UNSAFE
        # A solve that offered it would hardly ever make it, and so would not learn the answer.
        is_huge = action > CALL and betting.fraction_of_raise(action) > HUGE_BET
        is_huge &= safety != Safety.UNSAFE and not method.solves_every_action
        if node is None and not goes_on:
            return situation
        if node is None and not is_part and not is_huge:
            return self._updated(self._solved(situation, state, action), state, action)
        situation = self._covering(situation, state)  # Before the flop, this one is in the cache.
        solution, node = situation.solution, situation.node(state)
        assert solution is not None and node is not None
        again = method.solves_every_action and goes_on and betting.round != PREFLOP
        if action in solution.tree.actions(node) and not again:
            return self._updated(situation, state, action)
        if is_part and method.safety is None:
            safety = Safety.REACH
        if safety != Safety.UNSAFE and solution.has_values:
            return self._solved_safely(situation, state, action, safety)
        if betting.round == PREFLOP and betting.raises < _MOST_PREFLOP_RAISES and not is_part:
            return self._updated(self._preflop_again(situation, state, action), state, action)
        return self._updated(self._solved(situation, state, action), state, action)

    def _updated(self, situation: _Knowledge, state: PublicState, action: int) -> _Knowledge:
        """After an action of the opponent's that the solution offers."""
        likelihood = self._likelihood(situation, state, action)
        if self.solver.safety(state.betting.round) != Safety.UNSAFE:
            gifts = situation.gifts + self._losses(situation, state, action)
            situation = dataclasses.replace(situation, gifts=gifts)
        return situation.weighted(state.betting.player, likelihood)

    def _likelihood(self, situation: _Knowledge, state: PublicState, action: int) -> ByHand:
        """How likely each opposing hand is believed to take an action that the solution offers."""
        expected, slack = self._expected(situation, state, action), self.solver.method.slack
        if not slack or self.solver.reaches_end(state.betting.round):
            return expected
        lost = _rounded(self._losses(situation, state, action)) / state.betting.pot
        weights = situation.ranges[state.betting.player]
        return expected + slack * belief.careless(expected, weights, lost)

    def _expected(self, situation: _Knowledge, state: PublicState, action: int) -> ByHand:
        """`_likelihood`, for an opponent who makes no mistakes."""
        subgame, solution, node = situation.subgame, situation.solution, situation.node(state)
        assert subgame is not None and solution is not None and node is not None
        betting, method = state.betting, self.solver.method
        place = solution.tree.actions(node).index(action)
        if self.solver.is_even_handed(betting.round):
            return solution.strategy(node)[place]
        if method.mirrors and subgame.root.betting == self.game.start and not subgame.off_tree:
            return self._own_strategy(self._first_round(betting.player), node)[place]
        expected = solution.strategy(node)[place]
        if not method.blueprint_share:
            return expected
        usual = belief.looked_up(self._blueprint, state, action)
        return expected + method.blueprint_share * (usual - expected)

    def _first_round(self, seat: int) -> RoundSolution:
        """What we would play in that seat."""
        start, root = self._start(seat), PublicState(self.game.start)
        solution = self._first_rounds.fetch(seat, lambda: self._solved(start, root)).solution
        assert solution is not None
        return solution

    def _losses(self, situation: _Knowledge, state: PublicState, action: int) -> ByHand:
        """The chips that each opposing hand gives up by the action."""
        solution, node = situation.solution, situation.node(state)
        assert solution is not None and node is not None
        if not solution.has_values:
            return np.zeros(self.game.deck.num_hands)
        child = solution.tree.children(node)[solution.tree.actions(node).index(action)]
        before, after = (self._opposing_values(situation, each) for each in (node, child))
        return np.maximum(before - after, 0, dtype=np.float64)

    def _covering(self, situation: _Knowledge, state: PublicState) -> _Knowledge:
        return self._solved(situation, state) if situation.node(state) is None else situation

    def _solved(self, situation: _Knowledge, state: PublicState, action: int = CALL) -> _Knowledge:
        """Solves from a decision, with `action` on offer. At a round's start it may be safe."""
        betting, earlier = state.betting, situation.solution
        is_usual = action in self.solver.bets(betting.round).actions(betting)
        off_tree = () if is_usual else ((betting.line, action),)

        def solve() -> _Knowledge:
            subgame = self._subgame(situation, state, off_tree)
            if earlier and earlier.has_values and earlier.tree.round[0] < betting.round:
                safety = self.solver.safety(betting.round - 1)
                if safety != Safety.UNSAFE:
                    with contextlib.suppress(OutOfTime):
                        values = self.solver.opposing_values(earlier, subgame)
                        subgame = self._guarded(subgame, safety, values, situation.gifts)
            return self._with_solution(situation, subgame)

        return self._openings.fetch((situation.searcher, state, off_tree), solve)

    def _solved_safely(
        self, situation: _Knowledge, state: PublicState, action: int, safety: Safety
    ) -> _Knowledge:
        """Safe subgame solving: after its action, the opponent may do no better than before."""
        solution, node = situation.solution, situation.node(state)
        assert solution is not None and node is not None
        offered = solution.tree.actions(node)
        readings = {action: 1.0}
        if action not in offered:
            readings = translation_probabilities(state.betting, action, offered)
        likelihood = sum(
            chance * self._likelihood(situation, state, each) for each, chance in readings.items()
        )
        values = self._opposing_values(situation, node)
        situation = situation.weighted(state.betting.player, np.asarray(likelihood))
        subgame = self._subgame(situation, state.play(action))
        # Punishing a huge bet as a mistake would cost far more when it is not one.
        pots = state.betting.fraction_of_raise(action) if action > CALL else 0
        trust = 1 if pots <= HUGE_BET else (HUGE_BET / pots) ** 2
        guarded = self._guarded(subgame, safety, values, situation.gifts, trust)
        return self._with_solution(situation, guarded)

    def _preflop_again(self, situation: _Knowledge, state: PublicState, action: int) -> _Knowledge:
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

    def _guarded(
        self, subgame: RoundSubgame, safety: Safety, values: ByHand, gifts: ByHand, trust: float = 1
    ) -> RoundSubgame:
        """With a gadget, through which the opponent may bring any hand.

        `trust` scales the part of the expected range that must enter.
        """
        opponent, ranges = 1 - subgame.searcher, subgame.ranges.copy()
        believed, method = subgame.ranges[opponent], self.solver.method
        is_after_bet = subgame.root.betting.opened
        prior = np.maximum(believed, method.least_prior[is_after_bet])
        ranges[opponent] = np.where(believed > 0, prior, 0)
        forced = trust * method.forced_entry[is_after_bet] * believed / prior
        alternatives = _rounded(offers(safety, *np.where(believed > 0, [values, gifts], 0)))
        gadget = Gadget(safety, opponent, alternatives, forced=forced)
        return dataclasses.replace(subgame, ranges=ranges, gadget=gadget, belief=believed)

    def _with_solution(self, situation: _Knowledge, subgame: RoundSubgame) -> _Knowledge:
        ranges = situation.ranges * self.game.deck.live_hands(subgame.root.board)
        gifts = np.zeros_like(situation.gifts)  # The new solution may have spent them.
        solution = self.solver.solve(subgame)
        self._was_hurried |= solution.effort.was_hurried
        return _Knowledge(situation.searcher, ranges, gifts, subgame, solution)

    def _opposing_values(self, situation: _Knowledge, node: int) -> ByHand:
        assert situation.solution is not None
        values = situation.solution.values(node)
        assert values is not None
        return values[1 - situation.searcher]

    def _own_strategy(self, solution: RoundSolution, node: int) -> NDArray[np.float64]:
        strategy = solution.strategy(node).astype(np.float64)
        is_late = self.solver.reaches_end(int(solution.tree.round[0]))
        strategy[strategy < self.solver.method.least_probability[is_late]] = 0
        return strategy / strategy.sum(axis=0)


def _rounded(chips: ByHand) -> ByHand:
    """Differences in the last bits would stop the engine from merging suits."""
    return np.round(chips, 2)
