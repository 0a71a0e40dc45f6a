"""Times `dls solve` on a river from Enter to exit, beside importing its dependencies alone."""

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


def median_seconds(*arguments: str) -> float:
    seconds = []
    for _ in range(RUNS + 1):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[1:])  # The first run warms the compile cache.


def main() -> None:
    solve = median_seconds("-m", "open_spiel_dls", "solve", *RIVER)
    imports = median_seconds("-c", "import numba, pyspiel")
    print(f"dls solve: {solve:.2f} s, {solve / imports:.1f} times the {imports:.2f} s to import")


if __name__ == "__main__":
    main()
