"""Spots at the start of a round, with the ranges that a player's own play brings to them."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.acpc import read_log
from open_spiel_dls.games.poker.betting import CALL, Betting
from open_spiel_dls.games.poker.cards import BOARD_SIZES, ROUND_NAMES, hand_index
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.runtime.storage import FilePath

_LEAST_FREQUENCY = 0.01  # A logged action that the player takes less often is not its own.
_LEAST_WEIGHT = 1e-3  # Against the likeliest hand. Lighter ones would cost as much to solve.


def logged_states(path: FilePath, game: HoldemGame, round: int) -> list[PublicState]:
    """The start of the round in each hand that has one, in an ACPC log or a folder of them."""
    home = Path(path).expanduser()
    files = sorted(f for f in home.iterdir() if f.suffix.lower() == ".log") if home.is_dir() else []
    if home.is_dir() and not files:
        raise InputError(f"{path}: the folder has no .log file")
    states: list[PublicState] = []
    for file in files or [home]:
        for logged in read_log(file, start=game.start, deck=game.deck):
            decisions = (state for state, _ in PublicState.of(logged.hand).history(game.start))
            states += itertools.islice((at for at in decisions if at.betting.round == round), 1)
    if not states:
        raise InputError(f"{path}: no hand has betting on the {ROUND_NAMES[round]}")
    return states


def followed_spot(agents: Sequence[Agent], logged: PublicState) -> Spot | None:
    """The logged board and betting, with each bet as the nearest that the seat's agent makes.

    None if the agents do not go that way.
    """
    game = agents[0].game
    betting, ranges = game.start, np.ones((2, game.deck.num_hands))
    for at, real in logged.history(game.start):
        if betting.is_over:
            return None
        ranges *= game.deck.live_hands(at.board)
        own = ranges[betting.player]
        strategy = agents[betting.player].strategy(PublicState(betting, at.board))
        action = _nearest(strategy, own, betting, at.betting, real)
        if action is None:
            return None
        own *= strategy.probability(action)
        betting = betting.play(action)
    return _spot(game, PublicState(betting, logged.board), ranges)


def played_spot(agents: Sequence[Agent], round: int, rng: np.random.Generator) -> Spot | None:
    """Deals a hand, which the agents play up to the round. None if it ends before."""
    game = agents[0].game
    cards = rng.permutation(game.deck.num_cards).tolist()
    hands, board = [hand_index(*cards[:2]), hand_index(*cards[2:4])], sorted(cards[4:7]) + cards[7:]
    betting, ranges = game.start, np.ones((2, game.deck.num_hands))
    while True:
        state = PublicState(betting, tuple(board[: BOARD_SIZES[betting.round]]))
        if betting.is_over or betting.round == round:
            return _spot(game, state, ranges)
        strategy = agents[betting.player].strategy(state)
        action = strategy.sample(hands[betting.player], rng)
        ranges[betting.player] *= strategy.probability(action)
        betting = betting.play(action)


def _nearest(
    strategy: RangeStrategy, own: NDArray[np.float64], betting: Betting, real: Betting, action: int
) -> int | None:
    def frequent() -> Iterator[int]:
        for each in strategy.actions:
            if strategy.probability(each) @ own > _LEAST_FREQUENCY * own.sum():
                yield each

    if action <= CALL:
        return action if action in frequent() else None
    size = real.fraction_of_raise(action)
    raises = [each for each in frequent() if CALL < each < betting.stack]
    return min(
        raises, key=lambda at: abs(np.log(betting.fraction_of_raise(at) / size)), default=None
    )


def _spot(game: HoldemGame, state: PublicState, ranges: NDArray[np.float64]) -> Spot | None:
    if state.betting.is_over:
        return None
    ranges = ranges * game.deck.live_hands(state.board)
    ranges[ranges < _LEAST_WEIGHT * ranges.max(axis=1, keepdims=True)] = 0
    try:
        return Spot(game.deck, state.board, state.betting, ranges)
    except InputError:  # The last card leaves the ranges no pair of hands.
        return None
