"""The methods "cfr" and "graph" of `train`: CFR, watched by the judge, then self-generation."""

import functools
import time
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.equipment import Equipment
from open_spiel_dls.algorithms.depth_limited.leaf_values import Rollouts
from open_spiel_dls.algorithms.graph.beliefs import ExactBeliefs
from open_spiel_dls.algorithms.graph.cfr import GraphCFR, response
from open_spiel_dls.algorithms.graph.compiler import Compiler, unsteady
from open_spiel_dls.algorithms.graph.graph import Graph
from open_spiel_dls.algorithms.graph.judge import Judge, probabilities_of
from open_spiel_dls.algorithms.graph.keys import WrongMergeError, observation_of
from open_spiel_dls.algorithms.graph.opening import Opening
from open_spiel_dls.algorithms.graph.tables import TableStrategy, TableValues, Trained
from open_spiel_dls.algorithms.tabular.game_checks import (
    information_state,
    random_turns,
    utility_sum,
)
from open_spiel_dls.algorithms.tabular.policies import strategies_of
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints
from open_spiel_dls.algorithms.training.folder import probed_states
from open_spiel_dls.algorithms.training.run import Checkpoint, TrainingRun
from open_spiel_dls.games.errors import InputError, TooLargeError
from open_spiel_dls.runtime.deadline import NEVER, Deadline, OutOfTime
from open_spiel_dls.runtime.parallel.threads import cores_to_use
from open_spiel_dls.runtime.progress import silent

CONTINUATIONS = 8  # With the blueprint. More make search safer and slower.

_ADVICE = 'method="auto" picks one that fits, and "network" takes any game'
_HISTORIES_A_SECOND = 15_000  # Beyond this, "auto" leaves "cfr" too little time to iterate.
_LEAST_SECONDS = 3  # For compiling, so that a small game is never refused for want of time.
_COMPILING_SHARE = 0.75  # Of the time, after which "auto" gives up on a graph.
_BLUEPRINT_SHARE = 0.8  # Of what compiling leaves. Continuations get the rest.
_OPENING_NODES_A_SECOND, _MOST_OPENING_NODES = 20_000, 400_000
_OPENING_ITERATIONS = 150
_JUDGING_STEP = 1.15  # The ratio of one judged iteration to the last.
_EDGES_WORTH_A_JUDGEMENT = 100_000  # Sweeping fewer costs less than the judge's own set-up.
_STALLED = 20  # It stops after this many times the iterations of its last gain.
_SOLVED = 1e-6  # Or at this share of the spread of the returns.
_NEGLIGIBLE = 1e-3  # On a merged graph, such a probability is a trace of the first iterations.
_SECONDS_BETWEEN_SAVES = 15
_COMPARED_TURNS = 200


def train(run: TrainingRun) -> None:
    """Compiles the game, unless a checkpoint holds its graph, and trains on that."""
    if run.saved:
        graph = _graph_of(run.game, run.saved)
        with suppress(WrongMergeError):
            return _Training(
                run, graph, run.deadline.not_counting(load_kernels), run.saved
            ).finish()
    compiler, deadline = Compiler(run.game, _ADVICE, run.progress), run.deadline
    few = compiler.histories <= _HISTORIES_A_SECOND * max(deadline.remaining, _LEAST_SECONDS)
    if run.method == "cfr" and run.can_pass and not few:
        raise TooLargeError(f"{run.game} has too many histories for so few seconds")
    for key in compiler.keys(merge=run.method == "graph"):
        deadline = deadline.not_counting(load_kernels)
        with suppress(WrongMergeError):
            seconds = deadline.remaining * (_COMPILING_SHARE if run.can_pass else 1)
            graph = compiler.compile(key, Deadline.after(max(seconds, _LEAST_SECONDS)))
            return _Training(run, graph, deadline, None).finish()
    raise unsteady(run.game)


def restore(
    game: pyspiel.Game, saved: Checkpoint, blueprint: Any, device: Any
) -> tuple[Any, Equipment]:
    """Leaf values take one sweep for each continuation, so they are made here and not stored."""
    graph, table = _graph_of(game, saved), saved.arrays["blueprint"]
    others = list(saved.arrays["continuations"].astype(float))
    portfolio = Trained([TableStrategy(graph, other) for other in others])
    if not saved.notes["exact_leaf_values"]:
        return blueprint, Equipment(portfolio, Rollouts())
    values = TableValues(graph, [table, *others], utility_sum(game))
    equipment = Equipment(portfolio, values, beliefs=ExactBeliefs(game, graph, table))
    return TableStrategy(graph, table) if blueprint is None else blueprint, equipment


