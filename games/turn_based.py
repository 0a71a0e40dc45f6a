"""A game with simultaneous moves as one of hidden turns, with its states and policies."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import pyspiel
from open_spiel.python.policy import UniformRandomPolicy

_Sampler = Callable[[pyspiel.State, int, Any], pyspiel.State]
_SIMULTANEOUS = pyspiel.GameType.Dynamics.SIMULTANEOUS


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
        original, history = self.original.new_initial_state(), iter(state.history())
        for action in history:
            if not original.is_simultaneous_node():
                original.apply_action(action)
                continue
            moving = [seat for seat in (0, 1) if original.legal_actions(seat)]
            joint = [0, 0]
            joint[moving[0]] = action
            if len(moving) == 2:
                if (second := next(history, None)) is None:
                    break
                joint[1] = second
            original.apply_actions(joint)
        return original

    def policy(self, given: Any) -> Any:
        """A policy of the original game, for the turn-based one. Any other is left as it is."""
        made_for = getattr(given, "game", self.original)
        if type(given) in (pyspiel.UniformPolicy, UniformRandomPolicy):
            return pyspiel.UniformPolicy()
        if not hasattr(given, "action_probabilities") or (
            isinstance(made_for, pyspiel.Game) and made_for.get_type().dynamics != _SIMULTANEOUS
        ):
            return given
        batch = getattr(given, "batch_action_probabilities", None)
        # At a simultaneous move, a batch is of use only if it can be told whose moves are wanted.
        if batch and "player_ids" in inspect.signature(batch).parameters:
            return _TakingTurnsInBatches(self, given)
        return _TakingTurns(self, given)

    def sampler(self, given: _Sampler) -> _Sampler:
        """A sampler of the original game's states, for the turn-based one."""

        def sample(state: pyspiel.State, player: int, rng: Any) -> pyspiel.State:
            drawn = self.state(given(self.original_state(state), player, rng), 0)
            if drawn.current_player() != player:
                drawn.apply_action(int(rng.choice(drawn.legal_actions())))
            return drawn

        return sample


class _TakingTurns:
    def __init__(self, turns: TurnBased, policy: Any) -> None:
        self._turns, self._policy = turns, policy

    def action_probabilities(self, state: pyspiel.State) -> Any:
        original = self._turns.original_state(state)
        return self._policy.action_probabilities(original, state.current_player())


class _TakingTurnsInBatches(_TakingTurns):
    def batch_action_probabilities(self, states: Sequence[pyspiel.State]) -> Any:
        originals = [self._turns.original_state(state) for state in states]
        players = [state.current_player() for state in states]
        return self._policy.batch_action_probabilities(originals, player_ids=players)
