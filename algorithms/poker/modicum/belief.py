"""How likely each opposing hand is believed to take an action.

No one model is trusted. The belief mixes our own play, the blueprint, and an opponent who takes
any action that loses little: unsafe solving is exploited by just the hands that it has ruled out.
"""

import numpy as np

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState
from open_spiel_dls.algorithms.poker.modicum.solutions import ByHand
from open_spiel_dls.algorithms.poker.translation.bets import translation_probabilities
from open_spiel_dls.games.poker.betting import CALL

_LITTLE = 0.3  # In pots. Losing this much by an action makes it e times less likely.
_RAREST = 1e-3  # An action's frequency counts as no less than this.


def looked_up(blueprint: Agent, state: PublicState, action: int) -> ByHand:
    """How likely the blueprint is to take the action, or the sizes on either side of it."""
    found, readings = blueprint.strategy(state), {action: 1.0}
    if action > CALL and action not in found.actions and max(found.actions) > CALL:
        readings = translation_probabilities(state.betting, action, found.actions)
    return np.sum([chance * found.probability(each) for each, chance in readings.items()], 0)


def careless(expected: ByHand, weights: ByHand, lost_pots: ByHand) -> ByHand:
    """The action's overall frequency in a range, for each hand that loses nothing by it."""
    return max(np.average(expected, weights=weights), _RAREST) * np.exp(-lost_pots / _LITTLE)
