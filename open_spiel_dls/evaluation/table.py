"""The match loop, for any game. A hand follows from the match's seed and its own number."""

import inspect
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.algorithms.poker.agents.bots import AgentBot
from open_spiel_dls.algorithms.tabular.strategies import Mix
from open_spiel_dls.evaluation.aivat import Turn, observe
from open_spiel_dls.evaluation.hand_records import HandRecords
from open_spiel_dls.evaluation.players import BotMaker, PolicyPlayer, Seated
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.acpc import LoggedHand
from open_spiel_dls.games.poker.cards import hand_index
from open_spiel_dls.games.poker.holdem import HoldemGame, HoldemState

# Independent streams of random numbers. Stored matches depend on these.
_CHANCE, _CHOICES, _RUNOUTS, _HOLDEM_BOTS = range(4)

Seat: TypeAlias = Agent | pyspiel.Bot


class Move(NamedTuple):
    """One decision."""

    seat: int
    action: int
    seconds: float
    strategy: RangeStrategy | Mix | None  # What the action was drawn from, if that is known.
    searched: bool | None  # False for a fall-back; None if it was forced, or no search was meant.
    simulations: int = 0


class PlayedHand(NamedTuple):
    """One hand, or one game."""

    number: int
    seats: Sequence[Seat]
    state: pyspiel.State  # At its end.
    moves: list[Move]


@dataclass
class Table:
    """A game, its two players and the seed of all their deals.

    Hands 2k and 2k + 1 have the same luck in the same seats. The first player sits in seat 0 for
    the first of them, and the players then change places.
    """

    game: pyspiel.Game
    players: tuple[Seated, Seated]
    names: tuple[str, str]
    seed: int

    def play(self, numbers: range) -> HandRecords:
        """Plays and scores a chunk of a match."""
        return HandRecords.joined([self._record(hand) for hand in self.hands(numbers)])

    def hands(self, numbers: range) -> Iterator[PlayedHand]:
        """Plays with new bots. Each keeps to one seat, so that it cannot remember a deal."""
        seated = [[self._seat(who, seat, numbers.start) for seat in (0, 1)] for who in (0, 1)]
        for number in numbers:
            seats = [seated[who][seat] for seat, who in enumerate(_order(number))]
            yield self._play_hand(number, seats)

    def _seat(self, who: int, seat: int, first_hand: int) -> Seat:
        player = self.players[who]
        if isinstance(player, Agent):
            return player
        stream = _HOLDEM_BOTS if isinstance(self.game, HoldemGame) else _CHOICES
        seed = int(self._generator(stream, first_hand, who, seat).integers(2**31))
        return new_bot(player, self.names[who], self.game, seat, seed)

    def _play_hand(self, number: int, seats: Sequence[Seat]) -> PlayedHand:
        game, luck = self.game, self._generator(_CHANCE, number // 2)
        state, moves = game.new_initial_state(), list[Move]()
        deck = (
            luck.permutation(game.deck.num_cards).tolist() if isinstance(game, HoldemGame) else []
        )
        rngs = [self._generator(_CHOICES, number, seat) for seat in (0, 1)] if deck else []
        bots = {seat: bot for seat, bot in enumerate(seats) if not isinstance(bot, Agent)}
        for bot in bots.values():
            restart(bot, state)

        def decide(seat: int) -> int:
            name, player = self.names[_order(number)[seat]], seats[seat]
            if isinstance(player, Agent):
                moves.append(_agents_move(player, name, state, rngs[seat]))
            else:
                moves.append(_bots_move(player, name, state, seat))
            return moves[-1].action

        while not state.is_terminal():
            if state.is_simultaneous_node():
                state.apply_actions([decide(s) if state.legal_actions(s) else 0 for s in (0, 1)])
                continue
            mover = state.current_player()
            if state.is_chance_node():
                action = deck.pop() if deck else _outcome(state, luck)
            elif isinstance(game, HoldemGame) or state.legal_actions():
                action = decide(mover)
            else:
                warnings.warn(
                    f"{game} came to a turn with no actions, and ends there", stacklevel=1
                )
                break
            for seat, bot in bots.items():
                if seat != mover:
                    bot.inform_action(state, mover, action)
            state.apply_action(action)
        return PlayedHand(number, seats, state, moves)

    def _record(self, played: PlayedHand) -> HandRecords:
        number, seats, state, moves = played
        order, returns = _order(number), state.returns()
        names = (self.names[order[0]], self.names[order[1]])
        imagined, luck = returns[order[0]], np.zeros(0)
        if isinstance(self.game, HoldemGame):
            agents = [each if isinstance(each, Agent) else None for each in seats]
            decisions = PublicState.of(state.hand).history(self.game.start)
            turns = [
                Turn(at, action, move.strategy if agents[move.seat] else None)  # type: ignore[arg-type]
                for (at, action), move in zip(decisions, moves, strict=True)
            ]
            seen = observe(state.hand, turns, agents, self._generator(_RUNOUTS, number))
            imagined, luck = -seen.imagined if order[0] else seen.imagined, seen.luck[order]
            line = LoggedHand(number, state.hand, state.hand.payoffs(), names).text()
        else:
            history, paid = " ".join(map(str, state.history())), "|".join(f"{r:g}" for r in returns)
            # A name's options hold colons, which separate the fields of a line.
            line = f"GAME:{number}:{history}:{paid}:{'|'.join(names).replace(':', ';')}"
        own = [[move for move in moves if move.seat == seat] for seat in order]
        return HandRecords(
            chips=np.array([returns[order[0]]], float),
            imagined=np.array([imagined], float),
            luck=luck[None].astype(np.float32),
            thinking=np.array([[sum(m.seconds for m in ms) for ms in own]], np.float32),
            slowest=np.array([[max((m.seconds for m in ms), default=0) for ms in own]], np.float32),
            searched=np.array([[sum(m.searched is True for m in ms) for ms in own]]),
            fallbacks=np.array([[sum(m.searched is False for m in ms) for ms in own]]),
            simulations=np.array([[sum(m.simulations for m in ms) for ms in own]]),
            lines=[line],
        )

    def _generator(self, stream: int, *keys: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(stream, *keys)))


