"""The exact exploitability of any policy, in any game whose states fit."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.graph.best_response import best_response
from open_spiel_dls.algorithms.graph.compiler import Compiler, unsteady
from open_spiel_dls.algorithms.graph.frontier import Blocks, process_against
from open_spiel_dls.algorithms.graph.graph import Graph, edges_of
from open_spiel_dls.algorithms.graph.keys import WrongMergeError, observation_of, tensor_of
from open_spiel_dls.algorithms.graph.recall import Layout
from open_spiel_dls.algorithms.graph.replay import Replay
from open_spiel_dls.algorithms.graph.tables import TableStrategy
from open_spiel_dls.algorithms.tabular.game_checks import require_playable, require_true_to_type
from open_spiel_dls.algorithms.tabular.policies import strategies_of
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.algorithms.tabular.treeplex import Floats
from open_spiel_dls.games.errors import InputError, TooLargeError
from open_spiel_dls.games.turn_based import TurnBased
from open_spiel_dls.runtime.deadline import NEVER, Deadline
from open_spiel_dls.runtime.parallel.threads import cores_to_use
from open_spiel_dls.runtime.progress import Progress, silent

_ADVICE = "dls.exploit gives a lower bound in any game"
_BATCH = 2048


def exploitability(
    game: pyspiel.Game,
    policy: Any,
    *,
    recall: bool = True,
    threads: int | None = None,
    progress: Progress = silent,
) -> float:
    """What a best response with perfect recall wins from a policy, as a mean over both seats.

    It is OpenSpiel's `exploitability`, for games of up to billions of histories.

    Args:
        game: Any two-player zero-sum game, simultaneous or not.
        policy: Any OpenSpiel policy. One with `batch_action_probabilities` is asked in batches.
        recall: False if the policy looks only at its current observation. It is then asked once
            for each observation, and not for each infoset, which is far sooner done.
        threads: By default, one for each core.
        progress: Called with a stage's name, the work done in it and its total.

    Raises:
        TooLargeError: If the game does not fit. `exploit` then gives a lower bound.

    >>> round(exploitability(pyspiel.load_game("kuhn_poker"), pyspiel.UniformPolicy()), 6)
    0.458333
    """
    require_playable(game)
    turns, cores = TurnBased(game), cores_to_use("threads", threads)
    if turns.game is not game:
        game, policy = turns.game, turns.policy(policy)
    require_true_to_type(game)
    if not (recall or observation_of(game)):
        raise InputError(f"recall=False: {game} has no observations; leave it out")
    seats, compiler = strategies_of(game, policy, "policy"), Compiler(game, _ADVICE, progress)
    judge = Judge(game, cores, NEVER, progress)
    for key in compiler.keys(merge=not compiler.is_small):
        with suppress(WrongMergeError):
            graph = compiler.compile(key)
            try:
                return judge.exploitability(graph, seats, recall)
            except TooLargeError as error:
                if not (graph.merged and compiler.can_list):
                    raise TooLargeError(
                        f"{game} is too large to judge: {error}; {_ADVICE}"
                    ) from None
    raise unsteady(game)


def _forgets(seat: BehaviorStrategy) -> bool:
    return seat.uniform or (isinstance(seat, TableStrategy) and seat.is_of_observations)


@dataclass(frozen=True)
class Judge:
    """Finds what one seat's strategy loses to a best response, and plays that in the real game.

    A loss is counted from an even share of the returns' sum.
    """

    game: pyspiel.Game
    threads: int
    deadline: Deadline = NEVER
    progress: Progress = silent

    def exploitability(
        self, graph: Graph, seats: Sequence[BehaviorStrategy], recall: bool
    ) -> float:
        """The mean of both seats' losses."""
        game, progress, total = self.game, self.progress, 0.0
        if graph.merged and recall and not all(map(_forgets, seats)):
            for seat, layout in enumerate([Layout(graph, seat) for seat in (0, 1)]):
                blocks = layout.ask(game, seats[seat], progress)
                total += self._loss(graph, seat, seats[seat], graph.chance, blocks)
        else:
            moves = probabilities_of(game, graph, seats, recall and not graph.merged, progress)
            total = sum(self._loss(graph, seat, seats[seat], moves, None) for seat in (0, 1))
        return total / 2

    def loss_of_table(
        self, graph: Graph, seat: int, table: Floats, checked_below: float = np.inf
    ) -> float:
        """For one seat of a table. A loss of `checked_below` or more is not played out."""
        moves = graph.probabilities(table)
        return self._loss(graph, seat, TableStrategy(graph, table), moves, None, checked_below)

    def _loss(
        self,
        graph: Graph,
        seat: int,
        strategy: BehaviorStrategy,
        moves: Floats,
        blocks: Blocks | None,
        checked_below: float = np.inf,
    ) -> float:
        player = 1 - seat
        process = process_against(graph, seat, moves, blocks)
        response = best_response(process, self.threads, self.deadline, self.progress)
        if response.value < checked_below:
            Replay(self.game, graph, player, strategy, moves, blocks).check(response)
        return float(response.value)


def probabilities_of(
    game: pyspiel.Game,
    graph: Graph,
    seats: Sequence[BehaviorStrategy],
    recall: bool,
    progress: Progress = silent,
) -> Floats:
    """[edge] Asks once for each infoset of a tree, or without `recall` for each observation."""
    if all(seat.uniform for seat in seats):
        return graph.probabilities(graph.normalized(np.ones(graph.slots[-1])))
    name, answers = _namer(game, graph, recall), graph.chance.copy()
    asked_for = np.arange(len(graph))
    if graph.merged:  # One history of each view is enough.
        _, examples, view = np.unique(graph.turn, return_index=True, return_inverse=True)
        asked_for = np.where(graph.player >= 0, examples[view], asked_for)
    turns = np.flatnonzero((graph.player >= 0) & (asked_for == np.arange(len(graph))))
    asked: dict[Hashable, int] = {}
    batches: list[dict[int, pyspiel.State]] = [{}, {}]

    def ask(player: int) -> None:
        states, nodes = list(batches[player].values()), np.array(list(batches[player]), np.int64)
        edges, turn = edges_of(graph.first, nodes)
        weights = seats[player].weights(states, [state.legal_actions() for state in states])
        answers[edges] = weights / np.bincount(turn, weights)[turn]
        batches[player].clear()

    players = dict(zip(turns.tolist(), graph.player[turns].tolist(), strict=True))
    for done, (node, state) in enumerate(graph.states(game, turns)):
        if (player := players.get(node)) is not None:
            asked_for[node] = earlier = asked.setdefault(name(node, state, player), node)
            if earlier == node:
                batches[player][node] = state
                if len(batches[player]) == _BATCH:
                    progress("asking the policy", done, len(graph))
                    ask(player)
    for player in (0, 1):
        if batches[player]:
            ask(player)
    return answers[edges_of(graph.first, asked_for)[0]]


def _namer(
    game: pyspiel.Game, graph: Graph, recall: bool
) -> Callable[[int, pyspiel.State, int], Hashable]:
    """Takes a node, its state and its mover. Turns of one name get one answer."""
    turn = graph.turn.tolist()
    if graph.merged or (recall and not game.get_type().provides_information_state_string):
        return lambda node, state, player: turn[node]
    if recall:  # The game's own string may tell apart more than the view does.
        return lambda node, state, player: (turn[node], state.information_state_string(player))
    readers = [read for read in (observation_of(game), tensor_of(game)) if read]
    return lambda node, state, player: (
        player,
        *(read(state, player) for read in readers),
        *state.legal_actions(),
    )
