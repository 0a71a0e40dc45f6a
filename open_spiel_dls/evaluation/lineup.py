"""Turns the players that a user names or brings into those that sit at a table."""

import functools
from collections.abc import Sequence
from typing import Any, TypeAlias

import pyspiel

from open_spiel_dls.algorithms.poker.agents.agent import Agent
from open_spiel_dls.algorithms.poker.agents.bots import AgentBot, AgentPolicy
from open_spiel_dls.algorithms.poker.agents.players import (
    accepted_options,
    make_agent,
    parse_player,
)
from open_spiel_dls.algorithms.search.bot import SearchBot
from open_spiel_dls.evaluation.any_game.players import SEARCHERS, make_player
from open_spiel_dls.evaluation.any_game.table import GameTable
from open_spiel_dls.evaluation.imports import imported, is_function
from open_spiel_dls.evaluation.local_best_response import LocalBestResponse
from open_spiel_dls.evaluation.table import BotMaker, DuplicateTable
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.holdem import HoldemGame

Player: TypeAlias = str | Agent | pyspiel.Bot | Sequence[pyspiel.Bot] | BotMaker


def seat_players(
    game: HoldemGame, players: Sequence[Player], seed: int, **options: Any
) -> DuplicateTable:
    """`options` are offered to each named player."""
    made: dict[int, Agent | BotMaker] = {}
    for who in _in_order_of_making(players):
        offered = {**options, "seed": 2 * seed + who}
        made[who] = _make(players[who], game, made.get(1 - who), offered)
    return DuplicateTable(game, (made[0], made[1]), _names(players), seed)


def seat_in_any_game(
    game: pyspiel.Game, players: Sequence[Player], seed: int, seconds: float | None = None
) -> GameTable:
    """The same for a game other than our hold'em."""
    made: dict[int, BotMaker] = {}
    for who in _in_order_of_making(players):
        player = players[who]
        made[who] = (
            _seated(player)
            if is_live_bot(player)
            else make_player(player, made.get(1 - who), seconds)
        )
    return GameTable(game, (made[0], made[1]), _names(players), seed)


def _in_order_of_making(players: Sequence[Player]) -> list[int]:
    """One that is shown the other's strategy comes last."""
    if isinstance(players, str) or not isinstance(players, Sequence) or len(players) != 2:
        raise InputError(
            f"players: a match takes two, such as blueprint and random, not {players!r}"
        )
    return sorted((0, 1), key=lambda who: _kind(players[who]) in ("lbr", "exploiter"))


def _names(players: Sequence[Player]) -> tuple[str, str]:
    first, second = map(_name, players)
    return (first, second) if first != second else (f"{first}_1", f"{second}_2")


def is_live_bot(player: Player) -> bool:
    """Whether it is a bot that already exists, and so can play only in this process."""
    if isinstance(player, list | tuple):
        return len(player) == 2 and all(isinstance(bot, pyspiel.Bot) for bot in player)
    return isinstance(player, pyspiel.Bot) and not isinstance(player, AgentBot)


def _make(
    player: Any, game: HoldemGame, opponent: Agent | BotMaker | None, options: dict[str, Any]
) -> Agent | BotMaker:
    if _kind(player) in SEARCHERS:
        known = make_player(AgentPolicy(opponent)) if isinstance(opponent, Agent) else opponent
        return make_player(player, known, options.get("seconds"))
    if _kind(player) == "lbr":
        if not isinstance(opponent, Agent):
            raise InputError(
                "lbr needs an opponent that shows its strategy: an Agent, or any other named player"
            )
        given = {**options, **parse_player(player)[1]}
        return LocalBestResponse(opponent, **accepted_options("lbr", LocalBestResponse, given))
    if isinstance(player, str):
        return (
            imported(player.strip()) if is_function(player) else make_agent(player, game, **options)
        )
    if is_live_bot(player):
        return _seated(player)
    player = player.agent if isinstance(player, AgentBot) else player
    if isinstance(player, Agent):
        rules = [(each.deck, each.start, each.abstraction) for each in (player.game, game)]
        if rules[0] != rules[1]:
            raise InputError(f"{_name(player)} was made for {player.game}, not for {game}")
    elif not callable(player):
        raise InputError(
            f"players: {player!r} is not a name, an Agent, a pyspiel.Bot, a bot for each seat, "
            "or a function (game, seat, seed) that makes a bot"
        )
    return player


def _seated(player: Any) -> BotMaker:
    if isinstance(player, SearchBot):
        raise InputError(
            "players: a SearchBot keeps to one seat, and a match exchanges them; give "
            "dls.SearchPolicy(game, blueprint, ...), or a bot for each seat"
        )
    bots = player if isinstance(player, list | tuple) else (player, player)
    return functools.partial(_bot_for_seat, bots)


def _bot_for_seat(bots: Sequence[pyspiel.Bot], game: HoldemGame, seat: int, seed: int) -> Any:
    return bots[seat]


def _kind(player: Player) -> str | None:
    return parse_player(player)[0] if isinstance(player, str) else None


def _name(player: Any) -> str:
    """A spelling that is the same whenever the player is."""
    if isinstance(player, str):
        if is_function(player):
            return player.strip()
        name, options = parse_player(player)
        return ":".join([name, *(f"{key}={value}" for key, value in sorted(options.items()))])
    if isinstance(player, list | tuple):
        return _name(player[0])
    player = player.agent if isinstance(player, AgentBot) else player
    return getattr(player, "__name__", type(player).__name__)
