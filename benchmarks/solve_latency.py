"""Times `dls solve` on a river from Enter to exit, beside importing its dependencies alone."""

import os
import statistics
import subprocess
import sys
import time

RUNS = 5
RIVER = [
    *("--board=QsJh2h3d3c", "--pot=600", "--stack=2400"),
    "--oop=JJ-22,AQs-A2s,KJs-K5s,Q7s+,J7s+,T7s+,96s+,85s+,75s+,64s+,AJo-A7o,K9o+,Q9o+,J9o+",
    "--ip=22+,A2s+,K7s+,Q8s+,J8s+,T8s+,97s+,86s+,76s,65s,54s,A8o+,KTo+,QTo+,JTo",
]


def median_seconds(*arguments: str) -> tuple[float, float]:
    """On the clock, and of processor time."""
    wall, processor = [], []
    for _ in range(RUNS + 1):
        start, used = time.perf_counter(), _children_seconds()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        wall.append(time.perf_counter() - start)
        processor.append(_children_seconds() - used)
    # The first run warms the compile cache.
    return statistics.median(wall[1:]), statistics.median(processor[1:])


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def main() -> None:
    solve = median_seconds("-m", "open_spiel_dls", "solve", *RIVER)
    imports = median_seconds("-c", "import numba, pyspiel")
    for name, ours, floor in zip(("clock", "processor"), solve, imports, strict=True):
        print(f"{name}: {ours:.2f} s, {ours / floor:.1f} times the {floor:.2f} s to import")


if __name__ == "__main__":
    main()
