"""`method="network"`: a blueprint by self-play, then its continuations, then their values.

Continuations are self-generated (section 4). Each responds to the blueprint, which makes some of
its moves by the previous continuation. Those moves stand for a search above the depth limit, that
leans on what the portfolio so far lets it get away with. Below them the blueprint plays on.
"""

import importlib
import itertools
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.equipment import Equipment
from open_spiel_dls.algorithms.depth_limited.portfolios import Policies
from open_spiel_dls.algorithms.depth_limited.rollouts import returns_of
from open_spiel_dls.algorithms.learning.arena import UNIFORM, Actor, Arena, Lineup, load_kernels
from open_spiel_dls.algorithms.learning.features import Features
from open_spiel_dls.algorithms.learning.network import Network, Networks, NetworkStrategy, Shape
from open_spiel_dls.algorithms.learning.values import Critic, NetworkValues
from open_spiel_dls.algorithms.training.run import Checkpoint, TrainingRun
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime

_SIZE = 4  # Continuations, with the blueprint.
_SAVE_SECONDS = 30
_WORTH_WORKERS = 20  # Seconds. They take a few to start.
_MEASURING_SHARE = 0.02  # Of the time since the last save.
_MEASURED_STATES, _ROLLOUTS = 32, 4


class Stage(NamedTuple):
    """A part of training, and its share of the time."""

    name: str
    lineup: Lineup
    share: float


def _response(number: int) -> Lineup:
    return Lineup(((0, number), (number, 0)), number, (number - 1,), 0.3 * (number > 1))


def _valuing(size: int) -> Lineup:
    """The blueprint against each continuation, in the states that a search may come to."""
    pairs = [pair for number in range(size) for pair in ((0, number), (number, 0))]
    return Lineup(tuple(pairs), None, (*[UNIFORM] * size, *range(size)), 0.2)


_STAGES = (
    Stage("blueprint", Lineup(((0, 0),), 0), 0.7),
    *(Stage(f"continuation {k}", _response(k), 0.15 / (_SIZE - 1)) for k in range(1, _SIZE)),
    Stage("leaf values", _valuing(_SIZE), 0.15),
)


def load_learner() -> None:
    """Imports torch and compiles, which take seconds that no budget should count."""
    importlib.import_module("open_spiel_dls.algorithms.learning.learner")
    load_kernels()


def train(run: TrainingRun) -> None:
    """Goes through every stage. One that an earlier run began goes on from where it was."""
    deadline = run.deadline.not_counting(load_learner)
    from open_spiel_dls.algorithms.learning.learner import Learner, open_team

    words = _words(run.saved) if run.saved else None
    learner = Learner(run.game, run.blueprint, run.device, words=words)
    notes: Mapping[str, Any] = run.saved.notes if run.saved else {"seconds": {}, "moves": 0}
    seconds, moves = dict(notes["seconds"]), notes["moves"]
    rng = np.random.default_rng([run.seed, moves])
    if run.saved:
        networks = _networks(run.saved, learner.features)
    else:
        networks = learner.untrained(_SIZE, rng)
    stages = _STAGES[run.blueprint is not None :]
    workers = run.workers
    if workers is None and run.scheduler is None and deadline.remaining < _WORTH_WORKERS:
        workers = 1
    total, saved_at = deadline.remaining, time.monotonic()
    finish = Deadline(deadline.at - _MEASURING_SHARE * total)

    def save(measuring: Deadline) -> None:
        size = 1 + sum(stage.name in seconds for stage in _STAGES[1:_SIZE])
        error = _error(learner.actors(networks)[:size], learner.critic(networks), measuring, rng)
        report = {"seconds": dict(seconds), "moves": moves, "continuations": size}
        run.save(Checkpoint(_arrays(networks, learner.features), report | {"value_error": error}))

    with open_team(learner, rng, workers, run.scheduler) as team:
        for place, (name, lineup, share) in enumerate(stages):
            if (number := lineup.learner) and name not in seconds:
                networks = networks.with_policy(number, networks.policies[number - 1])
            began, earlier = time.monotonic(), seconds.get(name, 0.0)
            stop = finish.share(share / sum(stage.share for stage in stages[place:]))
            try:
                for learned, made in team.rounds(networks, lineup, stop, earlier):
                    now, networks, moves = time.monotonic(), learned, moves + made
                    seconds[name] = round(earlier + now - began, 2)
                    run.progress(name, min(now, stop.at) - began, stop.at - began)
                    if now > saved_at + _SAVE_SECONDS:
                        save(Deadline.after(_MEASURING_SHARE * _SAVE_SECONDS))
                        saved_at = now
            except KeyboardInterrupt:
                save(Deadline.after(_MEASURING_SHARE * _SAVE_SECONDS))
                raise
    save(Deadline.after(max(deadline.remaining, _MEASURING_SHARE * total / 2)))


