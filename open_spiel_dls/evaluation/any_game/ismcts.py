"""OpenSpiel's information-set MCTS on a clock, lent our sampler where the game has none."""

import itertools
import random
from contextlib import suppress

import numpy as np
import pyspiel
from open_spiel.python.algorithms import ismcts, mcts

from open_spiel_dls.algorithms.sampled.observations import viewpoint_of
from open_spiel_dls.algorithms.sampled.particles import Observer
from open_spiel_dls.algorithms.sampled.sampler import Sampler
from open_spiel_dls.algorithms.tabular.strategies import Uniform
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.turn_based import TurnBased
from open_spiel_dls.runtime.deadline import Deadline, OutOfTime

_PARTICLES = 128
_SAMPLING_SHARE, _MENDING_SHARE = 0.25, 0.7  # As `SearchBot` has them.


class TimedISMCTS(pyspiel.Bot):
    """Simulates for `seconds`, or else `simulations` times, and plays the most visited action."""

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
        self._turns, self._player, self._seconds = TurnBased(game), player, seconds
        game, self._rng = self._turns.game, random.Random(seed)
        kind = game.get_type()
        if kind.information != pyspiel.GameType.Information.IMPERFECT_INFORMATION:
            raise InputError(f"ismcts plays only games of imperfect information, and not {game}")
        observes = not kind.provides_information_state_string
        self._bot = ismcts.ISMCTSBot(
            game,
            _RandomRollout(self._rng),
            (game.max_utility() - game.min_utility()) / 2,
            simulations or 10**9,
            random_state=np.random.RandomState(seed),
            use_observation_string=observes,
            allow_inconsistent_action_sets=observes,
        )
        self._sampler = None
        if not _resamples(game):
            observer = Observer(player, viewpoint_of(game), Uniform())
            self._sampler = Sampler(game, observer, _PARTICLES, seed)

    def restart(self) -> None:
        """It keeps nothing that a new game would spoil."""

    def step(self, state: pyspiel.State) -> int:
        """A draw from `get_policy`."""
        actions, odds = zip(*self.get_policy(state), strict=True)
        return int(self._rng.choices(actions, odds)[0])

    def get_policy(self, state: pyspiel.State) -> list[tuple[int, float]]:
        """What one search gives; uniform play where it had no history, or no time, to start."""
        legal = state.legal_actions(self._player)
        with suppress(OutOfTime):
            if len(legal) > 1:
                return self._search(state, Deadline.after(self._seconds))
        return [(action, 1 / len(legal)) for action in legal]

    def _search(self, state: pyspiel.State, deadline: Deadline) -> list[tuple[int, float]]:
        state, bot = self._turns.state(state, self._player), self._bot
        if self._sampler:
            latest = deadline.share(_MENDING_SHARE)
            legs = self._sampler.recorder.to(state, latest)
            found = self._sampler.particles(legs, deadline.share(_SAMPLING_SHARE), latest).members
            if not found:
                raise OutOfTime
            key = bot.get_state_key(state)
            if all(bot.get_state_key(member.state) != key for member in found):
                state, key = found[0].state, bot.get_state_key(found[0].state)
            found = [member for member in found if bot.get_state_key(member.state) == key]
            running = list(itertools.accumulate(member.weight for member in found))
        luck = pyspiel.UniformProbabilitySampler(self._rng.getrandbits(31), 0.0, 1.0)

        def resample(state: pyspiel.State, player: int) -> pyspiel.State:
            deadline.check()
            if self._sampler:
                return self._rng.choices(found, cum_weights=running)[0].state.clone()
            return state.resample_from_infostate(player, luck)

        bot.set_resampler(resample)
        try:
            return list(bot.run_search(state))
        except OutOfTime:
            if (root := bot.lookup_node(state)).total_visits <= 0:
                raise
            return list(bot.get_final_policy(state, root))


class _RandomRollout(mcts.RandomRolloutEvaluator):
    """OpenSpiel's own spends most of its time in numpy's `choice`, which would flatter us."""

    def __init__(self, rng: random.Random) -> None:
        super().__init__()
        self._draw = rng.random

    def evaluate(self, state: pyspiel.State) -> list[float]:
        state, draw = state.clone(), self._draw
        while not state.is_terminal():
            if state.is_chance_node():
                state.apply_action(pyspiel.sample_action(state.chance_outcomes(), draw())[0])
            elif legal := state.legal_actions():
                state.apply_action(legal[int(draw() * len(legal))])
            else:
                break
        return list(state.returns())


def _resamples(game: pyspiel.Game) -> bool:
    state = game.new_initial_state()
    while state.is_chance_node():
        state.apply_action(state.legal_actions()[0])
    # OpenSpiel writes to standard error as it raises, so its own games are known by name.
    if type(state).resample_from_infostate is pyspiel.State.resample_from_infostate:
        return game.get_type().short_name in _RESAMPLING_GAMES
    return True


_RESAMPLING_GAMES = ("kuhn_poker", "leduc_poker", "universal_poker", "gin_rummy")
