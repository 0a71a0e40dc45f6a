"""A torch network as an OpenSpiel policy that search can ask for many states at a time."""

import reprlib
from collections.abc import Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import pyspiel
from numpy.typing import NDArray
from open_spiel.python import observation
from open_spiel.python.policy import Policy

from open_spiel_dls.games.errors import InputError

_WORTH_AN_OBSERVER = 16  # States.


class NetworkPolicy(Policy):
    """A softmax of the module's logits over the legal actions.

    The module takes a float32 tensor [state, feature] and returns logits [state, action], with one
    for each of `game.num_distinct_actions()`. The features are the game's information-state
    tensor, or where it has none its observation tensor. The module runs on the device of its
    parameters, without gradients and in evaluation mode. It may end in a softmax, and `module`
    may be a list of one for each seat.
    """

    def __init__(self, game: pyspiel.Game, module: Any) -> None:
        if not isinstance(game, pyspiel.Game):
            raise InputError("game: it is not an OpenSpiel game; write NetworkPolicy(game, module)")
        super().__init__(game, list(range(game.num_players())))
        kind = game.get_type()
        if not (kind.provides_information_state_tensor or kind.provides_observation_tensor):
            raise InputError(f"{game} has no tensors for a network to read")
        if _is_by_seat(module) and len(module) != game.num_players():
            raise InputError(
                f"module: it lists {len(module)} modules; give one, or one for each seat"
            )
        for each in module if _is_by_seat(module) else [module]:
            if isinstance(each, type) or not (callable(each) and hasattr(each, "parameters")):
                advice = "; load a state_dict into its module first" * isinstance(each, dict)
                raise InputError(f"module: {reprlib.repr(each)} is not a torch.nn.Module{advice}")
        self.module, self._recalls = module, kind.provides_information_state_tensor

    def action_probabilities(
        self, state: pyspiel.State, player_id: int | None = None
    ) -> dict[int, float]:
        """Every legal action with its probability."""
        player = state.current_player() if player_id is None else player_id
        if player < 0 or not state.legal_actions(player):
            return {}
        return self.batch_action_probabilities([state], [player])[0]

    def batch_action_probabilities(
        self, states: Sequence[pyspiel.State], player_ids: Sequence[int] | None = None
    ) -> list[dict[int, float]]:
        """The same for many states, in one call of the module; by default for those to move."""
        if not states:
            return []
        players = player_ids or [state.current_player() for state in states]
        legal = [state.legal_actions(p) for state, p in zip(states, players, strict=True)]
        flat = iter(self.end_to_end(states, players, legal).tolist())
        return [dict(zip(actions, islice(flat, len(actions)), strict=False)) for actions in legal]

    def end_to_end(
        self,
        states: Sequence[pyspiel.State],
        players: Sequence[int],
        actions: Sequence[Sequence[int]],
    ) -> NDArray[np.float64]:
        """For each state in turn, the softmax over those actions. Rollouts need no dictionaries."""
        widths = np.fromiter(map(len, actions), np.int64)
        rows = np.repeat(np.arange(len(states)), widths)
        columns = np.fromiter(chain.from_iterable(actions), np.int64)
        logits = self._logits(self.features(states, players), players)[rows, columns].astype(float)
        starts = np.cumsum(widths) - widths
        highest = np.maximum.reduceat(logits, starts)
        if not np.isfinite(highest).all():
            raise InputError("module: it gave a logit that is infinite or not a number")
        weights = np.exp(logits - highest[rows])
        return weights / np.add.reduceat(weights, starts)[rows]

    def features(
        self, states: Sequence[pyspiel.State], players: Sequence[int]
    ) -> NDArray[np.float32]:
        """What the module reads, as [state, feature]."""
        read = pyspiel.State.observation_tensor
        if self._recalls:
            read = pyspiel.State.information_state_tensor
        first = read(states[0], players[0])
        features = np.empty((len(states), len(first)), np.float32)
        features[0] = first
        if len(states) < _WORTH_AN_OBSERVER or not self._observe(states, players, features):
            for row in range(1, len(states)):
                features[row] = read(states[row], players[row])
        return features

    def _observe(
        self, states: Sequence[pyspiel.State], players: Sequence[int], out: NDArray[np.float32]
    ) -> bool:
        """Fills `out` with no lists between, if the game's observer agrees with its first row."""
        kind = observation.INFO_STATE_OBS_TYPE if self._recalls else None
        observer = observation.make_observation(states[0].get_game(), kind)
        if observer is None or observer.tensor is None:
            return False
        observer.set_from(states[0], players[0])
        if not np.array_equal(observer.tensor, out[0]):
            return False
        for row, (state, player) in enumerate(zip(states, players, strict=True)):
            observer.set_from(state, player)
            out[row] = observer.tensor
        return True

    def _logits(self, features: NDArray[np.float32], players: Sequence[int]) -> NDArray[np.float32]:
        if not _is_by_seat(self.module):
            return self._run(self.module, features)
        logits = np.empty((len(features), self.game.num_distinct_actions()), np.float32)
        for seat in set(players):
            rows = np.equal(players, seat)
            logits[rows] = self._run(self.module[seat], features[rows])
        return logits

    def _run(self, module: Any, features: NDArray[np.float32]) -> NDArray[np.float32]:
        import torch

        inputs, parameter = torch.from_numpy(features), next(module.parameters(), None)
        training = [part for part in module.modules() if part.training]
        try:
            for part in training:
                part.training = False
            with torch.no_grad():  # Weights that a lazy layer makes in inference mode never train.
                logits = module(inputs if parameter is None else inputs.to(parameter))
        except RuntimeError as error:
            raise InputError(
                f"module: it fails on the {features.shape[1]} features of {self.game}: {error}"
            ) from error
        except TypeError as error:
            raise InputError(
                f"module: it must take one tensor, of features; search masks the illegal actions "
                f"itself: {error}"
            ) from error
        finally:
            for part in training:
                part.training = True
        if not isinstance(logits, torch.Tensor):
            raise InputError(
                f"module: it gives a {type(logits).__name__}; wrap it in a module that returns "
                "the logits alone"
            )
        wanted = (len(features), self.game.num_distinct_actions())
        if (shape := tuple(logits.shape)) != wanted:
            raise InputError(f"module: its logits have shape {shape}, and {wanted} is needed")
        found = logits.detach().float().cpu().numpy()
        rounding = max(1e-5, 2 * torch.finfo(logits.dtype).eps) if logits.is_floating_point() else 0
        if found.min() >= 0 and np.abs(found.sum(axis=1) - 1).max() < rounding:  # Probabilities.
            return np.log(np.maximum(found, np.finfo(np.float32).tiny))
        return found


def _is_by_seat(module: Any) -> bool:
    return isinstance(module, list | tuple) or type(module).__name__ == "ModuleList"
