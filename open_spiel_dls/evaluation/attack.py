"""Learns a best response to any player, from its play alone.

A quick policy is learned against as it is. A bot may search, and so plays too slowly for that. The
attacker then plays it for a while, fits a copy to its moves, responds to the copy, and repeats.
Self-play gives the first copy and the first attacker, for the states that few games never reach.
"""

import itertools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.learning.arena import Lineup, load_kernels
from open_spiel_dls.algorithms.learning.copying import Copier
from open_spiel_dls.algorithms.learning.learner import Learner, open_team
from open_spiel_dls.algorithms.learning.network import Network, NetworkStrategy
from open_spiel_dls.algorithms.tabular.policies import StrategyPolicy
from open_spiel_dls.algorithms.tabular.tree_shape import CHANCE
from open_spiel_dls.evaluation.match import CHUNK_HANDS
from open_spiel_dls.evaluation.players import Following, GivenPolicy, Seated
from open_spiel_dls.evaluation.table import PlayedHand, Table
from open_spiel_dls.games.turn_based import TurnBased
from open_spiel_dls.runtime.deadline import Deadline
from open_spiel_dls.runtime.progress import Progress, silent

_COPY, _ATTACKER = 0, 1
_SELF_PLAY = Lineup(((_COPY, _COPY),), _COPY)
_RESPONDING = Lineup(((_COPY, _ATTACKER), (_ATTACKER, _COPY)), _ATTACKER)
_QUICK_SECONDS = 3e-4  # For a move. A slower policy is copied too.
_PROBE_SECONDS = 0.3
_ROUNDS = 3
_SHARPENING = 4  # Of the logits.
# Shares of the time that is left: at the start, and in a round.
_SELF_PLAY_SHARE, _WATCHING_SHARE, _COPYING_SHARE = 0.15, 0.65, 0.3


class Attack:
    """An attacker of one player, which starts as uniform play.

    Attributes:
        seconds_per_hand: In the latest games between them.
        seconds_per_move: The player's, in those.
    """

    def __init__(self, game: pyspiel.Game, player: Seated, name: str, seed: int) -> None:
        load_kernels()
        self._turns, self._player, self._name = TurnBased(game), player, name
        self._rng = np.random.default_rng([seed, 2**32])
        self._learner = Learner(self._turns.game)
        self._networks = self._learner.untrained(2, self._rng)
        self._copier, self._policy = Copier(self._learner.features), None
        self._watch(Deadline.after(_PROBE_SECONDS))
        if isinstance(player, Following) and self.seconds_per_move < _QUICK_SECONDS:
            policy = player.policy(game)
            self._policy = policy if self._turns.game is game else self._turns.policy(policy)
            self._learner = Learner(
                self._turns.game, self._policy, words=self._learner.features.words
            )

    def attacker(self) -> Any:
        """The response, as a policy, without the mixing that served only to explore."""
        sharp = self._networks.policies[_ATTACKER].copy()
        for weights in (sharp.layers.last, sharp.layers.last_bias):
            weights *= _SHARPENING
        return self._as_policy(sharp)

    def model(self) -> Any:
        """The policy that it responds to."""
        if self._policy is not None:
            return self._policy
        return self._as_policy(self._networks.policies[_COPY])

    @property
    def usual_seconds(self) -> float:
        """Enough learning to see some hundreds of the player's moves."""
        return float(np.clip(600 * self.seconds_per_move, 10, 300))

    def learn(self, deadline: Deadline, progress: Progress = silent) -> None:
        """Improves the attacker until then."""
        total = deadline.remaining

        def train(lineup: Lineup, stop: Deadline) -> None:
            with open_team(self._learner, self._rng) as team:
                for learned, _ in team.rounds(self._networks, lineup, stop):
                    self._networks = learned
                    progress("attack", total - max(deadline.remaining, 0), total)

        if self._policy is not None:
            train(_RESPONDING, Deadline(deadline.at - _PROBE_SECONDS))
            self._watch(deadline)
            return
        uniform = self._networks.policies[_COPY]
        train(_SELF_PLAY, deadline.share(_SELF_PLAY_SHARE))
        self._networks = self._networks.with_policy(_ATTACKER, self._networks.policies[_COPY])
        for left in range(_ROUNDS, 0, -1):
            stop = deadline.share(1 / left)
            self._watch(stop.share(_WATCHING_SHARE))
            starts = [self._networks.policies[_COPY], uniform]
            copy = self._copier.fitted(starts, stop.share(_COPYING_SHARE), self._rng)
            self._networks = self._networks.with_policy(_COPY, copy)
            train(_RESPONDING, stop)

    def _watch(self, deadline: Deadline) -> None:
        """Plays the player, for at least one hand."""
        began, thinking, hands = time.monotonic(), [], 0
        for hand in self._hands():
            seat, hands = 1 - hand.number % 2, hands + 1
            thinking += [move.seconds for move in hand.moves if move.seat == seat]
            if self._policy is None:
                self._replay(hand, seat)
            if deadline.remaining <= 0:
                break
        self.seconds_per_hand = (time.monotonic() - began) / hands
        self.seconds_per_move = float(np.mean(thinking or 0))

    def _hands(self) -> Iterator[PlayedHand]:
        """With bots made afresh as a match makes them, from seeds that no match will use."""
        attacker = self._as_policy(self._networks.policies[_ATTACKER])
        players = (Following(GivenPolicy(attacker)), self._player)
        seed = int(self._rng.integers(2**62, 2**63))
        table = Table(self._turns.original, players, ("attacker", self._name), seed)
        for start in itertools.count(0, CHUNK_HANDS):
            yield from table.hands(range(start, start + CHUNK_HANDS))

    def _replay(self, hand: PlayedHand, seat: int) -> None:
        state = self._turns.game.new_initial_state()
        luck = (move.action for move in hand.state.full_history() if move.player == CHANCE)
        for move in hand.moves:
            while state.is_chance_node():
                state.apply_action(next(luck))
            if move.seat == seat:
                self._copier.see(state, move.action)
            state.apply_action(move.action)

    def _as_policy(self, network: Network) -> StrategyPolicy:
        strategy = NetworkStrategy(self._learner.features, network)
        return StrategyPolicy(self._turns.game, [strategy, strategy])
