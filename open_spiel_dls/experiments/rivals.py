"""Our algorithms and others on one budget, each as a series of policies with their seconds."""

import random
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import pyspiel
from open_spiel.python.algorithms import fictitious_play

from open_spiel_dls.algorithms.depth_limited.depth_limits import DepthLimit
from open_spiel_dls.algorithms.depth_limited.solver import DepthLimitedSolver
from open_spiel_dls.algorithms.sampled.observations import viewpoint_of
from open_spiel_dls.algorithms.search.bot import SearchPolicy
from open_spiel_dls.algorithms.tabular.cfr_solver import CFRSolver
from open_spiel_dls.evaluation.ismcts import Belief, simulate
from open_spiel_dls.experiments.game_flags import rough_blueprint
from open_spiel_dls.runtime.deadline import Deadline

Series = Iterator[tuple[float, Any]]
"""Seconds and a policy, which may change when the next is asked for."""

BLUEPRINT, SEARCH = "the blueprint alone", "dls.SearchBot"

_NEAR = 0.15  # A search's budget for a move is adjusted until its total is so near the seconds.
_MOST_ADJUSTMENTS = 6


class Rival(NamedTuple):
    """An algorithm."""

    series: Callable[[int], Series]  # From a seed.
    is_random: bool = False


def our_algorithms(
    game: pyspiel.Game, seconds: float, limit: DepthLimit, iterations: int | None
) -> dict[str, Rival]:
    """Both searches start from the blueprint, whose time is part of theirs."""

    def blueprint(seed: int) -> Series:
        start, policy = time.perf_counter(), rough_blueprint(game)
        yield time.perf_counter() - start, policy

    def depth_limited() -> DepthLimitedSolver:
        return DepthLimitedSolver(game, rough_blueprint(game), limit)

    options = {"depth_limit": limit, "iterations": iterations}
    return {
        BLUEPRINT: Rival(blueprint),
        SEARCH: Rival(_Searches(game, seconds, options).series, is_random=True),
        "dls.DepthLimitedSolver": Rival(lambda _: _iterated(depth_limited, "solve", seconds)),
        "dls.CFRSolver": Rival(lambda _: _iterated(lambda: CFRSolver(game), "solve", seconds)),
    }


def other_algorithms(game: pyspiel.Game, seconds: float) -> dict[str, Rival]:
    """OpenSpiel's C++ solvers, its fictitious play in Python, and the player `ismcts`."""

    def whole(solver: Any, method: str = "evaluate_and_update_policy") -> Rival:
        return Rival(lambda _: _iterated(lambda: solver(game), method, seconds))

    def sampling(solver: Any) -> Rival:
        return Rival(
            lambda seed: _iterated(lambda: solver(game, seed=seed), "run_iteration", seconds), True
        )

    return {
        "CFR": whole(pyspiel.CFRSolver),
        "CFR+": whole(pyspiel.CFRPlusSolver),
        "external-sampling MCCFR": sampling(pyspiel.ExternalSamplingMCCFRSolver),
        "outcome-sampling MCCFR": sampling(pyspiel.OutcomeSamplingMCCFRSolver),
        "fictitious play": whole(fictitious_play.XFPSolver, "iteration"),
        "IS-MCTS": Rival(lambda seed: _ismcts(game, seconds, seed), is_random=True),
    }


def _iterated(make: Callable[[], Any], method: str, seconds: float) -> Series:
    """Doubles the iterations between policies, but ends close to `seconds`."""
    start, solver = time.perf_counter(), make()
    spent, count, step = time.perf_counter() - start, 1, getattr(solver, method)
    while True:
        start = time.perf_counter()
        for arguments in [[count]] if method == "solve" else [[]] * count:
            step(*arguments)
        took = time.perf_counter() - start
        spent += took
        # A C++ solver's policy dangles unless something holds on to the solver.
        answer = solver.average_policy().action_probabilities
        yield spent, SimpleNamespace(action_probabilities=answer, solver=solver)
        if spent >= 0.95 * seconds:
            return
        count = max(1, min(2 * count, int(count * (seconds - spent) / took)))


class _Searches:
    """Searches at every infoset, with the time for a move at which that takes `seconds`."""

    def __init__(self, game: pyspiel.Game, seconds: float, options: dict[str, Any]) -> None:
        self._game, self._seconds, self._options = game, seconds, options
        self._turns = [belief[0][0] for belief in _beliefs(game)]
        self._per_move = seconds / len(self._turns)  # Later seeds start from the one last found.

    def series(self, seed: int) -> Series:
        """Leaves out the tries that overran, unless all did."""
        tries = []
        for _ in range(_MOST_ADJUSTMENTS):
            tries.append(self._searched(seed))
            if abs((spent := tries[-1][0]) / self._seconds - 1) < _NEAR:
                break
            self._per_move = min(self._per_move * min(self._seconds / spent, 4), self._seconds)
        tries.sort(key=lambda each: each[0])
        yield from [each for each in tries if each[0] < (1 + _NEAR) * self._seconds] or tries[:1]

    def _searched(self, seed: int) -> tuple[float, SearchPolicy]:
        start, blueprint = time.perf_counter(), rough_blueprint(self._game)
        options = self._options | {"seconds": self._per_move}
        policy = SearchPolicy(self._game, blueprint, seed=seed, **options)
        for state in self._turns:
            policy.action_probabilities(state)
        return time.perf_counter() - start, policy


def _ismcts(game: pyspiel.Game, seconds: float, seed: int) -> Series:
    """A search at every infoset, from all its histories. It mixes actions by their visits."""
    beliefs, view, rng = _beliefs(game), viewpoint_of(game).view, random.Random(seed)
    for share in (1 / 64, 1 / 8, 1):
        start, end, table = time.perf_counter(), Deadline.after(share * seconds), {}
        for done, belief in enumerate(beliefs):
            found = simulate(belief, view, rng, end.share(1 / (len(beliefs) - done)))
            visits = [(action, count / found.simulations) for action, count in found.visits.items()]
            table[belief[0][0].information_state_string()] = visits
        yield time.perf_counter() - start, pyspiel.TabularPolicy(table)


def _beliefs(game: pyspiel.Game) -> list[Belief]:
    """Each infoset's histories, with their probabilities under uniform play; parents come first."""
    found: dict[tuple[int, str], Belief] = defaultdict(list)
    stack = [(game.new_initial_state(), 1.0)]
    while stack:
        state, chance = stack.pop()
        if state.is_chance_node():
            stack += [(state.child(a), chance * p) for a, p in state.chance_outcomes()]
        elif legal := state.legal_actions():
            found[state.current_player(), state.information_state_string()].append((state, chance))
            stack += [(state.child(a), chance / len(legal)) for a in legal]
    return list(found.values())
