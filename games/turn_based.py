"""A game with simultaneous moves as one of hidden turns, with its states and policies."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pyspiel
from open_spiel.python.policy import UniformRandomPolicy

_Sampler = Callable[[pyspiel.State, int, Any], pyspiel.State]
_SIMULTANEOUS = pyspiel.GameType.Dynamics.SIMULTANEOUS
_WHOSE_TURN = "Current player: "  # With which OpenSpiel begins the turn-based form's strings.


class TurnBased:
    """`game` is OpenSpiel's turn-based form of `original`, or itself if it has turns already."""

    def __init__(self, original: pyspiel.Game) -> None:
        self.original = self.game = original
        if original.get_type().dynamics == _SIMULTANEOUS:
            self.game = pyspiel.convert_to_turn_based(original)

    def state(self, original: pyspiel.State, player: int) -> pyspiel.State:
        """The player's turn at a state. Whoever moves unseen before them takes any action."""
        if self.game is self.original:
            return original
        state, replay = self.game.new_initial_state(), self.original.new_initial_state()
        history = iter(original.history())
        for action in history:
            if replay.is_simultaneous_node():
                joint = [action, next(history)]
                for seat in filter(replay.legal_actions, (0, 1)):
                    state.apply_action(joint[seat])
                replay.apply_actions(joint)
            else:
                state.apply_action(action)
                replay.apply_action(action)
        if state.current_player() != player:
            state.apply_action(state.legal_actions()[0])
        return state

    def original_state(self, state: pyspiel.State) -> pyspiel.State:
        """The state of the original game, short of any move that still waits for the other's."""
        return state.simultaneous_game_state().clone()

    def policy(self, given: Any) -> Any:
        """A policy of the original game, for the turn-based one. Any other is left as it is."""
        if type(given) in (pyspiel.UniformPolicy, UniformRandomPolicy):
            return pyspiel.UniformPolicy()
        if isinstance(given, list | tuple):
            return [self.policy(each) for each in given]
        if isinstance(given, pyspiel.TabularPolicy):
            given = given.policy_table() or given
        if isinstance(given, Mapping) and isinstance(key := next(iter(given), None), str):
            return given if key.startswith(_WHOSE_TURN) else _TableTakingTurns(given)
        if not _is_for_simultaneous_moves(given):
            return given
        batch = getattr(given, "batch_action_probabilities", None)
        # At a simultaneous move, a batch is of use only if it can be told whose moves are wanted.
        if not (batch and "player_ids" in inspect.signature(batch).parameters):
            return _TakingTurns(given)
        # A subclass that answers in its own way must be asked in that way.
        if "end_to_end" in vars(type(given)):
            return _TakingTurnsEndToEnd(given)
        return _TakingTurnsInBatches(given)

    def sampler(self, given: _Sampler) -> _Sampler:
        """A sampler of the original game's states, for the turn-based one."""

        def sample(state: pyspiel.State, player: int, rng: Any) -> pyspiel.State:
            drawn = self.state(given(self.original_state(state), player, rng), 0)
            if drawn.current_player() != player:
                drawn.apply_action(int(rng.choice(drawn.legal_actions())))
            return drawn

        return sample


def _is_for_simultaneous_moves(policy: Any) -> bool:
    """By its `game`, or else by whether it can be told whose move is wanted. C++ policies can't."""
    if isinstance(made_for := getattr(policy, "game", None), pyspiel.Game):
        return bool(made_for.get_type().dynamics == _SIMULTANEOUS)
    try:
        inspect.signature(policy.action_probabilities).bind("state", "player")
    except (AttributeError, TypeError, ValueError):
        return False
    return True


class _TableTakingTurns:
    def __init__(self, table: Mapping[str, Any]) -> None:
        self._table = table

    def action_probabilities(self, state: pyspiel.State) -> Any:
        original = state.simultaneous_game_state()
        return self._table.get(original.information_state_string(state.current_player()))


class _TakingTurns:
    """A policy gets a copy of the state inside, which it may keep after that one has moved on."""

    def __init__(self, policy: Any) -> None:
        self._policy = policy

    def action_probabilities(self, state: pyspiel.State) -> Any:
        original = state.simultaneous_game_state().clone()
        return self._policy.action_probabilities(original, state.current_player())


class _TakingTurnsInBatches(_TakingTurns):
    def batch_action_probabilities(self, states: Sequence[pyspiel.State]) -> Any:
        originals = [state.simultaneous_game_state().clone() for state in states]
        players = [state.current_player() for state in states]
        return self._policy.batch_action_probabilities(originals, player_ids=players)


class _TakingTurnsEndToEnd(_TakingTurnsInBatches):
    """For `NetworkPolicy`, which only reads the states, and so needs no copies."""

    def end_to_end(self, states: Sequence[pyspiel.State], *players_and_actions: Any) -> Any:
        originals = [state.simultaneous_game_state() for state in states]
        return self._policy.end_to_end(originals, *players_and_actions)
