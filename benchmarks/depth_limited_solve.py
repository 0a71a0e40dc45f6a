"""Times and judges the depth-limited solve of `dls solve`.

    python benchmarks/depth_limited_solve.py loss [--error=0.15] [--results=FILE]
    python benchmarks/depth_limited_solve.py deep [--error=0.15] [--results=FILE]
    python benchmarks/depth_limited_solve.py speed [--peer=COMMAND] [--peer_seconds=N]

`loss` takes the flops of depth_limited_flops.jsonl, each with a pot of 100. It holds each
player's flop strategy fixed and solves the rest exactly. `speed` solves the button against the big
blind at 100 big blinds, and `deep` judges that on a dry and a wet flop, with one later size of bet.
The peer's contract is that of poker_engine.py, with ranges as text.
"""

import argparse
import itertools
import json
import resource
import shlex
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from open_spiel_dls.algorithms.depth_limited.biased import Biased
from open_spiel_dls.algorithms.depth_limited.portfolios import Naive
from open_spiel_dls.algorithms.poker.agents.agent import RangeStrategy
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.street_view import StreetView
from open_spiel_dls.algorithms.poker.spots.depth_limited import RoundSolver
from open_spiel_dls.evaluation.judge import COARSE_SIZES
from open_spiel_dls.evaluation.true_loss import true_loss
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import BettingTree, build_betting_tree
from open_spiel_dls.games.poker.cards import FULL_DECK
from open_spiel_dls.games.poker.ranges import parse_range
from open_spiel_dls.games.poker.spot import Spot

FLOPS = Path(__file__).with_name("depth_limited_flops.jsonl")
BETS, RAISES = [0.5, 1], [1]
SIZES = ActionAbstraction.of(BETS, RAISES)
ONE_SIZE_LATER = ActionAbstraction(((BETS, RAISES), (BETS, RAISES), ([0.75], [])))  # type: ignore
TARGET = 0.001  # Of the pot, as in `dls solve`.
METHODS = OURS, NAIVE, PLAIN = "Multi-valued leaves", "One value a leaf", "One size, equal time"
ORDINARY_FLOP = {
    "board": "Ks7d2c",
    "pot": 550,
    "stack": 9750,
    "oop": "99-22,AJs-A2s,KJs-K2s,Q2s+,J2s+,T4s+,95s+,85s+,74s+,63s+,52s+,42s+,32s,"
    "AJo-A2o,K7o+,Q8o+,J8o+,T8o+,98o,87o,76o,65o",
    "ip": "22+,A2s+,K2s+,Q2s+,J4s+,T6s+,96s+,85s+,75s+,64s+,54s,A3o+,K8o+,Q9o+,J9o+,T8o+,98o",
}
DEEP_BOARDS = ORDINARY_FLOP["board"], "JhTh8c"


def spot_of(case: dict[str, Any]) -> Spot:
    betting = Betting.from_spot(pot=case.get("pot", 100), stack=case["stack"], round=1)
    ranges = np.array([parse_range(case[seat], FULL_DECK) for seat in ("oop", "ip")])
    return Spot(FULL_DECK, FULL_DECK.parse_cards(case["board"]), betting, ranges)


def play_of(tree: BettingTree, view: StreetView) -> Callable[[Betting], RangeStrategy]:
    nodes = (*tree.decisions(0, 1), *tree.decisions(1, 1))
    played = {
        tree.states[node].line: RangeStrategy(tuple(tree.actions(node)), view.strategy(node))
        for node in nodes
    }
    return lambda betting: played[betting.line]


def warm_up() -> None:
    """Compiles the kernels, or loads them."""
    spot = spot_of({"board": "Ks7s2s", "stack": 50, "oop": "AA", "ip": "KQs"})
    RoundSolver(spot, SIZES).solve(2, target=1)
    RangeSolver(RangeGame(build_betting_tree(spot.betting, SIZES), spot.board, spot.ranges)).solve(
        1
    )


def judged(spot: Spot, method: str, seconds: float, flags: argparse.Namespace) -> list[float]:
    """The method's CPU seconds, its true loss, and the judge's error."""
    used, threads = time.process_time(), flags.threads
    if method == PLAIN:
        tree = build_betting_tree(spot.betting, ONE_SIZE_LATER)
        plain = RangeSolver(RangeGame(tree, spot.board, spot.ranges, threads=threads))
        while time.process_time() - used < seconds:
            plain.solve(1)
        view = plain.average.street()
    else:
        portfolio = Naive() if method == NAIVE else Biased()
        solver = RoundSolver(spot, SIZES, threads=threads, portfolio=portfolio)
        solver.solve(target=TARGET * spot.betting.pot)
        tree, _, view = solver.street()
    used = time.process_time() - used
    loss = true_loss(spot, play_of(tree, view), SIZES, error=flags.error, threads=threads)
    return [used, loss.percent, loss.error]


