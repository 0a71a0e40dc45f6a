"""Training in shards: what it learns on a real cluster, and what it costs at the paper's size."""

import dataclasses
import time

import numpy as np
from absl import app, flags
from loopback_cluster import loopback_cluster
from scipy import stats
from small_flop_game import SMALL

from open_spiel_dls.algorithms.poker.abstraction.bucket_tables import bucket_tables
from open_spiel_dls.algorithms.poker.blueprint.blueprint import (
    Blueprint,
    abstract_tree,
    shipped_blueprint,
)
from open_spiel_dls.algorithms.poker.blueprint.exact import exploitability
from open_spiel_dls.algorithms.poker.blueprint.public_sampling import MonteCarloCFR, Sampling
from open_spiel_dls.algorithms.poker.blueprint.settings import PRESETS
from open_spiel_dls.algorithms.poker.blueprint.shards import Division
from open_spiel_dls.algorithms.poker.blueprint.training import train_blueprint
from open_spiel_dls.runtime.memory import format_bytes

PARTS = flags.DEFINE_list("parts", "learning,costs", "Which measurements to make.")
SEEDS = flags.DEFINE_integer("seeds", 3, "Runs of each row.", lower_bound=2)

SHARDS = (2, 4, 16)
_DEALS = 100


def learning() -> None:
    def row(name: str, iterations: int, **where: object) -> None:
        found, began = [], time.perf_counter()
        for seed in range(SEEDS.value):
            settings = dataclasses.replace(SMALL, seed=seed, iterations=iterations)
            found.append(exploitability(train_blueprint(settings, **where).blueprint, threads=1))
        interval = stats.sem(found) * stats.t.ppf(0.975, len(found) - 1)
        seconds = (time.perf_counter() - began) / len(found)
        figure = f"{np.mean(found):.0f} ± {interval:.0f} mbb/g"
        print(f"{name:<12}{iterations:>6,} iterations: {figure}, {seconds:.1f} s a run", flush=True)

    row("one thread", SMALL.iterations, threads=1)
    with loopback_cluster() as (client, add_worker):
        add_worker()
        add_worker()
        row("two workers", SMALL.iterations, scheduler=client)
    print(f"two shards visit {visits(2) / visits(1):.2f} times the decisions of one")


def visits(count: int) -> int:
    """Each shard walks the trunk again."""
    blueprint = train_blueprint(SMALL, threads=1).blueprint
    cards, division = bucket_tables(blueprint.cards), Division(playing(blueprint), count)
    shards = list(map(division.shard, range(count)))
    for shard, fixed in zip(shards, division.fixed_regrets(), strict=True):
        shard.advance(cards, fixed, _DEALS, 1)
    return sum(shard.solver.visits for shard in shards)


def playing(blueprint: Blueprint) -> MonteCarloCFR:
    solver = MonteCarloCFR(blueprint.tree, blueprint.cards.sizes, seed=0, sampling=Sampling())
    solver.tables.regrets[:] = 1e6 * blueprint.table.shares
    solver.tables.averages[:] = 1  # Touches every page before any clock starts.
    return solver


def costs() -> None:
    """Time is taken on the shipped blueprint's strategy, and traffic on the `paper` preset."""
    blueprint, paper = shipped_blueprint(), PRESETS["paper"]
    cards, solver = bucket_tables(blueprint.cards), playing(blueprint)
    solver.run(cards, 1)
    began = time.process_time()
    solver.run(cards, _DEALS)
    whole = time.process_time() - began
    solver.iterations -= _DEALS  # The shards get the same deals.
    print(f"an iteration takes {1000 * whole / _DEALS:.1f} CPU ms")
    tree, sizes = abstract_tree(paper.start, paper.actions), (169, *paper.buckets)
    large = MonteCarloCFR(tree, sizes, seed=0, sampling=Sampling())  # Its tables stay untouched.
    print(f"paper: an exchange every {large.epoch:,} iterations")
    print("shards  all, against one  the slowest, against one  paper's bytes an exchange")
    for count in SHARDS:
        division, seconds = Division(solver, count), []
        for number, fixed in enumerate(division.fixed_regrets()):
            shard, began = division.shard(number), time.process_time()
            shard.advance(cards, fixed, solver.iterations + _DEALS, 1)
            seconds.append((time.process_time() - began) / whole)
        traffic = 2 * sum(fixed.nbytes for fixed in Division(large, count).fixed_regrets())
        print(f"{count:>6}{sum(seconds):>18.2f}{max(seconds):>26.3f}{format_bytes(traffic):>27}")


def main(_: list[str]) -> None:
    for part in PARTS.value:
        {"learning": learning, "costs": costs}[part]()


if __name__ == "__main__":
    app.run(main)
