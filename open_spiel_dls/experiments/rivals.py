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

_NEARLY_ALL, _AIM = 0.8, 0.9  # Shares of the budget, for adjusting a search's iterations.
_FEWEST_ITERATIONS, _MOST_TRIES = 30, 8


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
    """OpenSpiel's C++ solvers, its fictitious play in Python, and IS-MCTS."""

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
        count = max(1, min(2 * count, int(count * min(seconds - spent, seconds / 4) / took)))


class _Searches:
    """Searches at every infoset, with as many iterations as fit into `seconds`.

    If even a few do not, the blueprint plays at the later infosets, for which no time is left.
    """

    def __init__(self, game: pyspiel.Game, seconds: float, options: dict[str, Any]) -> None:
        self._game, self._seconds, self._options = game, seconds, options
        self._turns = sorted((each[0][0] for each in _beliefs(game)), key=pyspiel.State.move_number)
        self._iterations = options["iterations"] or _FEWEST_ITERATIONS  # The most that have fitted.

    def series(self, seed: int) -> Series:
        count, last = self._iterations, (0, 0.0)
        is_fixed = self._options["iterations"] is not None
        for tried in range(1, _MOST_TRIES + 1):
            spent, policy = self._searched(seed, count)
            is_least = is_fixed or count <= _FEWEST_ITERATIONS or tried == _MOST_TRIES
            if spent >= self._seconds and (last[0] or not is_least):
                count = (count + last[0]) // 2
                continue
            yield spent, policy
            if spent > _NEARLY_ALL * self._seconds or is_fixed:
                return
            rate = (count - last[0]) / max(spent - last[1], 1e-9)
            self._iterations, last = count, (count, spent)
            count = min(8 * count, count + int(rate * (_AIM * self._seconds - spent)))

    def _searched(self, seed: int, iterations: int) -> tuple[float, Any]:
        start, end = time.perf_counter(), Deadline.after(self._seconds)
        blueprint, table, searched = rough_blueprint(self._game), {}, []
        # The limit on a move only keeps one search from overrunning the whole.
        budget = {"iterations": iterations, "seconds": self._seconds / 2}
        search = SearchPolicy(self._game, blueprint, seed=seed, **self._options | budget)
        for state in self._turns:
            policy = search if end.remaining > 0 else blueprint
            table[state.information_state_string()] = [*policy.action_probabilities(state).items()]
            if len(state.legal_actions()) > 1:
                searched.append(policy is search and search.last_search is not None)
        spent, answer = (
            time.perf_counter() - start,
            pyspiel.TabularPolicy(table).action_probabilities,
        )
        return spent, SimpleNamespace(action_probabilities=answer, searched=searched)


def _ismcts(game: pyspiel.Game, seconds: float, seed: int) -> Series:
    """A search at every infoset, which mixes actions by their visits.

    OpenSpiel's C++ bot is ten times as fast as ours, but needs a game that resamples rightly.
    """
    beliefs, view, rng = _beliefs(game), viewpoint_of(game).view, random.Random(seed)
    resamples = game.get_type().short_name in ("kuhn_poker", "leduc_poker")
    resamples &= not game.get_parameters().get("suit_isomorphism")
    rollouts, exploration = pyspiel.RandomRolloutEvaluator(1, seed), game.max_utility()
    rate = 0.0  # Simulations a second.

    def search(belief: Belief, end: Deadline) -> list[tuple[int, float]]:
        nonlocal rate
        if resamples:  # On its own clock, it raises if a pause leaves it no simulation.
            start, count = time.perf_counter(), max(int(rate * end.remaining), 4)
            bot = pyspiel.ISMCTSBot(rng.getrandbits(31), rollouts, exploration, count)
            policy = list(bot.get_policy(belief[0][0]))
            rate = count / (time.perf_counter() - start)
            return policy
        found = simulate(belief, view, rng, end)
        return [(action, count / found.simulations) for action, count in found.visits.items()]

    for share in (1 / 64, 1 / 8, 1):
        start, end, table = time.perf_counter(), Deadline.after(share * seconds), {}
        for done, belief in enumerate(beliefs):
            key = belief[0][0].information_state_string()
            table[key] = search(belief, end.share(1 / (len(beliefs) - done)))
        yield time.perf_counter() - start, pyspiel.TabularPolicy(table)


def _beliefs(game: pyspiel.Game) -> list[Belief]:
    """Each infoset's histories, with their probabilities under uniform play."""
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
