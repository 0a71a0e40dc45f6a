"""Times a river and a refusal of `dls solve`, beside importing its dependencies alone."""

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
FIFTY_SIZES = ",".join(f"{percent}%" for percent in range(4, 204, 4))
TOO_LARGE = [
    *("--board=Ks7d2c", "--pot=550", "--stack=9750", *RIVER[-2:]),
    *(f"--bets={FIFTY_SIZES}", f"--raises={FIFTY_SIZES}"),
]


def median_seconds(*arguments: str, status: int = 0) -> tuple[float, float]:
    """On the clock, and of processor time."""
    wall, processor = [], []
    for _ in range(RUNS + 1):
        start, used = time.perf_counter(), _children_seconds()
        run = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
        if run.returncode != status or "Traceback" in run.stderr:
            sys.exit(run.stderr)
        wall.append(time.perf_counter() - start)
        processor.append(_children_seconds() - used)
    # The first run warms the compile cache.
    return statistics.median(wall[1:]), statistics.median(processor[1:])


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def main() -> None:
    imports = median_seconds("-c", "import numba, pyspiel")
    for case, words, status in (("a river", RIVER, 0), ("refusing 50 sizes", TOO_LARGE, 1)):
        solve = median_seconds("-m", "open_spiel_dls", "solve", *words, status=status)
        for name, ours, floor in zip(("clock", "processor"), solve, imports, strict=True):
            ratio = f"{ours / floor:.1f} times the {floor:.2f} s to import"
            print(f"{case}, {name}: {ours:.2f} s, {ratio}")


if __name__ == "__main__":
    main()
