"""Times the poker engine to 0.1% of the pot, beside a peer if one is given.

    python benchmarks/poker_engine.py [--peer=COMMAND] [--threads=N] [--cases=subgame3,flop]
    python benchmarks/poker_engine.py --peer=COMMAND --command

The peer is run once a spot. It reads one JSON object from standard input:

    {"board": "7s9h9cTc", "pot": 500, "stack": 19750, "bets": [0.5, 1], "raises": [1],
     "target": 0.1, "threads": 2, "oop": {"AhKh": 0.5, ...}, "ip": {...},
     "bits": 32, "cpu_seconds": 1e9}

with the meanings of `dls solve`. `bits` is the width of its tables, and it gives up after the
iteration that passes `cpu_seconds`. It writes one object to standard output:

    {"seconds": 1.0, "cpu_seconds": 2.0, "bytes": 1000, "iterations": 100, "value": 0.6,
     "decisions": 288, "terminals": 513, "reached": true}

The times cover building the tree, solving and the checks. `bytes` is the peak heap of that work.
"""

import argparse
import dataclasses
import json
import shlex
import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np

from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.vectors import Rows, load, splat, store, zero_rows
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.cards import FULL_DECK, round_of_board
from open_spiel_dls.games.poker.endgames import read_endgame
from open_spiel_dls.games.poker.ranges import parse_range
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.runtime.parallel.threads import cores_to_use

REPOSITORY = Path(__file__).resolve().parent.parent
SPOTS = REPOSITORY / "tests/algorithms/poker/engine/spots.jsonl"
TARGET = 0.1  # Percent of the pot.
REPEATS, SECONDS_OF_REPEATS = 9, 10.0  # A quick case is repeated, and its median is reported.
CACHE_BYTES = 32e6  # Smaller tables are not read from memory.


class Case(NamedTuple):
    name: str
    spot: Spot
    bets: list[float]
    raises: list[float]


@dataclasses.dataclass
class Result:
    seconds: float
    cpu_seconds: float
    bytes: int
    iterations: int
    value: float
    decisions: int
    terminals: int


def read_cases(data: Path) -> Iterator[Case]:
    endgames = sorted(data.glob("endgames/subgame*.txt"))
    if not endgames:
        print(f"Skipping the endgames: {data / 'endgames'} has none.", file=sys.stderr)
    for path in endgames:
        yield Case(path.stem, read_endgame(path), [0.5, 1], [1])
    for spot in map(json.loads, SPOTS.read_text().splitlines()):
        board = FULL_DECK.parse_cards(spot["board"])
        root = Betting.from_spot(pot=spot["pot"], stack=spot["stack"], round=round_of_board(board))
        ranges = np.array([parse_range(spot[seat], FULL_DECK) for seat in ("oop", "ip")])
        yield Case(spot["name"], Spot(FULL_DECK, board, root, ranges), spot["bets"], spot["raises"])


def new_solver(case: Case, threads: int, bits: int = 32) -> RangeSolver:
    tree = build_betting_tree(case.spot.betting, ActionAbstraction.of(case.bets, case.raises))
    return RangeSolver(
        RangeGame(tree, case.spot.board, case.spot.ranges, threads=threads, bits=bits)
    )


