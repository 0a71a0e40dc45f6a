"""The poker engine's strategies as an OpenSpiel policy, for OpenSpiel's own tools."""

from typing import Any

from open_spiel.python import policy

from open_spiel_dls.algorithms.poker.agents.agent import PublicState, RangeStrategy
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.cards import hand_index
from open_spiel_dls.games.poker.holdem import HoldemGame, HoldemState
from open_spiel_dls.runtime.recent import Recent


class RangePolicy(policy.Policy):
    """Plays one strategy for each seat given, in a game that keeps to their betting tree."""

    def __init__(self, game: HoldemGame, *strategies: Strategy) -> None:
        super().__init__(game, [strategy.player for strategy in strategies])
        for strategy in strategies:
            if (strategy.game.deck, strategy.game.tree.states[0]) != (game.deck, game.start):
                raise InputError(
                    f"the strategy is not for {game}: it must start at the blinds, "
                    "with the same deck and stacks"
                )
        self._strategies = {strategy.player: strategy for strategy in strategies}
        self._tables: Recent[Any] = Recent(2**12)

    def action_probabilities(self, state: HoldemState, player_id: Any = None) -> dict[int, float]:
        hand = state.hand
        player, line = hand.betting.player, hand.betting.line
        if player not in self._strategies:
            raise InputError(f'the policy has no strategy for player {player}, to act at "{line}"')
        strategy = self._strategies[player]
        node = strategy.game.tree.find(line)
        if node is None:
            raise InputError(f'"{line}" is off the betting tree; give the game its abstraction')
        board = PublicState.of(hand).board
        table = self._tables.fetch((node, player, board), lambda: strategy.get(node, board))
        everyone = RangeStrategy(tuple(strategy.game.tree.actions(node)), table)
        return dict(everyone.choices(hand_index(*hand.holes[player])))
