"""One player's depth-limited subgame as an OpenSpiel game, for OpenSpiel's own solvers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python.observation import INFO_STATE_OBS_TYPE, make_observation

from open_spiel_dls.algorithms.depth_limited.depth_limits import DepthLimit
from open_spiel_dls.algorithms.depth_limited.leaf_options import (
    LeafOptions,
    LeafValuesOption,
    PortfolioOption,
)
from open_spiel_dls.algorithms.depth_limited.searcher import Handicap
from open_spiel_dls.algorithms.depth_limited.solver import opening_subgames
from open_spiel_dls.algorithms.tabular.game_checks import utility_sum
from open_spiel_dls.algorithms.tabular.tree_shape import TERMINAL
from open_spiel_dls.algorithms.tabular.treeplex import Floats
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.arguments import whole_number


def depth_limited_game(
    game: pyspiel.Game,
    blueprint: Any,
    player: int = 0,
    depth_limit: DepthLimit = "round",
    portfolio: PortfolioOption = None,
    *,
    leaf_values: LeafValuesOption = None,
    weaken: bool = False,
    handicap: Handicap = 0.0,
    seed: int = 0,
) -> pyspiel.Game:
    """The subgame that `DepthLimitedSolver`, given the same arguments, solves for `player`.

    Above the limit it has the actions and information-state strings of `game`, so a policy for it
    carries over. At a leaf the opponent's action k picks continuation k, and the game ends.
    """
    whole_number("player", player, 0, 1)
    options = LeafOptions.checked(blueprint, portfolio, leaf_values, weaken, handicap)
    (subgame,) = opening_subgames(game, blueprint, [player], depth_limit, options, seed)
    infosets, choices = subgame.leaves.infosets(1 - player).of_leaf, subgame.choices
    leaves = {
        tuple(state.history()): _Leaf(int(infoset), values[0, : choices[infoset]])
        for state, infoset, values in zip(
            subgame.leaves.states, infosets, subgame.values(), strict=True
        )
    }
    return DepthLimitedGame(_Rules(game, player, leaves))


@dataclass(frozen=True)
class _Leaf:
    infoset: int  # The opponent's.
    values: Floats  # [continuation] the searcher's


@dataclass(frozen=True)
class _Rules:
    game: pyspiel.Game
    searcher: int
    leaves: dict[tuple[int, ...], _Leaf]  # By history.


class _SubgameNode:
    """A node of the subgame, made once and shared by its states, which solvers clone often."""

    def __init__(
        self, rules: _Rules, inner: pyspiel.State, leaf: _Leaf | None, choice: int | None = None
    ) -> None:
        self.rules, self.inner, self.leaf, self.choice = rules, inner, leaf, choice
        self.player, self.actions = int(inner.current_player()), inner.legal_actions()
        if leaf and choice is None:
            self.player, self.actions = 1 - rules.searcher, range(len(leaf.values))
        elif leaf:
            self.player, self.actions = TERMINAL, ()
        self._children: dict[int, _SubgameNode] = {}

    def __deepcopy__(self, memo: Any) -> "_SubgameNode":
        return self

    def after(self, action: int) -> "_SubgameNode":
        if action not in self._children:
            if action not in self.actions:
                raise InputError(f"action {action} is illegal; legal are {list(self.actions)}")
            inner = self.inner if self.leaf else self.inner.child(action)
            leaf = self.rules.leaves.get(tuple(inner.history()))
            self._children[action] = _SubgameNode(
                self.rules, inner, leaf, action if self.leaf else None
            )
        return self._children[action]


class DepthLimitedGame(pyspiel.Game):
    """See `depth_limited_game`."""

    def __init__(self, rules: _Rules) -> None:
        self._rules = rules
        self._start = _SubgameNode(rules, rules.game.new_initial_state(), None)
        super().__init__(_game_type(rules.game.get_type()), _game_info(rules), {})

    def new_initial_state(self) -> "DepthLimitedState":
        return DepthLimitedState(self, self._start)

    def make_py_observer(self, iig_obs_type: Any = None, params: Any = None) -> Any:
        """The information state, unless another kind of observation is asked for."""
        kind = iig_obs_type or INFO_STATE_OBS_TYPE
        own = kind.private_info == pyspiel.PrivateInfoType.SINGLE_PLAYER
        if kind.perfect_recall and kind.public_info and own and not params:
            return _InfosetObserver(self._rules.game)
        return _GamesObserver(self._rules.game, kind, params)

    def __reduce__(self) -> tuple[type, tuple[_Rules]]:
        return DepthLimitedGame, (self._rules,)


class DepthLimitedState(pyspiel.State):
    """A state of the original game, or the opponent's choice at a leaf."""

    def __init__(self, game: DepthLimitedGame, position: _SubgameNode) -> None:
        super().__init__(game)
        self.position = position

    def current_player(self) -> int:
        return self.position.player

    def is_terminal(self) -> bool:
        return self.position.player == TERMINAL

    def chance_outcomes(self) -> list[tuple[int, float]]:
        return list(self.position.inner.chance_outcomes())

    def returns(self) -> list[float]:
        at = self.position
        if at.leaf and at.choice is not None:
            won = float(at.leaf.values[at.choice])
            lost = utility_sum(at.rules.game) - won
            return [lost, won] if at.rules.searcher else [won, lost]
        # Rewards along the way are part of the leaf values, so they are all paid at the end.
        return list(at.inner.returns()) if at.inner.is_terminal() else [0.0, 0.0]

    def _legal_actions(self, player: int) -> list[int]:
        return list(self.position.actions)

    def _apply_action(self, action: int) -> None:
        self.position = self.position.after(action)

    def _action_to_string(self, player: int, action: int) -> str:
        if self.position.leaf:
            return f"Continuation {action}"
        return str(self.position.inner.action_to_string(player, action))

    def __str__(self) -> str:
        at = self.position
        return f"{at.inner}\nContinuation: {at.choice}" if at.leaf else str(at.inner)