def peak_bytes(case: Case, threads: int, bits: int = 32) -> int:
    """From a short run of its own, since tracing is slow."""
    new_solver(case, threads, bits).solve(1, target=1)  # Compiles, or loads the cache.
    tracemalloc.start()
    new_solver(case, threads, bits).solve(1, target=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def run_ours(case: Case, threads: int, size: int) -> Result:
    start, used = time.perf_counter(), time.process_time()
    solver = new_solver(case, threads)
    solver.solve(target=case.spot.betting.pot * TARGET / 100)
    times, tree = (time.perf_counter() - start, time.process_time() - used), solver.game.tree
    value = solver.average.value()
    return Result(*times, size, solver.iterations, value, tree.num_decisions, tree.num_terminals)


def run_peer(case: Case, threads: int, command: str, bits: int = 32, limit: float = 1e9) -> Result:
    spot, deck = case.spot, case.spot.deck
    request: dict[str, Any] = {
        "board": deck.cards_text(spot.board),
        "pot": spot.betting.pot,
        "stack": spot.betting.stack - spot.betting.spent[0],
        "bets": case.bets,
        "raises": case.raises,
        "target": TARGET,
        "threads": threads,
        "bits": bits,
        "cpu_seconds": limit,
    }
    for seat, weights in zip(("oop", "ip"), spot.ranges, strict=True):
        request[seat] = {deck.hand_text(hand): weights[hand] for hand in np.flatnonzero(weights)}
    answer = json.loads(
        subprocess.check_output(shlex.split(command), input=json.dumps(request), text=True)
    )
    return Result(*(answer[field.name] for field in dataclasses.fields(Result)))


def median_runs(*runs: Callable[[], Result]) -> list[Result]:
    """They take turns, so that a machine whose speed drifts favours none."""
    turns: list[list[Result]] = []
    while len(turns) < REPEATS and sum(r.seconds for t in turns for r in t) < SECONDS_OF_REPEATS:
        turns.append([run() for run in runs])
    return [
        dataclasses.replace(
            results[0],
            seconds=statistics.median(result.seconds for result in results),
            cpu_seconds=statistics.median(result.cpu_seconds for result in results),
        )
        for results in zip(*turns, strict=True)
    ]


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print_row(*["---"] * len(names))


def compare(cases: list[Case], threads: int, peer: str | None) -> None:
    ratios = ("Times faster", "By CPU time") if peer else ()
    print_header("Spot", "Iterations", "Seconds", "CPU seconds", "MB", *ratios)
    speedups = []
    for case in cases:
        runs = [partial(run_ours, case, threads, peak_bytes(case, threads))]
        runs += [partial(run_peer, case, threads, peer)] if peer else []
        results, speedup = median_runs(*runs), []
        if peer:
            ours, theirs = results
            require_same_answer(case, ours, theirs)
            speedup = [theirs.seconds / ours.seconds, theirs.cpu_seconds / ours.cpu_seconds]
            speedups += [speedup] if case.name.startswith("subgame") else []
        figures = [
            (f"{r.iterations:,}", *map(brief, (r.seconds, r.cpu_seconds, r.bytes / 1e6)))
            for r in results
        ]
        print_row(
            case.name, *map(" / ".join, zip(*figures, strict=True)), *(f"{s:.1f}" for s in speedup)
        )
    if speedups:
        means = [f"**{statistics.geometric_mean(s):.1f}**" for s in zip(*speedups, strict=True)]
        print_row(f"Geometric mean of {len(speedups)} endgames", "", "", "", "", *means)


def compare_commands(cases: list[Case], threads: int, peer: str, data: Path) -> None:
    """The endgames by the `seconds` of `dls solve`. A river gets one thread."""
    print_header("Spot", "Threads", "Iterations", "Seconds", "Times faster")
    speedups = []
    for case in (each for each in cases if each.name.startswith("subgame")):
        count = threads if len(case.spot.board) < 5 else 1
        command = partial(run_command, data / "endgames" / f"{case.name}.txt", count)
        ours, theirs = median_runs(command, partial(run_peer, case, count, peer))
        require_same_answer(case, ours, theirs)
        speedups.append(theirs.seconds / ours.seconds)
        seconds = f"{brief(ours.seconds)} / {brief(theirs.seconds)}"
        iterations = f"{ours.iterations:,} / {theirs.iterations:,}"
        print_row(case.name, count, iterations, seconds, f"{speedups[-1]:.1f}")
    print_row("Geometric mean", "", "", "", f"**{statistics.geometric_mean(speedups):.1f}**")


def run_command(endgame: Path, threads: int) -> Result:
    words = [f"--endgame={endgame}", "--bets=0.5,1", "--raises=1", "--depth_limit=end", "--json"]
    command = [sys.executable, "-m", "open_spiel_dls", "solve", f"--threads={threads}", *words]
    answer = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return Result(*(answer.get(field.name, 0) for field in dataclasses.fields(Result)))


def compare_memory(cases: list[Case], threads: int, peer: str | None) -> None:
    print_header("Spot", "MB with 32 bits", "MB with 16 bits")
    for case in cases:
        cells = []
        for bits in (32, 16):
            sizes = [peak_bytes(case, threads, bits)]
            sizes += [run_peer(case, threads, peer, bits, limit=0.3).bytes] if peer else []
            cells.append(" / ".join(brief(size / 1e6) for size in sizes))
        print_row(case.name, *cells)


def brief(number: float) -> str:
    return f"{number:.3g}"


def require_same_answer(case: Case, ours: Result, theirs: Result) -> None:
    same_tree = (ours.decisions, ours.terminals) == (theirs.decisions, theirs.terminals)
    if not same_tree or abs(ours.value - theirs.value) > case.spot.betting.pot * TARGET / 100:
        sys.exit(f"{case.name}: the peer solved another game: ours {ours}, theirs {theirs}")


@numba.njit(nogil=True)
def stream(regrets: Rows, average: Rows) -> None:
    """The memory traffic of an iteration, with none of its arithmetic."""
    for row in range(len(regrets)):
        store(average, row, load(average, row) + load(regrets, row))
    for row in range(len(regrets)):
        store(regrets, row, load(regrets, row) + splat(1))


@numba.njit(nogil=True)
def calculate(rows: Rows, turns: int) -> None:
    """Twelve independent vector instructions a turn, with no memory traffic."""
    step = load(rows, 12)
    a, b, c, d = load(rows, 0), load(rows, 1), load(rows, 2), load(rows, 3)
    e, f, g, h = load(rows, 4), load(rows, 5), load(rows, 6), load(rows, 7)
    i, j, k, m = load(rows, 8), load(rows, 9), load(rows, 10), load(rows, 11)
    for _ in range(turns):
        a, b, c, d, e, f = a + step, b + step, c + step, d + step, e + step, f + step
        g, h, i, j, k, m = g * step, h * step, i * step, j * step, k * step, m * step
    store(rows, 0, a + b + c + d + e + f + g + h + i + j + k + m)


def least_cpu_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        used = time.process_time()
        work()
        times.append(time.process_time() - used)
    return min(times)


def machine_limits(threads: int) -> tuple[float, float]:
    """CPU seconds for the traffic of one table row, and for one vector instruction."""
    rows, turns = 2**20, 5_000_000
    tables = [(zero_rows(rows), zero_rows(rows)) for _ in range(threads)]
    with ThreadPoolExecutor(threads) as pool:
        traffic = least_cpu_seconds(lambda: list(pool.map(lambda pair: stream(*pair), tables)))
        arithmetic = least_cpu_seconds(
            lambda: list(pool.map(lambda _: calculate(zero_rows(13), turns), tables))
        )
    return traffic / (threads * rows), arithmetic / (threads * turns * 12)


def vector_instructions(game: RangeGame) -> int:
    """The arithmetic and shuffles of one iteration, counted from the kernels' source."""
    for_a_sequence = 4 + 8  # Down, and up.
    for_an_end = 4 + 5  # Transposing reach, and values.
    for_a_fold, more_for_a_showdown = 7, 7
    total = for_a_sequence * sum(game.sizes.tables)
    for street, plan in zip(game.runouts.streets, game.flat_tree.streets, strict=True):
        chunks = game.layout.chunks[plan.chunks]
        total += int(game.layout.boards["slots"][street.span].sum()) * int(
            for_an_end * chunks["panels"].sum()
            + for_a_fold * chunks["terminal_panels"].sum()
            + more_for_a_showdown * chunks["showdown_panels"].sum()
        )
    return total


def report_limits(cases: list[Case], threads: int) -> None:
    a_row, an_instruction = machine_limits(threads)
    print(
        f"\nA core streams {5 * 64 / a_row / 1e9:.1f} GB a second, "
        f"and runs {1e-9 / an_instruction:.1f} billion 16-lane instructions a second."
    )
    print_header(
        "Spot", "CPU ms an iteration", "Times the memory limit", "Times the arithmetic limit"
    )
    for case in cases:
        solver = new_solver(case, threads)
        rows = sum(solver.game.sizes.tables)
        count = max(2, 500_000 // rows)
        seconds = least_cpu_seconds(lambda: solver.solve(count)) / count  # noqa: B023
        memory = f"{seconds / (rows * a_row):.1f}" if 128 * rows > CACHE_BYTES else "in cache"
        arithmetic = seconds / (vector_instructions(solver.game) * an_instruction)
        print_row(case.name, brief(1e3 * seconds), memory, f"{arithmetic:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--peer", help="the peer's command; its figures follow ours in each cell")
    parser.add_argument("--threads", type=int, default=cores_to_use("threads", None))
    parser.add_argument("--cases", default="", help="parts of names, separated by commas")
    parser.add_argument("--data", type=Path, default=REPOSITORY.parent / "shared" / "data")
    parser.add_argument("--memory", action="store_true", help="only size the turns and flops")
    parser.add_argument("--command", action="store_true", help="only time `dls solve` and the peer")
    flags = parser.parse_args()
    wanted = flags.cases.split(",")
    cases = [case for case in read_cases(flags.data) if any(part in case.name for part in wanted)]
    if not cases:
        sys.exit(f"--cases={flags.cases}: no spot has such a name; try subgame, flop or river")
    if flags.memory:
        compare_memory([c for c in cases if len(c.spot.board) < 5], flags.threads, flags.peer)
        return
    if flags.command:
        compare_commands(cases, flags.threads, flags.peer or sys.exit("give --peer"), flags.data)
        return
    compare(cases, flags.threads, flags.peer)
    report_limits([c for c in cases if c.name.startswith("subgame")] or cases, flags.threads)


if __name__ == "__main__":
    main()
