"""What a game must offer to be solved, and what each player can see of it.

OpenSpiel's conventions are not enforced, so both are found by playing a few seeded games.
"""

import functools
import hashlib
import math
import random
import time
import weakref
from array import array
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

import pyspiel
from open_spiel.python import observation

from open_spiel_dls.games.errors import InputError

View = Callable[[pyspiel.State, int], str]
"""What a player knows at a state, whether or not it is their turn."""

_T = TypeVar("_T")
_Type = pyspiel.GameType
# A longer probe finds rarer slips, and delays the first move. The time is of the CPU.
_PROBED_MOVES, _PROBING_SECONDS = 400, 0.5
# Openings keep to so few moves and actions that they often meet in one infoset.
_OPENING_MOVES, _OPENING_ACTIONS = 12, 4


class UnlistableError(InputError):
    """The game's infosets do not form the tree that exact solving needs; sampling may still do."""


def once_per_game(probe: Callable[[pyspiel.Game], _T]) -> Callable[[pyspiel.Game], _T]:
    """Keeps a result while the game object lives. Games have no hash, and their names can clash."""
    found: dict[int, _T] = {}

    @functools.wraps(probe)
    def remembered(game: pyspiel.Game) -> _T:
        if id(game) not in found:
            found[id(game)] = probe(game)
            weakref.finalize(game, found.pop, id(game), None)
        return found[id(game)]

    return remembered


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


@once_per_game
def require_true_to_type(game: pyspiel.Game) -> None:
    """Refuses a game that breaks OpenSpiel's rules in a way that would make results wrong."""
    for state, moves in _random_play(game):
        if not moves:
            twin = game.new_initial_state()
        else:
            _apply(twin, moves)
        if _turn(state) != _turn(twin):
            raise InputError(
                f"{game}: two games with the history {state.history()} differ, as if it shuffled "
                "in a state's __init__ or _apply_action; chance belongs in chance nodes"
            )
        if state.is_terminal():
            returns = [float(each) for each in state.returns()]
            if not math.isclose(sum(returns), utility_sum(game), abs_tol=1e-6):
                raise InputError(
                    f"{game} is general-sum, though it says otherwise: after {state.history()} the "
                    f"returns {returns} do not add up to {utility_sum(game):g}"
                )
        elif state.is_chance_node():
            total = sum(chance for _, chance in state.chance_outcomes())
            if not math.isclose(total, 1, abs_tol=1e-4):
                raise InputError(
                    f"{game}: after {state.history()} the chance outcomes' probabilities sum to "
                    f"{total:g}, and not to 1"
                )
        if type(state).clone is not pyspiel.State.clone:
            _require_true_clone(game, state)


def _require_true_clone(game: pyspiel.Game, state: pyspiel.State) -> None:
    copy, before = state.clone(), (state.history(), _turn(state))
    is_true = (copy.history(), _turn(copy)) == before
    if is_true and (moves := _random_moves(copy, random.Random(0))):
        _apply(copy, moves)
    if not is_true or (state.history(), _turn(state)) != before:
        raise InputError(
            f"{game}: {type(state).__name__}.clone() does not give a separate copy with the same "
            "history; delete it, since OpenSpiel's own copies a state's history and attributes"
        )


def _turn(state: pyspiel.State) -> list[object]:
    """All that the rules and the strings of those to move say of a state."""
    if state.is_terminal():
        return [float(each) for each in state.returns()]
    if state.is_chance_node():
        return list(state.chance_outcomes())
    movers = (0, 1) if state.is_simultaneous_node() else (state.current_player(),)
    return [_strings(state, player) for player in movers]


def require_solvable(game: pyspiel.Game) -> None:
    """Refuses a game whose whole tree cannot be solved. Walking that tree checks the rest."""
    require_playable(game)
    kind = game.get_type()
    if not kind.provides_information_state_string:
        raise InputError(f"{game} has no information-state strings, which name the infosets")
    if kind.dynamics != _Type.Dynamics.SEQUENTIAL:
        raise InputError(
            f"{game} has simultaneous moves; pass pyspiel.convert_to_turn_based(game), "
            "and make any blueprint for that game"
        )
    require_true_to_type(game)


def hides_nothing(game: pyspiel.Game) -> bool:
    """Whether the players take turns, and see everything."""
    kind = game.get_type()
    return bool(
        kind.information == _Type.Information.PERFECT_INFORMATION
        and kind.dynamics == _Type.Dynamics.SEQUENTIAL
    )


def replays(game: pyspiel.Game, state: pyspiel.State, player: int) -> bool:
    """Whether the state's history, played from the game's start, shows the player the same.

    It does not if the state was set up from a position, such as a FEN.
    """
    replay, history = game.new_initial_state(), iter(state.history())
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
    return position_of(replay, player) == position_of(state, player)


def position_of(state: pyspiel.State, player: int) -> list[object]:
    """Tells apart, as far as the player may, states that were set up and so have no history."""
    position = _strings(state, player)
    if hides_nothing(state.get_game()):
        with suppress(RuntimeError):  # A state written in Python need not have a `__str__`.
            position.append(str(state))
    return position


def _strings(state: pyspiel.State, player: int) -> list[object]:
    kind = state.get_game().get_type()
    return [
        state.current_player(),
        state.legal_actions(player),
        kind.provides_information_state_string and state.information_state_string(player),
        kind.provides_observation_string and state.observation_string(player),
    ]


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