def new_bot(maker: BotMaker, name: str, game: pyspiel.Game, seat: int, seed: int) -> pyspiel.Bot:
    bot = maker(game, seat, seed)
    if not isinstance(bot, pyspiel.Bot):
        raise InputError(f"{name} made {bot!r}, where a pyspiel.Bot is needed")
    return bot


def restart(bot: pyspiel.Bot, state: pyspiel.State) -> None:
    """OpenSpiel's Python loop calls `restart_at` and its C++ loop `restart`; bots define either."""
    if inspect.isfunction(type(bot).restart_at):
        bot.restart_at(state)
    else:
        bot.restart()


def warn_of_fallbacks(name: str, searched: int, fallbacks: int) -> None:
    """A result must not pass for search's where the search did not play."""
    if fallbacks:
        warnings.warn(
            f"{name} did not search {fallbacks:,} of its {searched + fallbacks:,} moves: it fell "
            "back on its blueprint, or on random play if it has none; more seconds may help",
            stacklevel=1,
        )


def _order(number: int) -> list[int]:
    """Who is in each seat, which is also each player's seat."""
    return [number % 2, 1 - number % 2]


def _outcome(state: pyspiel.State, luck: np.random.Generator) -> int:
    return int(pyspiel.sample_action(state.chance_outcomes(), luck.random())[0])


def _bots_move(bot: pyspiel.Bot, name: str, state: pyspiel.State, seat: int) -> Move:
    legal, began = state.legal_actions(seat), time.perf_counter()
    action = bot.step(state.clone())
    seconds = time.perf_counter() - began
    if not isinstance(action, int | np.integer) or action not in legal:
        raise InputError(f"{name} chose {action!r}, which is illegal after {state.history()}")
    if isinstance(bot, AgentBot) and bot.last_strategy:
        return Move(seat, int(action), seconds, bot.last_strategy, bot.last_strategy.searched)
    search, mix = getattr(bot, "last_search", None), None
    if isinstance(bot, PolicyPlayer):
        mix = bot.last_mix
    searched = search is not None if hasattr(bot, "last_search") and len(legal) > 1 else None
    return Move(seat, int(action), seconds, mix, searched, getattr(search, "simulations", 0))


def _agents_move(agent: Agent, name: str, state: HoldemState, rng: np.random.Generator) -> Move:
    public, game, began = PublicState.of(state.hand), agent.game, time.perf_counter()
    strategy, betting = agent.strategy(public), public.betting
    seconds, table = time.perf_counter() - began, strategy.probabilities
    if not (
        table.shape == (len(set(strategy.actions)), game.deck.num_hands)
        and table.min() >= 0
        and np.abs(table.sum(axis=0) - 1).max() < 1e-3
    ):
        raise InputError(
            f'{name}: its strategy after "{betting.line}" must have a row for each of its '
            f"distinct actions, and {game.deck.num_hands} columns that each sum to one"
        )
    for each in strategy.actions:
        if not (
            isinstance(each, int | np.integer)
            and betting.is_legal(int(each))
            and (game.abstraction is None or each in game.abstraction.actions(betting))
        ):
            raise InputError(f'{name} chose {each!r}, which is illegal after "{betting.line}"')
    action = strategy.sample(hand_index(*state.hand.holes[betting.player]), rng)
    return Move(betting.player, action, seconds, strategy, strategy.searched)
