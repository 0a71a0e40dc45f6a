"""One learner, for blueprints, for responses and for their values.

It is clipped policy gradient, regularised towards uniform play and towards a magnet, as in
magnetic mirror descent (Sokota et al. 2023). The magnet is a running average of the policy's own
weights: it damps the cycles of self-play, and is the policy that is kept. The critic sees both
players' views, so it is also the value network that search uses.

Stepping states is Python's work, which threads cannot share. So each worker plays and learns by
itself for a round, and their weights are then averaged. Only weights travel.
"""

import time
import timeit
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.learning.arena import Actor, Arena, Lineup, Step
from open_spiel_dls.algorithms.learning.features import Features
from open_spiel_dls.algorithms.learning.gradients import (
    Moves,
    Optimiser,
    Outcomes,
    Regulariser,
    matrix,
    require_device,
    training_mode,
)
from open_spiel_dls.algorithms.learning.network import Network, Networks, Shape, joined
from open_spiel_dls.algorithms.learning.values import Critic
from open_spiel_dls.algorithms.tabular.policies import strategies_of
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints
from open_spiel_dls.runtime.deadline import NEVER, Deadline
from open_spiel_dls.runtime.parallel.cluster import connected
from open_spiel_dls.runtime.parallel.threads import cores_to_use
from open_spiel_dls.runtime.parallel.workers import Spread, open_workers_or_stay

_FEW_GAMES = 8
_MOST_HASTE = 25


@dataclass(frozen=True)
class Settings:
    """One set for every game. Pairs are at the start of a stage and at its end."""

    units: int = 128  # In a layer: what can be learned against the moves a second.
    games: int = 256  # In step. Fewer spend their time in numpy's overhead.
    step_seconds: float = 0.02  # A slow game gets fewer in step, so that some reach their end.
    steps: int = 16  # Between updates. More look further ahead, and update less often.
    batch: int = 512  # Moves to a gradient step: noise against the number of steps.
    critic_trace: float = 0.8  # The λ of TD(λ): the returns' noise against the critic's bias.
    policy_trace: float = 0.97  # That bias keeps a policy off the moves that it seldom tries.
    rate: tuple[float, float] = (4e-3, 1e-4)  # The critic's.
    policy_rate: float = 0.4  # As a share of that. A policy that outruns its critic cycles.
    # These are in deviations of random play's return. More is surer, and ends weaker.
    self_play_entropy: tuple[float, float] = (0.1, 0.015)
    response_entropy: tuple[float, float] = (0.04, 0.005)
    barrier: float = 0.5  # As a share of the entropy's weight.
    pull: float = 0.3  # Towards the magnet, in self-play: damping against speed.
    lag: float = 0.05  # The magnet's memory, as a share of the stage: likewise.
    short: float = 5.0  # A stage of fewer seconds gets fewer games, and longer gradient steps.
    round_seconds: float = 1.0  # At most, between averages: the workers' drift against traffic.


SETTINGS = Settings()


class Round(NamedTuple):
    """One worker's task."""

    networks: Networks
    magnet: Network
    lineup: Lineup
    seconds: float
    stage_seconds: float
    schedule: tuple[float, float]  # The shares of the stage that are done before it and after.
    workers: int
    seed: int