class _InfosetObserver:
    """The original game's information state, with a mark at a leaf."""

    def __init__(self, inner: pyspiel.Game) -> None:
        has_tensor = inner.get_type().provides_information_state_tensor
        size = inner.information_state_tensor_size() if has_tensor else 0
        self.tensor = np.zeros(size + 1, np.float32)
        self.dict = {"info_state": self.tensor}

    def set_from(self, state: DepthLimitedState, player: int) -> None:
        if len(self.tensor) > 1:
            self.tensor[:-1] = state.position.inner.information_state_tensor(player)
        self.tensor[-1] = state.position.leaf is not None

    def string_from(self, state: DepthLimitedState, player: int) -> str:
        at = state.position
        if at.leaf and player != at.rules.searcher:
            chosen = "" if at.choice is None else f", continuation {at.choice}"
            return f"Player {player}, leaf infoset {at.leaf.infoset}{chosen}"
        seen = at.inner.information_state_string(player)
        return f"{seen} (leaf)" if at.leaf else str(seen)


class _GamesObserver:
    """The original game's own observer of some kind. At a leaf, it shows the state there."""

    def __init__(self, inner: pyspiel.Game, kind: Any, params: Any) -> None:
        try:
            self._observer = make_observation(inner, kind, params)
        except pyspiel.SpielError:
            self._observer = None
        if self._observer is None:
            raise InputError(
                f"{inner} has no observer of this kind, so its depth-limited game has none; "
                "ask for the information state"
            )
        self.tensor, self.dict = self._observer.tensor, self._observer.dict

    def set_from(self, state: DepthLimitedState, player: int) -> None:
        self._observer.set_from(state.position.inner, player)

    def string_from(self, state: DepthLimitedState, player: int) -> Any:
        return self._observer.string_from(state.position.inner, player)


def _game_type(inner: pyspiel.GameType) -> pyspiel.GameType:
    return pyspiel.GameType(
        short_name=f"depth_limited_{inner.short_name}",
        long_name=f"Depth-limited {inner.long_name}",
        dynamics=pyspiel.GameType.Dynamics.SEQUENTIAL,
        chance_mode=inner.chance_mode,
        information=pyspiel.GameType.Information.IMPERFECT_INFORMATION,
        utility=inner.utility,
        reward_model=pyspiel.GameType.RewardModel.TERMINAL,
        max_num_players=2,
        min_num_players=2,
        provides_information_state_string=True,
        provides_information_state_tensor=inner.provides_information_state_tensor,
        provides_observation_string=False,
        provides_observation_tensor=False,
        parameter_specification={},
    )


def _game_info(rules: _Rules) -> pyspiel.GameInfo:
    game, values = rules.game, [leaf.values for leaf in rules.leaves.values()]
    # Rounding, weakening and users' functions can all take a value beyond the game's own bounds.
    won = np.concatenate([[game.min_utility(), game.max_utility()], *values])
    utilities = np.concatenate([won, utility_sum(game) - won])
    return pyspiel.GameInfo(
        num_distinct_actions=max([game.num_distinct_actions(), *map(len, values)]),
        max_chance_outcomes=game.max_chance_outcomes(),
        num_players=2,
        min_utility=utilities.min(),
        max_utility=utilities.max(),
        utility_sum=utility_sum(game),
        max_game_length=game.max_game_length(),
    )
