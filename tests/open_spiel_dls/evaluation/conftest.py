"""Slow, obvious answers for small decks: every public state, with every pair of hands."""

import functools
import itertools

import numpy as np
import pytest

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.evaluation.aivat import Turn
from open_spiel_dls.games.poker.cards import BOARD_SIZES
from open_spiel_dls.games.poker.hand_ranks import hand_strengths


class Quirky(Agent):
    """Plays every hand in its own way, and never takes some actions with some hands."""

    def __init__(self, game, seed):
        super().__init__(game)
        self.seed = seed

    def strategy(self, state):
        actions = self.game.abstraction.actions(state.betting)
        rng = PublicState(state.betting, state.board[:1]).generator(self.seed)
        weights = rng.random((len(actions), self.game.deck.num_hands)) ** 3
        weights[weights < 0.05] = 0
        weights[actions.index(1)] += 0.05
        values = 100 * rng.random(weights.shape)
        return RangeStrategy(tuple(actions), weights / weights.sum(axis=0), values)


class Exact:
    def __init__(self, game):
        self.game, self.deck = game, game.deck
        cards = [set(hand) for hand in self.deck.hands.tolist()]
        apart = np.array([[not first & second for second in cards] for first in cards])
        self.pairs = apart / apart.sum()
        self.signs = functools.cache(self._signs)

    def endings(self, agents, state=None, chances=None, turns=()):
        """Yields (final state, turns, [hand 0, hand 1] probability of it with those hands)."""
        if state is None:
            state, chances = PublicState(self.game.start), self.pairs
        if deals := self._deals(state):
            for child, chance in deals:
                yield from self.endings(agents, child, chances * chance, turns)
        elif state.betting.is_over:
            yield state, turns, chances
        else:
            player = state.betting.player
            strategy = agents[player].strategy(state)
            for action, row in zip(strategy.actions, strategy.probabilities, strict=True):
                after = chances * (row if player else row[:, None])
                if after.any():
                    turn = Turn(state, action, strategy)
                    yield from self.endings(agents, state.play(action), after, (*turns, turn))

    def payoffs(self, state):
        betting = state.betting
        sign = self.signs(state.board) if betting.is_showdown else 2 * betting.folded - 1
        return betting.stake * sign

    def value(self, agents):
        """Player 0's chips."""
        return sum((chances * self.payoffs(end)).sum() for end, _, chances in self.endings(agents))

    def first_players_mbb(self, first, second):
        chips = (self.value([first, second]) - self.value([second, first])) / 2
        return 1000 * chips / self.game.start.big_blind

    def best_response_mbb(self, agent):
        start = PublicState(self.game.start)
        chips = sum(self._best(agent, seat, start, self.pairs).sum() for seat in (0, 1)) / 2
        return 1000 * chips / self.game.start.big_blind

    def _best(self, agent, seat, state, chances):
        if deals := self._deals(state):
            return sum(self._best(agent, seat, child, chances * chance) for child, chance in deals)
        if state.betting.is_over:
            return (1 - 2 * seat) * (chances * self.payoffs(state)).sum(axis=1 - seat)
        if state.betting.player == seat:
            actions = self.game.abstraction.actions(state.betting)
            return np.max(
                [self._best(agent, seat, state.play(a), chances) for a in actions], axis=0
            )
        strategy = agent.strategy(state)
        return sum(
            self._best(agent, seat, state.play(action), chances * (row[:, None] if seat else row))
            for action, row in zip(strategy.actions, strategy.probabilities, strict=True)
        )

    def _deals(self, state):
        betting, board = state
        due = BOARD_SIZES[betting.num_rounds - 1 if betting.is_showdown else betting.round]
        if len(board) == due:
            return []
        free = [card for card in range(self.deck.num_cards) if card not in board]
        size = 1 if board else 3
        ways = len(list(itertools.combinations(free[4:], size)))
        deals = itertools.combinations(free, size)
        lives = ((deal, self.deck.live_hands(deal)) for deal in deals)
        return [
            (PublicState(betting, board + deal), np.outer(live, live) / ways)
            for deal, live in lives
        ]

    def _signs(self, board):
        strengths = hand_strengths(self.deck, board)
        return np.sign(strengths[:, None] - strengths)


@pytest.fixture(scope="session")
def quirky():
    return Quirky


@pytest.fixture(scope="session")
def exact():
    return Exact
