"""What a game must offer to be solved, and what each player can see of it."""

import math
import random
from collections.abc import Callable

import pyspiel

from open_spiel_dls.games.errors import InputError

View = Callable[[pyspiel.State, int], str]

_Type = pyspiel.GameType
_TRIED_GAMES, _TRIED_MOVES = 8, 200


class UnlistableError(InputError):
    """The game's infosets do not form the tree that exact solving needs; sampling may still do."""


def require_playable(game: pyspiel.Game) -> None:
    """Refuses, by its declared type, a game that no search can play."""
    if not isinstance(game, pyspiel.Game):
        raise InputError(f"game: {game!r} is not an OpenSpiel game; use pyspiel.load_game(name)")
    kind = game.get_type()
    if game.num_players() != 2:
        raise InputError(f"{game} has {game.num_players()} players; only two players are supported")
    if kind.utility not in (_Type.Utility.ZERO_SUM, _Type.Utility.CONSTANT_SUM):
        raise InputError(
            f"{game} is general-sum; only zero-sum and constant-sum games can be solved"
        )
    if kind.utility == _Type.Utility.CONSTANT_SUM and game.utility_sum() is None:
        raise InputError(f"{game} is constant-sum, but its GameInfo gives no utility_sum")
    if kind.chance_mode == _Type.ChanceMode.SAMPLED_STOCHASTIC:
        raise InputError(f"{game} samples its own chance events; solving needs them listed")


def require_true_to_type(game: pyspiel.Game) -> None:
    """Plays a game written in Python at random, for slips that sampled search would not notice."""
    if type(game).__module__ == "pyspiel":
        return
    rng, state, games = random.Random(0), game.new_initial_state(), 0
    for _ in range(_TRIED_MOVES):
        if state.is_terminal():
            returns = [float(each) for each in state.returns()]
            if not math.isclose(sum(returns), utility_sum(game), abs_tol=1e-6):
                raise InputError(
                    f"{game} returns {returns} after {state.history()}, but its type says that "
                    f"they sum to {utility_sum(game):g}"
                )
            if (games := games + 1) == _TRIED_GAMES:
                return
            state = game.new_initial_state()
        elif state.is_simultaneous_node():
            state.apply_actions([rng.choice(state.legal_actions(p) or [0]) for p in (0, 1)])
        elif state.is_chance_node():
            outcomes, chances = zip(*state.chance_outcomes(), strict=True)
            if not math.isclose(sum(chances), 1, abs_tol=1e-4):
                raise InputError(
                    f"{game}: after {state.history()} the chance outcomes' probabilities sum to "
                    f"{sum(chances):g}, and not to 1"
                )
            state.apply_action(rng.choices(outcomes, chances)[0])
        elif legal := state.legal_actions():
            state.apply_action(rng.choice(legal))
        else:  # A dead end, which search takes for an end.
            state = game.new_initial_state()


def require_solvable(game: pyspiel.Game) -> None:
    """Refuses a game by its declared type. Walking its tree checks the rest."""
    require_playable(game)
    kind = game.get_type()
    if not kind.provides_information_state_string:
        raise InputError(f"{game} has no information-state strings, which name the infosets")
    if kind.dynamics != _Type.Dynamics.SEQUENTIAL:
        raise InputError(
            f"{game} has simultaneous moves; pass pyspiel.convert_to_turn_based(game), "
            "and make any blueprint for that game"
        )


def replays(game: pyspiel.Game, state: pyspiel.State, player: int) -> bool:
    """Whether the state's history, played from the game's start, shows the player the same.

    It does not if the state was set up from a position, such as a FEN.
    """
    kind, replay = game.get_type(), game.new_initial_state()
    history = iter(state.history())
    for action in history:
        if replay.is_simultaneous_node():
            joint = [action, next(history, pyspiel.INVALID_ACTION)]
            if any(joint[p] not in (replay.legal_actions(p) or [joint[p]]) for p in (0, 1)):
                return False
            replay.apply_actions(joint)
        elif replay.is_terminal() or action not in replay.legal_actions():
            return False
        else:
            replay.apply_action(action)

    def shown(each: pyspiel.State) -> tuple[object, ...]:
        return (
            each.current_player(),
            each.legal_actions(player),
            kind.provides_information_state_string and each.information_state_string(player),
            kind.provides_observation_string and each.observation_string(player),
            kind.information == _Type.Information.PERFECT_INFORMATION and str(each),
        )

    return shown(replay) == shown(state)


def utility_sum(game: pyspiel.Game) -> float:
    """What the two returns add up to. A zero-sum game written in Python need not say."""
    return float(game.utility_sum() or 0.0)


def imperfect_recall(game: pyspiel.Game, player: int, key: str) -> InputError:
    """The error for an infoset whose histories differ in what the player once saw or did."""
    return UnlistableError(
        f"{game} has imperfect recall: at {key!r}, player {player} has forgotten an earlier "
        "observation or action; use a form of the game whose information-state strings keep them, "
        "as goofspiel's do with imp_info=True"
    )


def view_of(game: pyspiel.Game) -> View:
    """Returns what a player knows at a state, even where it is not their turn."""
    if game.get_type().short_name == "efg_game":
        return _own_turns_only
    return _information_state


def _information_state(state: pyspiel.State, player: int) -> str:
    return str(state.information_state_string(player))


def _own_turns_only(state: pyspiel.State, player: int) -> str:
    # In an EFG file, the string of a player who is not to move names the mover's infoset.
    return _information_state(state, player) if state.current_player() == player else ""
