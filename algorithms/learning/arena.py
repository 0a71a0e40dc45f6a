"""Many games played in step, so that a policy is asked for many moves at a time."""

import functools
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyspiel
from numpy.typing import NDArray

from open_spiel_dls.algorithms.learning.features import Features, Rows
from open_spiel_dls.algorithms.learning.network import Choices, Network, Shape
from open_spiel_dls.algorithms.learning.values import Critic
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.algorithms.tabular.tree_shape import CHANCE, TERMINAL
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.kernel_cache import cached_njit
from open_spiel_dls.runtime.deadline import Deadline

Actor = Network | Sequence[BehaviorStrategy]
"""A policy network, or a user's policy by seat."""

UNIFORM = -2  # Beside the numbers of the policies, and `CHANCE`.
_MOST_DEALS, _MOST_STAGGER = 100, 64
# A state, its mover, their actions, and if that is chance its probabilities.
_Turn = tuple[pyspiel.State, int, Sequence[int], Sequence[float]]


class Lineup(NamedTuple):
    """Who plays, by the numbers of the policies.

    A deviation stands for a move above a depth limit: it leads to states that search may meet,
    and no value is learned across it.

    Attributes:
        pairs: Each game draws one, a policy for each seat.
        learner: The policy that improves, if any. It never deviates.
        deviators: One of these makes a move in place of the seat's own policy...
        deviation: ...with this probability.
    """

    pairs: tuple[tuple[int, int], ...]
    learner: int | None = None
    deviators: tuple[int, ...] = (UNIFORM,)
    deviation: float = 0.0


class Step(NamedTuple):
    """One move of every game. Arrays are by game, and values are seat 0's."""

    states: Rows
    views: Rows
    legal: Choices
    movers: Ints
    actors: Ints
    deviated: NDArray[np.bool_]
    actions: Ints
    probabilities: Floats  # Of those actions.
    pairs: Ints  # [game, seat]
    banked: Floats
    values: Floats  # Before the move.
    returns: Floats  # After it; NaN unless it ended the game.


class Arena:
    """A game that ends is replaced by a new one, past its opening deal.

    Attributes:
        pairs: The policies in each game, as [game, seat].
    """

    def __init__(
        self, features: Features, lineup: Lineup, count: int, rng: np.random.Generator
    ) -> None:
        self._features, self.lineup, self._rng = features, lineup, rng
        self._turns = [self._dealt() for _ in range(count)]
        self.pairs = self._drawn(lineup.pairs, count)

    def stagger(self, deadline: Deadline) -> None:
        """Moves each game on a little at random, or games of one length would end together."""
        most = min(self._features.game.max_game_length(), _MOST_STAGGER)
        for game, moves in enumerate(self._rng.integers(most + 1, size=len(self._turns))):
            for draw in self._rng.random(moves).tolist():
                if deadline.remaining < 0:
                    return
                state, _, actions, _ = self._turns[game]
                state.apply_action(actions[int(draw * len(actions))])
                self._turns[game] = _turn(state) or self._dealt()

    def step(self, actors: Sequence[Actor], critic: Critic) -> Step:
        """Moves every game on."""
        states, seats, lists, odds = zip(*self._turns, strict=True)
        lineup, movers, games = self.lineup, np.array(seats), np.arange(len(states))
        rows, views = self._features.states(states, movers)
        pairs, banked, legal = self.pairs.copy(), critic.banked(states), Choices.of(lists)
        values = critic.values(rows, banked)[games, pairs[:, 0], pairs[:, 1]]
        who = np.where(movers == CHANCE, CHANCE, pairs[games, movers])
        deviated = self._rng.random(len(games)) < lineup.deviation
        deviated &= (who != CHANCE) & (who != lineup.learner)
        who[deviated] = self._drawn(lineup.deviators, deviated.sum())

        widths = np.diff(legal.starts)
        weights = np.ones(len(legal.outputs))
        weights[np.repeat(who == CHANCE, widths)] = list(chain.from_iterable(odds))
        for number, actor in enumerate(actors):
            asked = (who == number) & (widths > 1)
            if isinstance(actor, Network):
                actor.softmax(views, legal, np.flatnonzero(asked), weights)
                continue
            for seat, strategy in enumerate(actor):
                if theirs := np.flatnonzero(mask := asked & (movers == seat)).tolist():
                    asking = [states[g] for g in theirs], [lists[g] for g in theirs]
                    weights[np.repeat(mask, widths)] = strategy.weights(*asking)
        places = _picks(weights, legal.starts, self._rng.random(len(games)))
        actions = legal.outputs[places]
        made = (movers, who, deviated, actions, weights[places])
        return Step(rows, views, legal, *made, pairs, banked, values, self._play(states, actions))

    @property
    def states(self) -> list[pyspiel.State]:
        """None of them is terminal."""
        return [turn[0] for turn in self._turns]

    def values(self, critic: Critic) -> Floats:
        """Of the games as they stand."""
        table = critic.of_states(self.states)
        return table[np.arange(len(table)), self.pairs[:, 0], self.pairs[:, 1]]

    def _play(self, states: Sequence[pyspiel.State], actions: Ints) -> Floats:
        returns = np.full(len(states), np.nan)
        for game, (state, action) in enumerate(zip(states, actions.tolist(), strict=True)):
            state.apply_action(action)
            if (turn := _turn(state)) is None:
                returns[game], turn = state.player_return(0), self._dealt()
            self._turns[game] = turn
        ended = ~np.isnan(returns)
        self.pairs[ended] = self._drawn(self.lineup.pairs, ended.sum())
        return returns

    def _dealt(self) -> _Turn:
        for _ in range(_MOST_DEALS):
            state = self._features.game.new_initial_state()
            while state.is_chance_node():
                draw = self._rng.random()
                state.apply_action(pyspiel.sample_action(state.chance_outcomes(), draw)[0])
            if turn := _turn(state):
                return turn
        raise InputError(f"{state.get_game()} always ends before any player moves")

    def _drawn(self, among: Sequence[object], count: int) -> Ints:
        return np.array(among)[self._rng.integers(len(among), size=count)]


@functools.cache
def load_kernels() -> None:
    """Runs them on a tiny game, so that no move's clock counts their compiling."""
    features, rng = Features(pyspiel.load_game("kuhn_poker")), np.random.default_rng(0)
    policy = Network.untrained(Shape(features.view_size, 1, 2), 1, rng)
    critic = Critic(features, Network.untrained(Shape(features.state_size, 1, 1), 1, rng), 1)
    Arena(features, Lineup(((0, 0),)), 2, rng).step([policy], critic)


def _turn(state: pyspiel.State) -> _Turn | None:
    """None at the end. A dead end, as small decks of gin_rummy have, counts as one."""
    mover = state.current_player()
    if mover == CHANCE:
        outcomes, odds = zip(*state.chance_outcomes(), strict=True)
        return state, mover, outcomes, odds
    legal = mover != TERMINAL and state.legal_actions()
    return (state, mover, legal, ()) if legal else None


@cached_njit(nogil=True)
def _picks(weights: Floats, starts: Ints, draws: Floats) -> Ints:
    """The place that each draw lands on, in its own run of the weights."""
    places = starts[:-1].copy()
    for row, draw in enumerate(draws):
        left = draw * weights[starts[row] : starts[row + 1]].sum()
        while places[row] + 1 < starts[row + 1] and left >= weights[places[row]]:
            left -= weights[places[row]]
            places[row] += 1
    return places