def restore(
    game: pyspiel.Game, saved: Checkpoint, blueprint: Any, device: Any
) -> tuple[Any, Equipment]:
    """Kernels run the networks, so neither torch nor its device is needed."""
    load_kernels()
    features = Features(game, _words(saved))
    networks, size = _networks(saved, features), saved.notes["continuations"]
    policies: list[Any] = [NetworkStrategy(features, each) for each in networks.policies[:size]]
    if blueprint is not None:
        policies[0] = blueprint
    critic = Critic(features, networks.critic, networks.scale)
    values = NetworkValues(critic, saved.notes["value_error"])
    return policies[0], Equipment(Policies(policies, policies[0]), values)


def _error(
    actors: list[Actor], critic: Critic, deadline: Deadline, rng: np.random.Generator
) -> float:
    """The critic's root mean square error on fresh games, net of the noise of their returns.

    It is never less than its own uncertainty, and with no time for it, is that of a guess.
    """
    features, lineup = critic.features, _valuing(len(actors))
    seats = [[NetworkStrategy(features, a)] * 2 if isinstance(a, Network) else a for a in actors]
    arena, squares = Arena(features, lineup, _MEASURED_STATES, rng), []
    arena.stagger(deadline.share(0.1))
    with suppress(OutOfTime):
        for first, second in itertools.cycle(lineup.pairs):
            for _ in range(_ROLLOUTS):
                deadline.check()
                arena.step(actors, critic)
            starts, pair = arena.states * _ROLLOUTS, (seats[first][0], seats[second][1])
            returns = returns_of(starts, np.arange(len(starts)), [pair], 0, 1, rng, deadline)
            values = critic.of_states(arena.states)[:, first, second]
            misses = returns.reshape(_ROLLOUTS, -1) - values
            squares += list(misses.mean(0) ** 2 - misses.var(0, ddof=1) / _ROLLOUTS)
    if not squares:
        return critic.scale
    return float(np.sqrt(max(np.mean(squares), np.std(squares) / np.sqrt(len(squares)))))


def _words(saved: Checkpoint) -> int:
    return int(sum(saved.arrays.get("words", ())))


def _arrays(networks: Networks, features: Features) -> Mapping[str, Any]:
    return {
        "policies": np.stack([policy.weights for policy in networks.policies]),
        "critic": networks.critic.weights,
        "shapes": np.array([networks.policies[0].shape, networks.critic.shape]),
        "scale": np.array([networks.scale]),
        "words": np.array([features.words]),
    }


def _networks(saved: Checkpoint, features: Features) -> Networks:
    policy, critic = (Shape(*shape) for shape in saved.arrays["shapes"].tolist())
    wanted = (features.view_size, features.game.num_distinct_actions(), features.state_size)
    if (policy.inputs, policy.outputs, critic.inputs) != wanted:
        raise InputError(
            f"the tensors or actions of {features.game} have changed in size since it was "
            "trained; train in another folder"
        )
    policies = tuple(Network(policy, weights) for weights in saved.arrays["policies"])
    scale = float(saved.arrays["scale"][0])
    return Networks(policies, Network(critic, saved.arrays["critic"]), scale)
