"""How much faster two workers play a match than one: local processes, then a Dask cluster.

python benchmarks/match_workers.py [HANDS]
"""

import sys
import time

from loopback_cluster import loopback_cluster

import open_spiel_dls as dls

PLAYERS = ["lbr", "always_call"]


def timed(hands: int, **where: object) -> tuple[float, float]:
    """Seconds by the clock, start-up included, and the result."""
    began = time.perf_counter()
    result = dls.play_match("hunl", PLAYERS, hands=hands, seed=1, **where)
    return time.perf_counter() - began, result.mbb_per_game


def on_cluster(hands: int) -> list[tuple[float, float]]:
    runs = []
    with loopback_cluster() as (client, add_worker):
        for _ in range(2):
            add_worker()
            timed(40, scheduler=client)  # A new worker imports the package.
            runs.append(timed(hands, scheduler=client))
    return runs


def main(hands: int = 3000) -> None:
    timed(2, workers=1)  # Compiles.
    local = [timed(hands, workers=count) for count in (1, 2)]
    cluster = on_cluster(hands)
    for name, ((one, _), (two, _)) in {"processes": local, "dask": cluster}.items():
        print(f"{name:<10} one {one:.1f} s, two {two:.1f} s: {one / two:.2f} times")
    print(f"distinct results among the four runs: {len({run[1] for run in local + cluster})}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