class Learner:
    """What a worker keeps between rounds: games under way, and the optimisers' moments."""

    def __init__(
        self,
        game: pyspiel.Game,
        policy: Any = None,
        device: Any = None,
        settings: Settings = SETTINGS,
        words: int | None = None,
    ) -> None:
        require_device(device)
        self.features, self.settings = Features(game, words), settings
        self._policy, self._device = policy, device
        self._fixed = None if policy is None else strategies_of(game, policy, "blueprint")
        self._arena: Arena | None = None
        self._optimisers: list[Optimiser] = []

    def __reduce__(self) -> tuple[Any, ...]:
        game, words = self.features.game, self.features.words
        return Learner, (game, self._policy, self._device, self.settings, words)

    def actors(self, networks: Networks) -> list[Actor]:
        """Those who play, by their numbers."""
        return [self._fixed or networks.policies[0], *networks.policies[1:]]

    def critic(self, networks: Networks) -> Critic:
        """The value network, for this game."""
        return Critic(self.features, networks.critic, networks.scale)

    def untrained(self, size: int, rng: np.random.Generator) -> Networks:
        """So many uniform policies and their critic, scaled by a few games of random play."""
        features, units, game = self.features, self.settings.units, self.features.game
        shapes = (
            Shape(features.view_size, units, game.num_distinct_actions()),
            Shape(features.state_size, units, size**2),
        )
        arena = Arena(features, Lineup(((0, 0),)), 2 * _FEW_GAMES, rng)
        policy, critic = (Network.untrained(shape, 1, rng) for shape in shapes)
        steps = _played(arena, [policy], Critic(features, critic, 1), 200, Deadline.after(0.2))
        active = np.mean([len(step.views.values) for step in steps]) / len(arena.states) + 1
        policy, critic = (Network.untrained(s, active * n, rng) for n, s in enumerate(shapes, 1))
        returns = [won for step in steps for won in step.returns if not np.isnan(won)]
        half_range = (game.max_utility() - game.min_utility()) / 2 or 1
        # Random play may always draw, or be too slow to finish.
        scale = max(np.std(returns), half_range / 10) if len(returns) > _FEW_GAMES else half_range
        return Networks((policy,) * size, critic, float(scale))

    def _new_arena(self, task: Round, rng: np.random.Generator) -> Arena:
        """With as many games as their speed and the stage's length allow."""
        networks, lineup, settings = task.networks, task.lineup, self.settings
        few = Arena(self.features, lineup, _FEW_GAMES, rng)
        step = partial(few.step, self.actors(networks), self.critic(networks))
        seconds = min(timeit.repeat(step, timer=time.process_time, number=1, repeat=3))
        count = min(_FEW_GAMES * settings.step_seconds / max(seconds, 1e-6), settings.games)
        haste = self._haste(task)
        arena = Arena(self.features, lineup, max(int(count / haste), _FEW_GAMES), rng)
        arena.stagger(Deadline.after(settings.steps * settings.step_seconds / haste))
        return arena

    def learn(self, task: Round) -> tuple[list[Network], int]:
        """Plays and learns for a round. Gives the critic and any policy, and the moves made."""
        deadline, rng = Deadline.after(task.seconds), np.random.default_rng(task.seed)
        lineup, networks, settings = task.lineup, task.networks, self.settings
        learning = [networks.critic.copy()]
        if lineup.learner is not None:
            learning.append(networks.policies[lineup.learner].copy())
        networks = networks._replace(critic=learning[0]).with_policy(lineup.learner, learning[-1])
        if self._arena is None or self._arena.lineup != lineup:
            self._arena = self._new_arena(task, rng)
            self._optimisers = [Optimiser(network, self._device) for network in learning]
        for optimiser, network in zip(self._optimisers, learning, strict=True):
            optimiser.read(network)
        actors, critic, moves = self.actors(networks), self.critic(networks), 0
        latest = Deadline(deadline.at + settings.steps * settings.step_seconds)
        with training_mode():
            while not moves or deadline.remaining > 0:
                done = float(np.interp(-deadline.remaining, (-task.seconds, 0), task.schedule))
                steps = _played(self._arena, actors, critic, settings.steps, latest)
                self._update(steps, self._arena.values(critic), task, done, rng)
                for optimiser, network in zip(self._optimisers, learning, strict=True):
                    optimiser.write(network)
                moves += len(steps) * len(steps[0].movers)
        return learning, moves

    def _haste(self, task: Round) -> float:
        return float(np.clip(self.settings.short / task.stage_seconds, 1, _MOST_HASTE))

    def _update(
        self, steps: list[Step], after: Floats, task: Round, done: float, rng: np.random.Generator
    ) -> None:
        settings, lineup, scale = self.settings, task.lineup, task.networks.scale
        states, views, legal, *arrays = zip(*steps, strict=True)
        played = Step(joined(states), joined(views), joined(legal), *map(np.concatenate, arrays))

        def batches(wanted: Any) -> list[Ints]:
            rows = rng.permutation(np.flatnonzero(wanted))
            return np.array_split(rows, -(-len(rows) // settings.batch)) if len(rows) else []

        # An average of more workers is less noisy, so it can take longer steps.
        boost = (min(task.workers, 4) * self._haste(task)) ** 0.5
        rate = float(np.interp(done, (0, 1), settings.rate)) * boost
        inputs = matrix(played.states, self.features.state_size)
        to_come = (lambda_returns(steps, after, settings.critic_trace) - played.banked) / scale
        for rows in batches(~played.deviated):
            self._optimisers[0].regress(inputs[rows], played.pairs[rows], to_come[rows], rate)
        if lineup.learner is None:
            return

        own = (played.actors == lineup.learner) & (np.diff(played.legal.starts) > 1)
        moves = Moves.of(played.views, played.legal, np.where(own, played.actions, -1), task.magnet)
        gains = (lambda_returns(steps, after, settings.policy_trace) - played.values) / scale
        advantages = np.where(played.movers == 0, gains, -gains)
        is_self_play = (lineup.learner, lineup.learner) in lineup.pairs
        first, last = settings.self_play_entropy if is_self_play else settings.response_entropy
        entropy = first * (last / first) ** done
        regulariser = Regulariser(entropy, entropy * settings.barrier, settings.pull * is_self_play)
        for rows in batches(own):
            outcomes = Outcomes(played.probabilities[rows], advantages[rows])
            self._optimisers[1].improve(
                moves.only(rows), outcomes, regulariser, rate * settings.policy_rate
            )


@dataclass(frozen=True)
class Team:
    """Learners on several cores or machines, or one in this process."""

    spread: Spread
    workers: int
    settings: Settings
    rng: np.random.Generator

    def rounds(
        self, networks: Networks, lineup: Lineup, deadline: Deadline, earlier: float = 0
    ) -> Iterator[tuple[Networks, int]]:
        """The networks after each round, and its moves. `earlier` is the seconds already had."""
        whole, done = earlier + max(deadline.remaining, 1e-9), 0.0
        magnet, memory = networks.policies[lineup.learner or 0], self.settings.lag * whole
        while done < 1:
            left = max(deadline.remaining, 0)
            seconds = min(left, self.settings.round_seconds, memory / 2)
            schedule = (1 - left / whole, 1 - (left - seconds) / whole)
            seeds = self.rng.integers(2**63, size=self.workers).tolist()
            task = partial(Round, networks, magnet, lineup, seconds, whole, schedule, self.workers)
            learned, moves = zip(*self.spread(Learner.learn, map(task, seeds)), strict=True)
            means = [_mean(copies, moves) for copies in zip(*learned, strict=True)]
            networks = networks._replace(critic=means[0]).with_policy(lineup.learner, means[-1])
            done = 1 - deadline.remaining / whole
            if lineup.learner is not None:
                kept = np.exp((deadline.remaining - left) / memory)
                magnet = _mean([magnet, means[1]], [kept, 1 - kept])
            yield networks.with_policy(lineup.learner, magnet), sum(moves)


@contextmanager
def open_team(
    learner: Learner, rng: np.random.Generator, workers: int | None = 1, scheduler: Any = None
) -> Iterator[Team]:
    """In this process, if the game or the user's policy cannot be sent to others."""
    if scheduler is None:
        count = workers = cores_to_use("workers", workers)
    else:
        with connected(scheduler) as cluster:
            count = max(sum(cluster.workers().values()), 1)
    where: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
    with open_workers_or_stay(learner, _some_views, **where) as (spread, fault):
        yield Team(spread, 1 if fault else count, learner.settings, rng)


def lambda_returns(steps: Sequence[Step], after: Floats, trace: float) -> Floats:
    """What each move led to, step after step, given the values `after` the last."""
    targets = np.empty((len(steps), len(after)))
    for target, step in zip(targets[::-1], reversed(steps), strict=True):
        target[:] = np.where(np.isnan(step.returns), after, step.returns)
        after = step.values + trace * ~step.deviated * (target - step.values)
    return targets.ravel()


def _played(
    arena: Arena, actors: Sequence[Actor], critic: Critic, most: int, deadline: Deadline
) -> list[Step]:
    steps = [arena.step(actors, critic)]
    while len(steps) < most and deadline.remaining > 0:
        steps.append(arena.step(actors, critic))
    return steps


def _mean(copies: Sequence[Network], weights: Sequence[float]) -> Network:
    shares = (np.array(weights) / sum(weights)).astype(np.float32)
    return Network(copies[0].shape, shares @ np.stack([copy.weights for copy in copies]))


def _some_views(learner: Learner) -> list[int]:
    arena = Arena(learner.features, Lineup(((0, 0),)), _FEW_GAMES, np.random.default_rng(0))
    arena.stagger(NEVER)
    turns = [state for state in arena.states if not state.is_chance_node()]
    return learner.features.views(turns).columns.tolist()
