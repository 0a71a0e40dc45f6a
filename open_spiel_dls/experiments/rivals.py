"""OpenSpiel's algorithms and ours, each as a series of policies with the seconds that they took."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python.algorithms import fictitious_play, ismcts, mcts

from open_spiel_dls.algorithms.tabular.cfr_solver import CFRSolver

Series = Iterator[tuple[float, Any]]
"""Seconds and a policy, which may change when the next is asked for."""

Histories = dict[tuple[int, str], list[tuple[pyspiel.State, float]]]


def our_solver(game: pyspiel.Game, variant: str, seconds: float) -> Series:
    """The time includes building the tree."""
    return _iterated(lambda: CFRSolver(game, variant), CFRSolver.solve, seconds)


def openspiel_solvers(game: pyspiel.Game, seconds: float, seed: int) -> dict[str, Series]:
    """The C++ solvers; fictitious play exists only in Python."""
    solvers: dict[str, tuple[Callable[[], Any], str]] = {
        "CFR": (lambda: pyspiel.CFRSolver(game), "evaluate_and_update_policy"),
        "CFR+": (lambda: pyspiel.CFRPlusSolver(game), "evaluate_and_update_policy"),
        "external-sampling MCCFR": (
            lambda: pyspiel.ExternalSamplingMCCFRSolver(game, seed=seed),
            "run_iteration",
        ),
        "outcome-sampling MCCFR": (
            lambda: pyspiel.OutcomeSamplingMCCFRSolver(game, seed=seed),
            "run_iteration",
        ),
        "fictitious play": (lambda: fictitious_play.XFPSolver(game), "iteration"),
    }
    series = {
        name: _iterated(make, _repeating(method), seconds)
        for name, (make, method) in solvers.items()
    }
    if game.get_type().information == pyspiel.GameType.Information.IMPERFECT_INFORMATION:
        series["IS-MCTS"] = _ismcts(game, seconds, seed)
    return series


def _repeating(method: str) -> Callable[[Any, int], None]:
    def iterate(solver: Any, count: int) -> None:
        step = getattr(solver, method)
        for _ in range(count):
            step()

    return iterate


def _iterated(
    make: Callable[[], Any], iterate: Callable[[Any, int], Any], seconds: float
) -> Series:
    """Doubles the iterations between policies, but ends close to `seconds`."""
    start = time.perf_counter()
    solver = make()
    spent, count = time.perf_counter() - start, 1
    while True:
        start = time.perf_counter()
        iterate(solver, count)
        took = time.perf_counter() - start
        spent += took
        yield spent, _kept(solver.average_policy(), solver)
        if spent >= 0.95 * seconds:
            return
        count = max(1, min(2 * count, int(count * (seconds - spent) / took)))


def _kept(policy: Any, solver: Any) -> Any:
    """A C++ solver's policy dangles unless something holds on to the solver."""
    return SimpleNamespace(action_probabilities=policy.action_probabilities, solver=solver)


def _ismcts(game: pyspiel.Game, seconds: float, seed: int) -> Series:
    """One search at every infoset, with ever more simulations; the time is that of them all."""
    histories = _histories(game)
    simulations = 2 * max(len(found[0][0].legal_actions()) for found in histories.values())
    while True:
        bot = _ismcts_bot(game, histories, simulations, seed)
        start = time.perf_counter()
        table = {key: bot.get_policy(found[0][0]) for (_, key), found in histories.items()}
        spent = time.perf_counter() - start
        yield spent, pyspiel.TabularPolicy(table)
        if 1.4 * spent >= seconds:
            return
        simulations = int(simulations * min(4, seconds / spent))


def _ismcts_bot(game: pyspiel.Game, histories: Histories, simulations: int, seed: int) -> Any:
    """The C++ bot where it can run, and otherwise the Python one, with a resampler of ours."""
    exploration = (game.max_utility() - game.min_utility()) / 2
    if game.get_type().short_name in ("kuhn_poker", "leduc_poker"):
        evaluator = pyspiel.RandomRolloutEvaluator(1, seed)
        return pyspiel.ISMCTSBot(seed, evaluator, exploration, simulations)
    rng = np.random.RandomState(seed)

    def resample(state: pyspiel.State, player: int) -> pyspiel.State:
        states, chances = zip(*histories[player, state.information_state_string()], strict=True)
        return states[rng.choice(len(states), p=np.divide(chances, sum(chances)))].clone()

    bot = ismcts.ISMCTSBot(
        game,
        mcts.RandomRolloutEvaluator(random_state=rng),
        exploration,
        simulations,
        random_state=rng,
        final_policy_type=ismcts.ISMCTSFinalPolicyType.NORMALIZED_VISITED_COUNT,
    )
    bot.set_resampler(resample)
    return bot


def _histories(game: pyspiel.Game) -> Histories:
    """Each infoset's histories, with chance's probabilities."""
    found: Histories = defaultdict(list)
    stack = [(game.new_initial_state(), 1.0)]
    while stack:
        state, chance = stack.pop()
        if state.is_chance_node():
            stack += [(state.child(a), chance * p) for a, p in state.chance_outcomes()]
        elif not state.is_terminal():
            found[state.current_player(), state.information_state_string()].append((state, chance))
            stack += [(state.child(a), chance) for a in state.legal_actions()]
    return found
