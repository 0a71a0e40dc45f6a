"""How often `SearchBot` searches, how long its moves take and its memory, game by game.

It plays a uniform blueprint against random play, in both seats. The games are every registered
two-player zero-sum one with hidden information, and some larger settings.
"""

import random
import resource
import time
import warnings

import open_spiel.python.games  # noqa: F401  Registers OpenSpiel's games in Python.
import pyspiel
from absl import app, flags, logging

import open_spiel_dls as dls

_SECONDS = flags.DEFINE_float("seconds", 0.5, "The budget of a move.")
_MOVES = flags.DEFINE_integer("moves", 40, "Games are played until so many moves had a choice.")
_LONGEST = flags.DEFINE_integer("longest", 1000, "A game is left after so many of them.")
_GAMES = flags.DEFINE_multi_string("game", None, "Only these.")

SETTINGS = (
    "battleship",  # It is registered as general-sum, though its defaults are zero-sum.
    "liars_dice(numdice=3)",
    "liars_dice(numdice=5)",
    "goofspiel(num_cards=8,imp_info=True)",
    "goofspiel(num_cards=13,imp_info=True)",
    "battleship(board_width=4,board_height=4,ship_sizes=[2;3],ship_values=[1;1],num_shots=10)",
    "dark_hex(obstype=reveal-numturns)",
    "phantom_ttt(obstype=reveal-numturns)",
    "dark_chess(board_size=4)",
    "phantom_go(board_size=5)",
    "hunl(bets=[1])",
)


def registered() -> list[str]:
    """Simultaneous moves count as hidden information."""
    kinds = pyspiel.GameType
    return [
        kind.short_name
        for kind in pyspiel.registered_games()
        if kind.default_loadable
        and kind.min_num_players <= 2 <= kind.max_num_players
        and kind.utility in (kinds.Utility.ZERO_SUM, kinds.Utility.CONSTANT_SUM)
        and (
            kind.information != kinds.Information.PERFECT_INFORMATION
            or kind.dynamics == kinds.Dynamics.SIMULTANEOUS
        )
    ]


def play(game: pyspiel.Game, bot: dls.SearchBot, rng: random.Random) -> list[tuple[bool, float]]:
    """For each of the bot's moves that had a choice, whether it searched, and its seconds."""
    state, seat, moves = game.new_initial_state(), bot.player_id(), []
    bot.restart()
    while not state.is_terminal() and len(moves) < _LONGEST.value:
        if state.is_chance_node():
            state.apply_action(pyspiel.sample_action(state.chance_outcomes(), rng.random())[0])
            continue
        movers = (0, 1) if state.is_simultaneous_node() else (state.current_player(),)
        if not all(map(state.legal_actions, movers)):  # A dead end, as small decks can have.
            break
        actions = {mover: rng.choice(state.legal_actions(mover)) for mover in movers}
        if seat in movers and len(state.legal_actions(seat)) > 1:
            start = time.monotonic()
            actions[seat] = bot.step(state)
            moves.append((bot.last_search is not None, time.monotonic() - start))
        if len(movers) == 2:
            state.apply_actions(list(actions.values()))
        else:
            state.apply_action(*actions.values())
    return moves


def row(name: str) -> None:
    """Prints one game's line of the table."""
    game, rng = pyspiel.load_game(name), random.Random(1)
    seconds = _SECONDS.value
    bots = [
        dls.SearchBot(game, p, pyspiel.UniformPolicy(), seed=1, seconds=seconds) for p in (0, 1)
    ]
    moves, games = [], 0
    while len(moves) < _MOVES.value:
        moves, games = moves + play(game, bots[games % 2], rng), games + 1
    searched, times = zip(*moves, strict=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    longest = max(times[1:]) / seconds
    print(
        f"| `{name}` | {sum(searched)} of {len(moves)} | {longest:.2f} | {peak:.2f} |", flush=True
    )


def main(_: list[str]) -> None:
    """Prints the table."""
    warnings.filterwarnings("ignore", ".*the blueprint stands in")
    logging.set_verbosity(logging.ERROR)  # The pokerkit wrappers log at every move.
    print("| Game | Moves searched | Longest move, in budgets | Peak memory so far, GB |")
    for name in _GAMES.value or [*registered(), *SETTINGS]:
        row(name)


if __name__ == "__main__":
    app.run(main)
