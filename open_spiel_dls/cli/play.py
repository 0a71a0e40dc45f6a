"""`dls play`: a person plays an agent in the terminal."""

import itertools
import secrets
from contextlib import suppress
from typing import Any

import numpy as np
import pyspiel
from absl import flags as absl_flags
from rich.console import Console
from rich.text import Text

from open_spiel_dls.algorithms.poker.agents.agent import Agent
from open_spiel_dls.algorithms.poker.agents.players import SPEEDS
from open_spiel_dls.algorithms.poker.agents.warm_up import warm_up
from open_spiel_dls.algorithms.tabular.game_checks import require_playable
from open_spiel_dls.cli.clock_flag import define_seconds
from open_spiel_dls.cli.tables.any_game import AnyGameTable, usual_search
from open_spiel_dls.cli.tables.holdem import HoldemTable
from open_spiel_dls.cli.tables.table import PlayTable
from open_spiel_dls.cli.terminal import Terminal
from open_spiel_dls.evaluation.players import Seating, make_player
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import load_game
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.runtime.arguments import real_number

_SECONDS_A_MOVE = 2  # Outside hold'em.


class _Quit(Exception):
    """The person has left the table."""


def define_flags(values: absl_flags.FlagValues) -> None:
    """Defines the command's flags."""
    own = {"flag_values": values}
    absl_flags.DEFINE_string(
        "game",
        "hunl",
        "hunl, or any OpenSpiel game. Other poker games need `dls train`.",
        **own,
    )
    absl_flags.DEFINE_string(
        "player",
        None,
        "As in dls match, such as search:blueprint=runs/hex. By default modicum, or else search.",
        **own,
    )
    absl_flags.DEFINE_string("speed", "default", f"In hold'em: {', '.join(SPEEDS)}.", **own)
    define_seconds(values)
    absl_flags.DEFINE_integer("hands", None, "Stop after so many.", lower_bound=1, **own)
    absl_flags.DEFINE_integer("seed", None, "Repeats the same deals.", lower_bound=0, **own)
    absl_flags.DEFINE_bool("reasoning", False, "Show the agent's reasoning after each hand.", **own)


def run(flags: absl_flags.FlagValues, terminal: Terminal) -> dict[str, Any]:
    """Plays until the person quits; the seats alternate."""
    seed = secrets.randbits(32) if flags.seed is None else flags.seed
    table = _table(flags, seed, terminal)
    screen = terminal.err if flags.json else terminal.out
    screen.print(f"{table.welcome} Type q to leave.")
    scores: list[float] = []
    with suppress(_Quit):
        for number in itertools.count(1):
            screen.rule(f"{table.unit} {number}", align="left", style="dim")
            # The person starts on the button in hold'em, and as the first player elsewhere.
            person = (number + (not isinstance(table, HoldemTable))) % 2
            score, reasons = _play_one(
                table, person, np.random.default_rng([seed, 0, number]), screen
            )
            scores.append(score)
            screen.print(f"You score {score:+,g}; {sum(scores):+,g} in all.", style="bold")
            if flags.reasoning:
                screen.print(reasons)
            if number == flags.hands:
                break
            while _ask(screen, "Enter plays on, w shows why it played so: ") in ("w", "why"):
                screen.print(reasons)
    played = f"{len(scores)} {table.unit.lower()}{'s' * (len(scores) != 1)}"
    screen.print(f"\nYou scored {sum(scores):+,g} in {played}, with --seed={seed}.")
    return {"hands": len(scores), "score": sum(scores), "seed": seed}


def _table(flags: absl_flags.FlagValues, seed: int, terminal: Terminal) -> PlayTable:
    game = load_game(flags.game)
    name = (flags.player or ("modicum" if isinstance(game, HoldemGame) else "search")).strip()
    require_playable(game)
    seconds = _SECONDS_A_MOVE if flags.seconds is None else real_number("--seconds", flags.seconds)
    with terminal.progress() as progress:
        if name.lower() == "search":
            return AnyGameTable(game, *usual_search(game, seconds, progress), seed)
        # An agent keeps its own seed, under which its solutions are cached.
        clock = flags.seconds if isinstance(game, HoldemGame) else seconds
        player = make_player(name, Seating(game, speed=flags.speed, seconds=clock))
        if not isinstance(player, Agent):
            return AnyGameTable(game, player, name, seed)
        warm_up(player, progress)
        return HoldemTable(player, name, seed)


def _play_one(
    table: PlayTable, person: int, deals: np.random.Generator, screen: Console
) -> tuple[float, Text]:
    """Returns the person's score, and the agent's reasoning."""
    state, reasons = table.new_game(person), []
    while not state.is_terminal():
        if state.is_chance_node():
            action = pyspiel.sample_action(state.chance_outcomes(), deals.random())[0]
        elif state.current_player() == person:
            action = _persons_action(table, state, screen)
        else:
            try:
                with screen.status("thinking"):
                    action, reasoning = table.decide(state)
            except KeyboardInterrupt:
                raise _Quit from None
            reasons.append(reasoning)
        if news := table.news(state, action, person):
            screen.print(news)
        table.inform(state, action)
        state.apply_action(action)
    screen.print(table.result(state, person))
    return float(state.returns()[person]), Text("\n").join(reasons or [Text("It made no move.")])


def _persons_action(table: PlayTable, state: pyspiel.State, screen: Console) -> int:
    screen.print(table.situation(state))
    while True:
        try:
            return table.read(state, _ask(screen, "> "))
        except InputError as error:
            screen.print(str(error), style="yellow")


def _ask(screen: Console, prompt: str) -> str:
    try:
        typed = screen.input(prompt, markup=False).strip().lower()
    except (EOFError, KeyboardInterrupt):
        raise _Quit from None
    if typed in ("q", "quit", "exit"):
        raise _Quit
    return typed