class Blueprints:
    """CFR on a graph, and for each seat the least exploitable average that the judge has seen."""

    def __init__(self, game: pyspiel.Game, graph: Graph, threads: int) -> None:
        self.game, self.graph, self.threads, self.cfr = game, graph, threads, GraphCFR(graph)
        self.table, self.losses = self.cfr.average(), np.full(2, np.inf)
        self.last_gain = 0  # The iteration.
        self._judging_seconds = 0.0

    @property
    def exploitability(self) -> float | None:
        """That of `table`; None if the judge has had too little time."""
        return max(float(self.losses.mean()), 0.0) if np.isfinite(self.losses).all() else None

    @property
    def is_done(self) -> bool:
        """Whether more iterations seem to be of no use."""
        is_solved = self.losses.mean() <= _SOLVED * np.ptp(self.graph.payoff)
        return bool(is_solved) or self.cfr.iterations > _STALLED * max(self.last_gain, 10)

    def improve(self, deadline: Deadline) -> bool:
        """Iterates for a while, and asks the judge. False if there is no time to do so again."""
        cfr, judging = self.cfr, self._judging_seconds
        fewest = 4 + min(_EDGES_WORTH_A_JUDGEMENT // (len(self.graph.child) + 1), 200)
        goal = _JUDGING_STEP * cfr.iterations + fewest
        # Where time is short, the judge gets at most half of it.
        soonest = Deadline.after(judging if deadline.remaining < 50 * judging else 0)
        latest = Deadline.after(_SECONDS_BETWEEN_SAVES)
        while (has_time := deadline.remaining > 1.5 * judging) or cfr.iterations < fewest:
            cfr.iterate()
            if soonest.remaining <= 0 and (cfr.iterations >= goal or latest.remaining <= 0):
                break
        self._judge(deadline)
        return has_time

    def _judge(self, deadline: Deadline) -> None:
        graph, table, start = self.graph, self.cfr.average(), time.monotonic()
        if graph.merged:
            table = graph.normalized(table * (table > _NEGLIGIBLE))
        judge = Judge(
            self.game,
            self.threads,
            deadline.share(0.5) if np.isinf(self.losses).any() else deadline,
        )
        for seat in (0, 1):
            loss = np.inf
            with suppress(OutOfTime, TooLargeError):
                loss = judge.loss_of_table(graph, seat, table, checked_below=self.losses[seat])
            if loss < self.losses[seat] or np.isinf(self.losses[seat]):
                self.table = np.where(graph.owner == seat, table, self.table)
                self.losses[seat], self.last_gain = loss, self.cfr.iterations
        self._judging_seconds = time.monotonic() - start


class _Training:
    def __init__(
        self, run: TrainingRun, graph: Graph, deadline: Deadline, saved: Checkpoint | None
    ) -> None:
        self.run, self.graph, self.deadline = run, graph, deadline
        self.threads = cores_to_use("workers", run.workers)
        self.best = best = Blueprints(run.game, graph, self.threads)
        self.continuations: list[Floats] = []
        self.is_exact = True
        if saved:
            arrays = saved.arrays
            best.table, best.losses = arrays["blueprint"], arrays["losses"].copy()
            best.cfr.regrets, best.cfr.total = arrays["cfr"].copy()
            best.cfr.iterations, best.last_gain = (
                saved.notes["iterations"],
                int(arrays["last_gain"]),
            )
            self.continuations = list(arrays["continuations"].astype(float))
            self.is_exact = saved.notes["exact_leaf_values"]
        elif run.blueprint is not None:
            self._take(run.blueprint)

    def finish(self) -> None:
        try:
            if self.run.blueprint is None:
                self._iterate(self.deadline.share(_BLUEPRINT_SHARE))
            if len(self.continuations) < CONTINUATIONS - 1:
                self._generate()
        except KeyboardInterrupt:
            self._save()
            raise
        self._save()

    def _take(self, policy: Any) -> None:
        """A table holds a user's policy exactly only if that policy goes by the graph's views."""
        game, graph = self.run.game, self.graph
        seats = strategies_of(game, policy, "blueprint")
        moves = probabilities_of(game, graph, seats, not graph.merged, self.run.progress)
        self.best.table[graph.slot] = np.where(graph.mover >= 0, moves, 1)
        for player, seat in enumerate(seats):
            for turn in random_turns(game, player, _COMPARED_TURNS):
                copy = TableStrategy(graph, self.best.table).mix(turn)
                self.is_exact &= np.allclose(
                    seat.mix(turn).of(copy.actions), copy.probabilities, 0, 1e-4
                )

    def _iterate(self, deadline: Deadline) -> None:
        best, seconds, has_time = self.best, deadline.remaining, True
        next_save = Deadline.after(0)
        while has_time and not best.is_done:
            gain = best.last_gain
            has_time = best.improve(deadline)
            if best.last_gain != gain:
                self.continuations = []
            known = (
                "" if best.exploitability is None else f", exploitability {best.exploitability:.5f}"
            )
            self.run.progress(
                f"blueprint by {self.run.method}{known}", seconds - deadline.remaining, seconds
            )
            if next_save.remaining <= 0:
                self._save()
                next_save = Deadline.after(_SECONDS_BETWEEN_SAVES)

    def _generate(self) -> None:
        """A seat's are its responses to the other's openings. One with fewer repeats its last."""
        graph, blueprint = self.graph, self.best.table
        first = self._response()
        nodes = min(_OPENING_NODES_A_SECOND * self.deadline.remaining, _MOST_OPENING_NODES)
        seats = [[first], [first]]
        for searcher in (0, 1):
            deadline = self.deadline.share((1 + searcher) / 2)
            with suppress(OutOfTime, TooLargeError):
                deadline.check()
                opening = Opening.deepest(graph, searcher, min(nodes, graph.histories() / 4))
                rounds = opening.generate(blueprint, _OPENING_ITERATIONS, self.threads, deadline)
                for _, visits in islice(rounds, 1, CONTINUATIONS - 1):
                    seats[1 - searcher].append(graph.most_of(visits, otherwise=first))
                    self.run.progress("continuations", sum(map(len, seats)), 2 * CONTINUATIONS - 2)
        made = [
            np.where(graph.owner == 0, *(seat[min(k, len(seat) - 1)] for seat in seats))
            for k in range(max(map(len, seats)))
        ]
        self.continuations = max(made, self.continuations, key=len)

    def _response(self) -> Floats:
        graph, blueprint = self.graph, self.best.table
        if not self.continuations:
            seats = (response(graph, player, blueprint) for player in (0, 1))
            self.continuations = [np.where(graph.owner == 0, *seats)]
        return self.continuations[0]

    def _save(self) -> None:
        self._response()
        best = self.best
        arrays: dict[str, Any] = {
            "alike_turns": _alike_turns(self.run.game),
            "blueprint": best.table,
            "continuations": np.array(self.continuations, np.float32),
            "cfr": np.array([best.cfr.regrets, best.cfr.total]),
            "losses": best.losses.copy(),
            "last_gain": np.array(best.last_gain),
        }
        notes = {
            "exploitability": best.exploitability,
            "iterations": best.cfr.iterations,
            "histories": round(self.graph.histories()),
            "nodes": len(self.graph),
            "continuations": 1 + len(self.continuations),
            "exact_leaf_values": bool(self.is_exact),
        }
        self.run.save(Checkpoint(self.graph.arrays() | arrays, notes))


def _alike_turns(game: pyspiel.Game) -> Ints:
    """For some turns, the first of them that looks the same. The wording of strings may change."""
    kind, firsts = game.get_type(), dict[Any, int]()
    readers = [observation_of(game), kind.provides_information_state_string and information_state]
    turns = (state for state in probed_states(game) if state.current_player() >= 0)
    seen = ([read and read(state, state.current_player()) for read in readers] for state in turns)
    return np.array([firsts.setdefault((*each,), len(firsts)) for each in seen], np.int64)


def _graph_of(game: pyspiel.Game, saved: Checkpoint) -> Graph:
    """A table that went by the views of other rules could play by what is now hidden."""
    if not np.array_equal(saved.arrays["alike_turns"], _alike_turns(game)):
        raise InputError(
            f"what the players of {game} see has changed since it was trained; "
            "train in another folder"
        )
    return Graph.from_arrays(saved.arrays)


@functools.cache
def load_kernels() -> None:
    """Runs them all on a tiny game, so that no clock counts their compiling."""
    game = pyspiel.load_game("kuhn_poker")
    graph = Compiler(game, _ADVICE, silent).compile(None, NEVER)
    best = Blueprints(game, graph, 1)
    best.improve(NEVER)
    list(islice(Opening(graph, 0, 1).generate(best.table, 1, 1, NEVER), 2))
    start = game.new_initial_state()
    ExactBeliefs(game, graph, best.table)(start, 0, 1, np.random.default_rng(0))
    graph.nodes_of([start])
