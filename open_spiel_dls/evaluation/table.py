"""Plays a chunk of a match. Its outcome follows from the match's seed and the hands' numbers."""

import inspect
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.evaluation.aivat import Turn, observe
from open_spiel_dls.evaluation.hand_records import HandRecords
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.acpc import LoggedHand
from open_spiel_dls.games.poker.cards import hand_index
from open_spiel_dls.games.poker.holdem import HoldemGame, HoldemState

BotMaker = Callable[[HoldemGame, int, int], pyspiel.Bot]  # (game, seat, seed)

_CARDS, _ACTIONS, _RUNOUTS, _BOTS = range(4)  # Independent streams of random numbers.


@dataclass(frozen=True)
class DuplicateTable:
    """A game, its two players and the seed of all their deals.

    Hands 2k and 2k + 1 have the same cards in the same seats. The first player sits in seat 0,
    the big blind, for the first of them, and the players then change places.
    """

    game: HoldemGame
    players: tuple[Agent | BotMaker, Agent | BotMaker]
    names: tuple[str, str]
    seed: int

    def play(self, numbers: range) -> HandRecords:
        # A bot keeps to one seat, so that it cannot remember the other side of a deal.
        seated = [[self._seat(who, seat, numbers.start) for seat in (0, 1)] for who in (0, 1)]
        records = []
        for number in numbers:
            order = (number % 2, 1 - number % 2)  # Who is in each seat, and each one's seat.
            seats = [seated[who][seat] for seat, who in enumerate(order)]
            records.append(self._record(number, seats, list(order)))
        return HandRecords.joined(records)

    def _seat(self, who: int, seat: int, first_hand: int) -> Agent | pyspiel.Bot:
        player = self.players[who]
        if isinstance(player, Agent):
            return player
        seed = int(self._generator(_BOTS, first_hand, who, seat).integers(2**31))
        bot = player(self.game, seat, seed)
        if not isinstance(bot, pyspiel.Bot):
            raise InputError(f"{self.names[who]} made {bot!r}, where a pyspiel.Bot is needed")
        return bot

    def _record(
        self, number: int, seats: Sequence[Agent | pyspiel.Bot], order: list[int]
    ) -> HandRecords:
        names = (self.names[order[0]], self.names[order[1]])
        cards = self._generator(_CARDS, number // 2).permutation(self.game.deck.num_cards)
        rngs = [self._generator(_ACTIONS, number, seat) for seat in (0, 1)]
        state, turns, seconds = _play_hand(self.game, seats, names, cards.tolist(), rngs)
        hand, payoffs = state.hand, state.hand.payoffs()
        agents = [each if isinstance(each, Agent) else None for each in seats]
        seen = observe(hand, turns, agents, self._generator(_RUNOUTS, number))
        return HandRecords(
            chips=np.array([payoffs[order[0]]]),
            imagined=np.array([-seen.imagined if order[0] else seen.imagined]),
            luck=seen.luck[None, order].astype(np.float32),
            thinking=np.array([[sum(seconds[seat]) for seat in order]], dtype=np.float32),
            slowest=np.array([[max(seconds[seat], default=0) for seat in order]], dtype=np.float32),
            lines=[LoggedHand(number, hand, payoffs, names).text()],
        )

    def _generator(self, stream: int, *keys: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(stream, *keys)))


def _play_hand(
    game: HoldemGame,
    seats: Sequence[Agent | pyspiel.Bot],
    names: Sequence[str],
    cards: list[int],
    rngs: Sequence[np.random.Generator],
) -> tuple[HoldemState, list[Turn], list[list[float]]]:
    """The final state, the decisions, and the seconds that each seat took over each of its own."""
    state = game.new_initial_state()
    bots = {seat: bot for seat, bot in enumerate(seats) if not isinstance(bot, Agent)}
    for bot in bots.values():
        restart(bot, state)
    turns: list[Turn] = []
    seconds: list[list[float]] = [[], []]
    while not state.is_terminal():
        mover = state.current_player()
        if state.is_chance_node():
            action = cards.pop()
        else:
            began = time.perf_counter()
            turns.append(_decide(seats[mover], names[mover], state, rngs[mover]))
            seconds[mover].append(time.perf_counter() - began)
            action = turns[-1].action
        for seat, bot in bots.items():
            if seat != mover:
                bot.inform_action(state, mover, action)
        state.apply_action(action)
    return state, turns, seconds


def restart(bot: pyspiel.Bot, state: HoldemState) -> None:
    """OpenSpiel's Python loop calls `restart_at` and its C++ loop `restart`; bots define either."""
    if inspect.isfunction(type(bot).restart_at):
        bot.restart_at(state)
    else:
        bot.restart()


def _decide(
    player: Agent | pyspiel.Bot, name: str, state: HoldemState, rng: np.random.Generator
) -> Turn:
    public, game = PublicState.of(state.hand), state.get_game()
    strategy = None
    if isinstance(player, Agent):
        strategy = player.strategy(public)
        _check_strategy(name, strategy, public, game.deck.num_hands)
        action = strategy.sample(hand_index(*state.hand.holes[state.current_player()]), rng)
    else:
        action = player.step(state.clone())
    betting = public.betting
    for each in strategy.actions if strategy else [action]:
        if not (
            isinstance(each, int | np.integer)
            and betting.is_legal(int(each))
            and (game.abstraction is None or each in game.abstraction.actions(betting))
        ):
            raise InputError(f'{name} chose {each!r}, which is illegal after "{betting.line}"')
    return Turn(public, int(action), strategy)


def _check_strategy(name: str, strategy: RangeStrategy, state: PublicState, hands: int) -> None:
    """AIVAT reads every hand's column, so a fault in any would spoil the result unseen."""
    table = strategy.probabilities
    if not (
        table.shape == (len(set(strategy.actions)), hands)
        and table.min() >= 0
        and np.abs(table.sum(axis=0) - 1).max() < 1e-3
    ):
        raise InputError(
            f'{name}: its strategy after "{state.betting.line}" must have a row for each of its '
            f"distinct actions, and {hands} columns that each sum to one"
        )
