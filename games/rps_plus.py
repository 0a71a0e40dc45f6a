"""Rock-Paper-Scissors+, from section 2 of the paper: a win or loss with Scissors counts double."""

from typing import Any

import numpy as np
import pyspiel

from open_spiel_dls.games.errors import InputError

ACTIONS = ("Rock", "Paper", "Scissors")
_PAYOFFS = ((0.0, -1.0, 2.0), (1.0, 0.0, -2.0), (-2.0, 2.0, 0.0))  # To the row, player 0.

_GAME_TYPE = pyspiel.GameType(
    short_name="rps_plus",
    long_name="Rock-Paper-Scissors+",
    dynamics=pyspiel.GameType.Dynamics.SEQUENTIAL,
    chance_mode=pyspiel.GameType.ChanceMode.DETERMINISTIC,
    information=pyspiel.GameType.Information.IMPERFECT_INFORMATION,
    utility=pyspiel.GameType.Utility.ZERO_SUM,
    reward_model=pyspiel.GameType.RewardModel.TERMINAL,
    max_num_players=2,
    min_num_players=2,
    provides_information_state_string=True,
    provides_information_state_tensor=True,
    provides_observation_string=True,
    provides_observation_tensor=True,
    parameter_specification={},
)
_GAME_INFO = pyspiel.GameInfo(
    num_distinct_actions=3,
    max_chance_outcomes=0,
    num_players=2,
    min_utility=-2.0,
    max_utility=2.0,
    utility_sum=0.0,
    max_game_length=2,
)


class RpsPlusGame(pyspiel.Game):
    """Player 0 moves first, unseen."""

    def __init__(self, params: dict[str, Any] | None = None) -> None:
        super().__init__(_GAME_TYPE, _GAME_INFO, params or {})

    def new_initial_state(self) -> "RpsPlusState":
        return RpsPlusState(self)

    def make_py_observer(self, iig_obs_type: Any = None, params: Any = None) -> "_Observer":
        private = getattr(iig_obs_type, "private_info", pyspiel.PrivateInfoType.SINGLE_PLAYER)
        return _Observer(private)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return RpsPlusGame, ()


class RpsPlusState(pyspiel.State):
    """The throws made so far."""

    def __init__(self, game: RpsPlusGame) -> None:
        super().__init__(game)
        self.throws: tuple[int, ...] = ()

    def current_player(self) -> int:
        return pyspiel.PlayerId.TERMINAL if self.is_terminal() else len(self.throws)

    def is_terminal(self) -> bool:
        return len(self.throws) == 2

    def returns(self) -> list[float]:
        payoff = _PAYOFFS[self.throws[0]][self.throws[1]] if self.is_terminal() else 0.0
        return [payoff, 0.0 - payoff]

    def _legal_actions(self, player: int) -> list[int]:
        return list(range(len(ACTIONS)))

    def _apply_action(self, action: int) -> None:
        if self.is_terminal():
            raise InputError(f"rps_plus: action {action} comes after the end of the game")
        if not 0 <= action < len(ACTIONS):
            raise InputError(f"rps_plus: action {action} is illegal; play 0, 1 or 2")
        self.throws += (action,)

    def _action_to_string(self, player: int, action: int) -> str:
        return ACTIONS[action]

    def __str__(self) -> str:
        return " ".join(ACTIONS[throw] for throw in self.throws)


class _Observer:
    """A player sees their own throw, and how many have been made."""

    def __init__(self, private: Any) -> None:
        self._private = private
        self.tensor = np.zeros(11, np.float32)
        self.dict = {
            "player": self.tensor[:2],
            "turn": self.tensor[2:5],
            "throws": self.tensor[5:].reshape(2, 3),
        }

    def set_from(self, state: RpsPlusState, player: int) -> None:
        self.tensor.fill(0)
        self.dict["player"][player] = self._private == pyspiel.PrivateInfoType.SINGLE_PLAYER
        self.dict["turn"][len(state.throws)] = 1
        for thrower, throw in enumerate(state.throws):
            self.dict["throws"][thrower, throw] = self._sees(player, thrower)

    def string_from(self, state: RpsPlusState, player: int) -> str:
        words = [f"p{player}"] if self._private == pyspiel.PrivateInfoType.SINGLE_PLAYER else []
        words += [ACTIONS[a] if self._sees(player, p) else "?" for p, a in enumerate(state.throws)]
        return " ".join(words)

    def _sees(self, player: int, thrower: int) -> bool:
        if self._private == pyspiel.PrivateInfoType.SINGLE_PLAYER:
            return player == thrower
        return bool(self._private == pyspiel.PrivateInfoType.ALL_PLAYERS)


pyspiel.register_game(_GAME_TYPE, RpsPlusGame)
