"""Any poker agent as an OpenSpiel bot, and as an OpenSpiel policy."""

import numpy as np
import pyspiel
from open_spiel.python.policy import Policy

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.cards import hand_index
from open_spiel_dls.games.poker.holdem import HoldemState
from open_spiel_dls.runtime.arguments import whole_number
from open_spiel_dls.runtime.recent import Recent


class AgentBot(pyspiel.Bot):
    """Plays one seat. Of a state it reads only the betting, the board and its own cards."""

    def __init__(self, agent: Agent, player: int, *, seed: int | None = None) -> None:
        super().__init__()
        self.agent = agent
        self.last_strategy: RangeStrategy | None = None
        self._player = whole_number("player", player, 0, 1)
        self._rng = np.random.default_rng(seed if seed is None else whole_number("seed", seed, 0))

    def player_id(self) -> int:
        return self._player

    def restart(self) -> None:
        """There is nothing to forget: each step is worked out from the state."""

    def restart_at(self, state: HoldemState) -> None:
        """There is nothing to forget: each step is worked out from the state."""

    def provides_policy(self) -> bool:
        return True

    def get_policy(self, state: HoldemState) -> list[tuple[int, float]]:
        strategy, hand = self._ask(state)
        return strategy.choices(hand)

    def step_with_policy(self, state: HoldemState) -> tuple[list[tuple[int, float]], int]:
        strategy, hand = self._ask(state)
        return strategy.choices(hand), strategy.sample(hand, self._rng)

    def step(self, state: HoldemState) -> int:
        strategy, hand = self._ask(state)
        return strategy.sample(hand, self._rng)

    def _ask(self, state: HoldemState) -> tuple[RangeStrategy, int]:
        public, hand = _view(state, self._player)
        self.last_strategy = self.agent.strategy(public)
        return self.last_strategy, hand


class AgentPolicy(Policy):
    """What the agent plays, in both seats."""

    def __init__(self, agent: Agent) -> None:
        super().__init__(agent.game, [0, 1])
        self.agent = agent
        # A walk of the game meets each public state once for every deal.
        self._strategies: Recent[RangeStrategy] = Recent(2**12)

    def action_probabilities(
        self, state: HoldemState, player_id: int | None = None
    ) -> dict[int, float]:
        public, hand = _view(state, state.current_player() if player_id is None else player_id)
        choices = self._strategies.fetch(public, lambda: self.agent.strategy(public)).choices(hand)
        return {**dict.fromkeys(state.legal_actions(), 0.0), **dict(choices)}


def _view(state: HoldemState, player: int) -> tuple[PublicState, int]:
    if player < 0 or state.current_player() != player:
        raise InputError(f'player {player} is not the one to act after "{state.hand.betting.line}"')
    return PublicState.of(state.hand), hand_index(*state.hand.holes[player])
