"""Information-set MCTS (Cowling, Powley and Whitehouse, 2012), as the baseline for search.

Each player has a tree of their own observations, as in the authors' MO-ISMCTS. Actions are picked
by UCB1, and a new node is valued by one random rollout. Histories come from the particle filter
that `SearchBot` has, since few games can resample, and some that can do so wrongly or slowly.
"""

import itertools
import math
import random
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from typing import NamedTuple

import pyspiel

from open_spiel_dls.algorithms.sampled.observations import viewpoint_of
from open_spiel_dls.algorithms.sampled.particles import ParticleFilter
from open_spiel_dls.algorithms.sampled.tuning import TUNING
from open_spiel_dls.algorithms.tabular.game_checks import View
from open_spiel_dls.algorithms.tabular.strategies import Uniform
from open_spiel_dls.algorithms.tabular.tree_shape import CHANCE
from open_spiel_dls.games.turn_based import TurnBased
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime

Belief = list[tuple[pyspiel.State, float]]  # Histories and their weights.


class Simulated(NamedTuple):
    """What one search did."""

    simulations: int
    visits: dict[int, int]  # Of the actions that it tried.


class ISMCTSBot(pyspiel.Bot):
    """Simulates for `seconds` or `simulations` times, and plays the most visited action.

    Attributes:
        last_search: None after a forced move, or a random one for want of a history.
    """

    def __init__(
        self,
        game: pyspiel.Game,
        player: int,
        seed: int,
        *,
        seconds: float | None = None,
        simulations: int | None = None,
    ) -> None:
        pyspiel.Bot.__init__(self)
        self._turns, self._player, self._rng = TurnBased(game), player, random.Random(seed)
        self._seconds, self._simulations = seconds, simulations
        self._viewpoint = viewpoint_of(self._turns.game)
        self._filter = ParticleFilter(
            self._turns.game, player, self._viewpoint, Uniform(), TUNING.particles, seed
        )
        self.last_search: Simulated | None = None

    def restart(self) -> None:
        """It keeps nothing that a new game would spoil."""

    def step(self, state: pyspiel.State) -> int:
        actions, odds = zip(*self.get_policy(state), strict=True)
        return int(self._rng.choices(actions, odds)[0])

    def get_policy(self, state: pyspiel.State) -> list[tuple[int, float]]:
        """Even among the actions that one search visits most."""
        deadline, best = Deadline.after(self._seconds), state.legal_actions(self._player)
        legal, self.last_search = best, None
        if len(legal) > 1 and (
            belief := self._belief(self._turns.state(state, self._player), deadline)
        ):
            view, count = self._viewpoint.view, self._simulations
            self.last_search = simulate(belief, view, self._rng, deadline, count)
            most = max(self.last_search.visits.values())
            best = [action for action, count in self.last_search.visits.items() if count == most]
        return [(action, (action in best) / len(best)) for action in legal]

    def _belief(self, state: pyspiel.State, deadline: Deadline) -> Belief:
        with suppress(OutOfTime):
            states, weights, _ = self._filter.belief(state, deadline)
            return list(zip(states, weights.tolist(), strict=True))
        return []


def simulate(
    belief: Belief, view: View, rng: random.Random, deadline: Deadline, most: int | None = None
) -> Simulated:
    """One search from histories with the same player to move, of at least one simulation."""
    player = belief[0][0].current_player()
    root, others = _Node(belief[0][0].legal_actions(), rng), dict[Hashable, _Node]()
    low, high = math.inf, -math.inf
    for state in itertools.islice(_draws(belief, rng), most):
        # Games declare returns that play seldom comes near, so those seen set the exploration.
        path = _descend(state, player, root, others, view, max(high - low, 0) / 2, rng)
        _roll_out(state, rng.random)
        returns = state.returns()
        low, high = min(low, returns[0]), max(high, returns[0])
        for mover, node, place in path:
            node.record(place, returns[mover])
        if deadline.remaining <= 0:
            break
    return Simulated(root.count, dict(zip(root.actions, root.visits, strict=False)))


class _Node:
    """An infoset. Its lists grow as its actions are tried, in a random order."""

    __slots__ = ("actions", "below", "bonuses", "count", "means", "rng", "visits")

    def __init__(self, actions: list[int], rng: random.Random) -> None:
        self.actions, self.rng, self.count = actions, rng, 0
        self.visits: list[int] = []
        self.means: list[float] = []
        self.bonuses: list[float] = []  # 1 / sqrt(visits)
        self.below: list[dict[Hashable, _Node]] = []  # The player's next infosets.

    def select(self, exploration: float) -> int:
        """The place of the action to take."""
        actions, tried = self.actions, len(self.visits)
        if tried < len(actions):
            other = tried + int(self.rng.random() * (len(actions) - tried))
            actions[tried], actions[other] = actions[other], actions[tried]
            self.visits.append(0)
            self.means.append(0.0)
            self.bonuses.append(1.0)
            self.below.append({})
            return tried
        # While all returns are alike, any positive weight takes the actions in turn.
        weight = (exploration or 1.0) * math.sqrt(math.log(self.count))
        scores = [m + weight * b for m, b in zip(self.means, self.bonuses, strict=True)]
        return scores.index(max(scores))

    def record(self, place: int, value: float) -> None:
        self.count += 1
        self.visits[place] = visits = self.visits[place] + 1
        self.means[place] += (value - self.means[place]) / visits
        self.bonuses[place] = visits**-0.5


def _draws(belief: Belief, rng: random.Random) -> Iterator[pyspiel.State]:
    states, weights = zip(*belief, strict=True)
    while True:
        for state in rng.choices(states, weights, k=64):
            yield state.clone()


def _descend(
    state: pyspiel.State,
    mover: int,
    node: _Node,
    others: dict[Hashable, _Node],
    view: View,
    exploration: float,
    rng: random.Random,
) -> list[tuple[int, _Node, int]]:
    """Plays down both trees until an action is taken for the first time, or play ends."""
    path, nodes = [], [others, others]
    while True:
        place = node.select(exploration)
        path.append((mover, node, place))
        nodes[mover] = node.below[place]
        state.apply_action(node.actions[place])
        if not node.visits[place]:
            return path
        while (mover := state.current_player()) == CHANCE:
            state.apply_action(pyspiel.sample_action(state.chance_outcomes(), rng.random())[0])
        if not (legal := state.legal_actions()):
            return path
        key = (view(state, mover), *legal)
        node = nodes[mover].get(key) or nodes[mover].setdefault(key, _Node(legal, rng))


def _roll_out(state: pyspiel.State, draw: Callable[[], float]) -> None:
    """To the end, or to a turn with no actions, at which OpenSpiel's own rollouts crash."""
    legal_actions, apply, is_chance = state.legal_actions, state.apply_action, state.is_chance_node
    while True:
        if is_chance():
            apply(pyspiel.sample_action(state.chance_outcomes(), draw())[0])
        elif legal := legal_actions():
            apply(legal[int(draw() * len(legal))])
        else:
            return
