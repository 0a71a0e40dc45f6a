"""Players that ignore their cards, as yardsticks."""

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import CALL


class AlwaysCall(Agent):
    """Checks or calls."""

    is_quick = True

    def strategy(self, state: PublicState) -> RangeStrategy:
        return RangeStrategy.uniform([CALL], self.game.deck.num_hands)


class AlwaysFold(Agent):
    """Folds to any bet, the big blind included, and otherwise checks."""

    is_quick = True

    def strategy(self, state: PublicState) -> RangeStrategy:
        return RangeStrategy.uniform(state.betting.passive_actions()[:1], self.game.deck.num_hands)


class RandomAgent(Agent):
    """Picks evenly among fold, call, half the pot, the pot and all-in, or the game's own bets."""

    is_quick = True
    _BETS = ActionAbstraction.of((0.5, 1.0))

    def strategy(self, state: PublicState) -> RangeStrategy:
        actions = (self.game.abstraction or self._BETS).actions(state.betting)
        return RangeStrategy.uniform(actions, self.game.deck.num_hands)
