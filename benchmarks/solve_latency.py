"""Times a river and a refusal of `dls solve`, beside importing its dependencies alone.

Then times a turn that must first compile, and Modicum's first decisions with an empty cache.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from open_spiel_dls import poker

RUNS = 5
RIVER = [
    *("--board=QsJh2h3d3c", "--pot=600", "--stack=2400"),
    "--oop=JJ-22,AQs-A2s,KJs-K5s,Q7s+,J7s+,T7s+,96s+,85s+,75s+,64s+,AJo-A7o,K9o+,Q9o+,J9o+",
    "--ip=22+,A2s+,K7s+,Q8s+,J8s+,T8s+,97s+,86s+,76s,65s,54s,A8o+,KTo+,QTo+,JTo",
]
TURN = [
    "--board=QsJh2h3d",
    "--pot=600",
    "--stack=2400",
    "--oop=22+,AJs+,KQo",
    "--ip=55-TT,ATs+,QJs",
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


def report_first_solve() -> None:
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(2):
            command, start = [sys.executable, "-m", "open_spiel_dls", "solve"], time.perf_counter()
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            subprocess.run([*command, *TURN], capture_output=True, check=True, env=environment)
            seconds.append(time.perf_counter() - start)
    first, later = seconds
    print(
        f"a first turn: {first:.1f} s, {first / later:.0f} times the {later:.1f} s of a later one"
    )


def report_first_decisions() -> None:
    for speed in ("fast", "default"):
        agent, seconds = poker.make_agent("modicum", "hunl", speed=speed, cache="off"), []
        start = agent.game.start
        called = start.play(300).play(1)
        # The first flop loads the kernels.
        for state in (
            (start, ()),
            (start.play(300), ()),
            (called, (0, 5, 9)),
            (called, (3, 20, 41)),
        ):
            began = time.perf_counter()
            agent.strategy(poker.PublicState(*state))
            seconds.append(time.perf_counter() - began)
        first, flop = max(seconds[:2]), seconds[-1]
        print(f"modicum, {speed}: {first:.2f} s to move first, {first / flop:.2f} of a flop's time")


def main() -> None:
    imports = median_seconds("-c", "import numba, pyspiel")
    for case, words, status in (("a river", RIVER, 0), ("refusing 50 sizes", TOO_LARGE, 1)):
        solve = median_seconds("-m", "open_spiel_dls", "solve", *words, status=status)
        for name, ours, floor in zip(("clock", "processor"), solve, imports, strict=True):
            ratio = f"{ours / floor:.1f} times the {floor:.2f} s to import"
            print(f"{case}, {name}: {ours:.2f} s, {ratio}")
    report_first_solve()
    report_first_decisions()


if __name__ == "__main__":
    main()