def report_losses(flags: argparse.Namespace) -> None:
    path, cases = flags.results, list(map(json.loads, flags.flops.read_text().splitlines()))
    results = json.loads(path.read_text()) if path and path.exists() else {}
    for method, case in itertools.product(METHODS, cases):
        found = results.setdefault(case["board"], {})
        if method not in found:
            seconds = found[OURS][0] if method == PLAIN else 0
            found[method] = judged(spot_of(case), method, seconds, flags)
            print(case["board"], method, found[method], file=sys.stderr, flush=True)
            if path:
                path.write_text(json.dumps(results))
    figures = np.array([[results[case["board"]][method] for method in METHODS] for case in cases])
    print("| Flop | Pots behind | Hands | CPU seconds |", " | ".join(METHODS), "|")
    print("| --- " * (4 + len(METHODS)) + "|")
    names = [
        "{} | {:g} | {} / {}".format(case["board"], case["stack"] / 100, *spot_of(case).num_hands)
        for case in cases
    ]
    for name, row in zip([*names, "Mean | |"], [*figures, figures.mean(axis=0)], strict=True):
        cells = " | ".join(f"{percent:.2f} ± {error:.2f}" for _, percent, error in row)
        print(f"| {name} | {row[0, 0]:.1f} | {cells} |")


def report_deep_losses(flags: argparse.Namespace) -> None:
    path = flags.results
    results = json.loads(path.read_text()) if path and path.exists() else {}
    for board in DEEP_BOARDS:
        if board not in results:
            spot, used = spot_of(ORDINARY_FLOP | {"board": board}), time.process_time()
            solver = RoundSolver(spot, SIZES, threads=flags.threads)
            solver.solve(target=TARGET * spot.betting.pot)
            used, (tree, _, view) = time.process_time() - used, solver.street()
            loss = true_loss(
                spot,
                play_of(tree, view),
                SIZES.with_later(spot.betting.round, COARSE_SIZES[0]),
                error=flags.error,
                threads=flags.threads,
                output_dir=path and path.parent,
                progress=lambda stage, done, total: print(f"{done / total:.0%}", file=sys.stderr),
            )
            results[board] = [used, loss.percent, loss.error]
            if path:
                path.write_text(json.dumps(results))
        seconds, percent, error = results[board]
        print(
            f"{board}: {seconds:.1f} CPU seconds, and loses {percent:.2f} ± {error:.2f}% of the pot"
        )


def report_speed(flags: argparse.Namespace) -> None:
    case = ORDINARY_FLOP | {"stack": flags.stack}
    spot, start, used = spot_of(case), time.perf_counter(), time.process_time()
    solver = RoundSolver(spot, SIZES, threads=flags.threads)
    solver.solve(target=TARGET * spot.betting.pot)
    seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - used
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"Ours: {seconds:.1f} s, {cpu_seconds:.1f} CPU s, {peak:.2f} GB for the whole process.")
    if flags.peer:
        request = case | {"bets": BETS, "raises": RAISES, "target": 0.5, "bits": 16}
        request |= {"threads": flags.threads or 2, "cpu_seconds": flags.peer_seconds}
        command = shlex.split(flags.peer)
        peer = json.loads(subprocess.check_output(command, input=json.dumps(request), text=True))
        outcome, bound = ("reached", "") if peer["reached"] else ("had not reached", "over ")
        print(
            f"The peer {outcome} 0.5% of the pot after {peer['iterations']} iterations: "
            f"{peer['seconds']:.0f} s, {peer['cpu_seconds']:.0f} CPU s, "
            f"{peer['bytes'] / 1e9:.1f} GB."
            f"\nBy CPU time, ours is {bound}{peer['cpu_seconds'] / cpu_seconds:.1f} times sooner."
        )


def main() -> None:
    reports = {"loss": report_losses, "deep": report_deep_losses, "speed": report_speed}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=reports)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--flops", type=Path, default=FLOPS)
    parser.add_argument("--error", type=float, default=0.15, help="the judge's, in percent")
    parser.add_argument("--results", type=Path, help="keeps each flop's figures, to resume from")
    parser.add_argument("--stack", type=int, default=ORDINARY_FLOP["stack"])
    parser.add_argument("--peer", help="the peer's command")
    parser.add_argument("--peer_seconds", type=float, default=1e9, help="CPU time to stop it at")
    flags = parser.parse_args()
    warm_up()
    reports[flags.what](flags)


if __name__ == "__main__":
    main()