@once_per_game
def view_of(game: pyspiel.Game) -> View:
    """What each player may know: the information-state string, or else the observation string.

    Some games' strings say more than the rules allow. One that describes the mover to the player
    who waits is read only on a player's own turn. One that tells apart what neither the tensor nor
    all the observations do, as a count of hidden moves would, gives way to a digest of the tensor.
    """
    kind = game.get_type()
    if not (kind.provides_information_state_string or kind.provides_observation_string):
        raise InputError(f"{game} has neither information-state nor observation strings")
    view = information_state if kind.provides_information_state_string else observed
    if hides_nothing(game) or kind.dynamics != _Type.Dynamics.SEQUENTIAL:
        return view
    if _describes_the_mover(game, view):
        return on_own_turns(view)
    return tensor_digest if view is information_state and _outruns_the_tensor(game) else view


def information_state(state: pyspiel.State, player: int) -> str:
    """The game's own string for all that the player has seen."""
    return str(state.information_state_string(player))


def observed(state: pyspiel.State, player: int) -> str:
    """The game's own string for what the player sees now."""
    return str(state.observation_string(player))


def tensor_digest(state: pyspiel.State, player: int) -> str:
    """Names the information-state tensor."""
    tensor = array("f", state.information_state_tensor(player))
    return hashlib.blake2b(tensor, digest_size=12).hexdigest()


def on_own_turns(view: View) -> View:
    """The view of the player to move, and nothing for the other."""
    return functools.partial(_on_own_turn, view)


def _on_own_turn(view: View, state: pyspiel.State, player: int) -> str:
    return view(state, player) if state.current_player() == player else ""


def _describes_the_mover(game: pyspiel.Game, view: View) -> bool:
    """Whether the waiting player's string is always the mover's, but for the number of the seat."""
    for state in openings(game):
        if (mover := state.current_player()) >= 0:
            theirs, waiting = view(state, mover), view(state, 1 - mover)
            differences = {(a, b) for a, b in zip(theirs, waiting, strict=False) if a != b}
            if len(theirs) != len(waiting) or differences - {(str(mover), str(1 - mover))}:
                return False
    return True


def _outruns_the_tensor(game: pyspiel.Game) -> bool:
    """Whether two turns have different strings, but the same tensor, actions and observations."""
    kind = game.get_type()
    if not (kind.provides_information_state_tensor and kind.provides_observation_string):
        return False
    observer = observation.make_observation(game, observation.INFO_STATE_OBS_TYPE)
    if observer is None or observer.tensor is None:
        return False
    strings: dict[object, str] = {}
    for state in openings(game):
        if not (history := state.full_history()):
            seen: list[list[object]] = [[None], [None]]
        elif history[-1].player >= 0:
            seen[history[-1].player].append(history[-1].action)
        for player in (0, 1):
            if (now := observed(state, player)) != seen[player][-1]:
                seen[player].append(now)
        if (mover := state.current_player()) >= 0:
            key, string = (
                (*seen[mover], tensor_digest(state, mover)),
                information_state(state, mover),
            )
            if strings.setdefault((mover, key), string) != string:
                return True
    return False


def openings(game: pyspiel.Game) -> Iterator[pyspiel.State]:
    """Each state of some short games in turn, short of their ends. Clone one to keep it."""
    rng, turns, outcomes = random.Random(0), 0, 2
    stop = time.process_time() + _PROBING_SECONDS
    for _ in range(_PROBED_MOVES):
        state, before = game.new_initial_state(), turns
        while turns < before + _OPENING_MOVES and (legal := state.legal_actions()):
            if turns == _PROBED_MOVES or (before and time.process_time() > stop):
                return
            yield state
            turns += not state.is_chance_node()
            few = outcomes if state.is_chance_node() else _OPENING_ACTIONS
            state.apply_action(rng.choice(legal[:few]))
        if turns == before:  # So narrow a deal can end a game before its first turn.
            outcomes = min(2 * outcomes, game.max_chance_outcomes())


def random_turns(game: pyspiel.Game, player: int, count: int) -> list[pyspiel.State]:
    """Some of a player's turns with a choice, from all stages of random games."""
    turns = [
        state.clone()
        for state, _ in _random_play(game)
        if state.current_player() == player and len(state.legal_actions()) > 1
    ]
    return random.Random(0).sample(turns, min(count, len(turns)))


def _random_play(game: pyspiel.Game) -> Iterator[tuple[pyspiel.State, list[int]]]:
    """Each state of some random games, with the move that led to it; at a start, with none."""
    rng, stop = random.Random(0), time.process_time() + _PROBING_SECONDS
    moves: list[int] = []
    for _ in range(_PROBED_MOVES):
        if time.process_time() > stop:
            return
        if not moves:
            state = game.new_initial_state()
        yield state, moves
        if moves := _random_moves(state, rng):
            _apply(state, moves)


def _random_moves(state: pyspiel.State, rng: random.Random) -> list[int]:
    """An action for each who is to move. None at the end, or at a dead end, which counts as one."""
    if state.is_simultaneous_node():
        return [rng.choice(state.legal_actions(player) or [0]) for player in (0, 1)]
    if state.is_chance_node():
        outcomes, chances = zip(*state.chance_outcomes(), strict=True)
        return rng.choices(outcomes, chances)
    return [rng.choice(legal)] if (legal := state.legal_actions()) else []


def _apply(state: pyspiel.State, moves: list[int]) -> None:
    if len(moves) == 1:
        state.apply_action(moves[0])
    else:
        state.apply_actions(moves)
