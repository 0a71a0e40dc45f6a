"""Plays a best response in the real game, and checks each step against what the graph said."""

import math
import random
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.graph.best_response import BestResponse
from open_spiel_dls.algorithms.graph.frontier import WAIT, Blocks
from open_spiel_dls.algorithms.graph.graph import Graph
from open_spiel_dls.algorithms.graph.keys import WrongMergeError, knowledge_of, moves_of
from open_spiel_dls.algorithms.tabular.game_checks import utility_sum
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.algorithms.tabular.treeplex import Floats
from open_spiel_dls.games.errors import InputError

_GAMES = 200
_FALSE_ALARMS = 1e-9  # The chance that a right value fails the test of the mean.
_SAME_PROBABILITY = 1e-4  # A network rounds differently in another batch.


@dataclass
class _Play:
    state: pyspiel.State
    node: int = 0
    place: int = 0  # In the opponent's plan.
    known: Hashable = ()  # All the responder's real infosets and actions so far.


class Replay:
    """`weights` and `blocks` are what the response took the opponent's strategy to be."""

    def __init__(
        self,
        game: pyspiel.Game,
        graph: Graph,
        player: int,
        opponent: BehaviorStrategy,
        weights: Floats,
        blocks: Blocks | None,
    ) -> None:
        self.game, self.graph, self.player = game, graph, player
        self.opponent, self.weights, self.blocks = opponent, weights, blocks
        self._signals, self._know = graph.signals(player), knowledge_of(game)
        self._rng = random.Random(0)
        self._choices: dict[Hashable, int] = {}
        self._won: list[float] = []

    def check(self, response: BestResponse) -> None:
        """Raises `WrongMergeError` where the game differs, and `InputError` where the policy does.

        Games that look alike to the responder go on together, so each belief is solved once.
        """
        responder, tops = response.responder, response.responder.stack.tops
        stack = [(0, [_Play(self.game.new_initial_state()) for _ in range(_GAMES)], tops.copy())]
        while stack:
            belief, plays, tops[:] = stack.pop()
            choices = responder.choices(belief)
            choice = response.opening.get(belief, choices[0])
            if len(choices) > 1 and belief not in response.opening:
                choice = responder.solve(belief)[1]
            by_signal = defaultdict(list)
            for play in plays:
                if signal := self._until_seen(play, choice):
                    by_signal[signal].append(play)
            for after in responder.advance(belief, choice)[1]:
                if alike := by_signal.pop(responder.stack.beliefs[after]["signal"], None):
                    stack.append((after, alike, tops.copy()))
            if by_signal:
                raise WrongMergeError
        # Hoeffding's inequality.
        margin = np.ptp(self.graph.payoff) * math.sqrt(math.log(2 / _FALSE_ALARMS) / 2 / _GAMES)
        if abs(np.mean(self._won) - response.value) > margin + 1e-9:
            raise WrongMergeError

    def _until_seen(self, play: _Play, choice: int) -> int:
        """Returns the responder's next signal, or 0 at the end of the game."""
        unchanged = self._signals[play.node] if choice == WAIT else 0
        if choice != WAIT:
            if self._know:
                play.known = hash((play.known, self._know(play.state, self.player)))
                if self._choices.setdefault(play.known, choice) != choice:
                    raise WrongMergeError  # It has used more than it may know.
                play.known = play.known, choice
            self._move(play, self._edges(play)[choice])
        while edges := self._edges(play):
            if self._signals[play.node] != unchanged:
                return int(self._signals[play.node])
            self._move(play, self._rng.choices(edges, self._probabilities(play, edges))[0])
        won = play.state.returns()[0] - utility_sum(self.game) / 2
        if won != self.graph.payoff[play.node]:
            raise WrongMergeError
        self._won.append(-won if self.player else won)
        return 0

    def _edges(self, play: _Play) -> range:
        graph, mover = self.graph, play.state.current_player()
        start, stop = graph.first[play.node : play.node + 2].tolist()
        actions, chances = moves_of(play.state, mover)
        if (actions, chances) != (
            graph.action[start:stop].tolist(),
            graph.chance[start:stop].tolist(),
        ):
            raise WrongMergeError
        if actions and mover != graph.player[play.node]:
            raise WrongMergeError
        return range(start, stop)

    def _probabilities(self, play: _Play, edges: range) -> list[float]:
        assumed, state = self.weights[edges.start : edges.stop], play.state
        if state.is_chance_node():
            return assumed.tolist()
        if self.blocks:
            plan, offset, _ = self.blocks
            assumed = plan[play.place + offset[edges.start : edges.stop]] / plan[play.place]
        real = self.opponent.weights([state], [state.legal_actions()])
        if abs(real / real.sum() - assumed).max() > _SAME_PROBABILITY:
            raise InputError(
                f"policy: after {state.history()} it plays otherwise than after a history that "
                "looks the same to its player. It must depend only on what they know, and with "
                "recall=False only on their current observation"
            )
        return assumed.tolist()

    def _move(self, play: _Play, edge: int) -> None:
        play.state.apply_action(int(self.graph.action[edge]))
        play.node = self.graph.child[edge]
        play.place += self.blocks.offset[edge] if self.blocks else 0
