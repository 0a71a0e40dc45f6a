"""The ways that a round's betting may go on from a decision, as far as the agents are asked.

A few large pots carry nearly all of a match's variance, and few bets are left in them. So where
many chips are at stake, AIVAT asks the agents how they would have played on.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState, RangeStrategy
from open_spiel_dls.games.poker.card_removal import unblocked_reach
from open_spiel_dls.games.poker.cards import Deck

# A decision is asked about if its stake, in big blinds, times the root of its chance is this much.
_WORTH_A_LOOK_UP = 4.0
_WORTH_A_SEARCH = 12.0


class Branch(NamedTuple):
    """Where some actions lead, with both ranges there."""

    state: PublicState
    ranges: NDArray[np.float64]  # [player, hand]
    chance: float
    actor: int  # Who took the last of those actions.
    place: int  # That action's, in its strategy.


def after_one_action(
    deck: Deck, state: PublicState, ranges: NDArray[np.float64], strategy: RangeStrategy
) -> Iterator[Branch]:
    """A branch for each action that may be taken."""
    player = state.betting.player
    after = ranges[player] * strategy.exact()  # [action, hand]
    pairs = (after * unblocked_reach(deck, ranges[1 - player])).sum(axis=1)
    for place in pairs.nonzero()[0].tolist():
        reached = ranges.copy()
        reached[player] = after[place]
        chance = float(pairs[place] / pairs.sum())
        yield Branch(state.play(strategy.actions[place]), reached, chance, player, place)


def played_on(
    branch: Branch,
    round: int,
    agents: Sequence[Agent | None],
    ask: Callable[[PublicState], RangeStrategy],
) -> Iterator[Branch]:
    """Splits a branch at each decision of the round that is worth asking about."""
    betting = branch.state.betting
    agent = None if betting.is_over or betting.round > round else agents[betting.player]
    if agent is None or not _is_worth_asking(agent, branch):
        yield branch
        return
    for each in after_one_action(agent.game.deck, branch.state, branch.ranges, ask(branch.state)):
        yield from played_on(each._replace(chance=each.chance * branch.chance), round, agents, ask)


def _is_worth_asking(agent: Agent, branch: Branch) -> bool:
    """An agent on a clock might answer otherwise where it has played, which would be a bias."""
    betting = branch.state.betting
    weight = max(betting.spent) / betting.big_blind * branch.chance**0.5
    if agent.is_quick:
        return weight >= _WORTH_A_LOOK_UP
    return weight >= _WORTH_A_SEARCH and agent.seconds is None
