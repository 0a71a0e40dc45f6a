"""A CFR+ iteration beside OpenSpiel's C++ one, and how building the tree scales with its size."""

import time
import tracemalloc
from collections.abc import Callable

import pyspiel

import open_spiel_dls as dls

GOOFSPIEL = "goofspiel(num_cards=5,imp_info=True,points_order=descending)"
GAMES = {
    "Leduc": "leduc_poker",
    "Liar's Dice": "liars_dice",
    "Goofspiel-5": f"turn_based_simultaneous_game(game={GOOFSPIEL})",
}


def seconds_each(run: Callable[[int], object], least_seconds: float = 1.0) -> float:
    """Doubles the count until a run is long enough to time."""
    count = 1
    while True:
        start = time.process_time()
        run(count)
        if (took := time.process_time() - start) >= least_seconds:
            return took / count
        count *= 2


def compare(name: str, game: pyspiel.Game) -> None:
    """Prints one row of the first table."""
    start = time.process_time()
    ours = dls.CFRSolver(game, "cfr_plus")
    built = time.process_time()
    theirs = pyspiel.CFRPlusSolver(game)
    their_build = time.process_time() - built
    our_step = seconds_each(ours.solve)
    their_step = seconds_each(lambda n: [theirs.evaluate_and_update_policy() for _ in range(n)])
    print(
        f"| {name} | {our_step * 1e3:.3f} ms | {their_step * 1e3:.0f} ms "
        f"| {their_step / our_step:.0f}× | {built - start:.2f} s | {their_build:.2f} s |"
    )


def race(name: str, string: str, target: float) -> None:
    """Prints the CPU seconds from loading a game to a policy of a given exploitability."""
    judge, needed = dls.CFRSolver(pyspiel.load_game(string), "cfr_plus"), 0
    while judge.solve(1).exploitability() > target:
        needed += 1
    start = time.process_time()
    dls.CFRSolver(pyspiel.load_game(string), "cfr_plus").solve(needed + 1).average_policy()
    middle = time.process_time()
    theirs = pyspiel.CFRPlusSolver(pyspiel.load_game(string))
    for _ in range(needed + 1):  # The two solvers have the same iterates.
        theirs.evaluate_and_update_policy()
    ours, their_time = middle - start, time.process_time() - middle
    print(
        f"| {name} | {needed + 1} | {ours:.2f} s | {their_time:.2f} s | {their_time / ours:.1f}× |"
    )


def scale(sides: int) -> None:
    """Prints one row of the second table."""
    game = pyspiel.load_game(f"liars_dice(dice_sides={sides})")
    # Each roll is followed by every rising run of bids, and by a call after all but the empty one.
    histories = 1 + sides + sides**2 * (2 * 4**sides - 1)
    start = time.process_time()
    solver = dls.CFRSolver(game, "cfr_plus")
    build = time.process_time() - start
    step = seconds_each(solver.solve, 0.3)
    tracemalloc.start()
    dls.CFRSolver(game, "cfr_plus")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"| {sides} | {histories:,} | {build / histories * 1e6:.1f} µs "
        f"| {step / histories * 1e9:.1f} ns | {peak / histories:.0f} bytes |"
    )


if __name__ == "__main__":
    dls.CFRSolver(pyspiel.load_game("kuhn_poker")).solve(1)  # Compiles.
    print("| Game | Our iteration | OpenSpiel's | Ratio | Our set-up | OpenSpiel's |")
    for title, string in GAMES.items():
        compare(title, pyspiel.load_game(string))
    print("\nTo an exploitability of 0.1:\n| Game | Iterations | Ours | OpenSpiel | Ratio |")
    for title, string in GAMES.items():
        race(title, string, 0.1)
    print("\nLiar's Dice, per history:\n| Sides | Histories | Set-up | Iteration | Peak memory |")
    for count in (4, 5, 6):
        scale(count)
