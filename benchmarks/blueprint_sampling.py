"""Which choices within Monte Carlo CFR earn their time on a full deck.

Each variant trains for the same CPU time, in turns, on the shipped card abstraction and a
betting tree of 10,000 nodes. It then plays the default from both seats on common deals.
"""

import dataclasses
import time

import numpy as np
from absl import app, flags

from open_spiel_dls.algorithms.poker.abstraction.bucket_tables import BucketTables, bucket_tables
from open_spiel_dls.algorithms.poker.blueprint.blueprint import shipped_blueprint
from open_spiel_dls.algorithms.poker.blueprint.deals import empty_deal, sample_deal
from open_spiel_dls.algorithms.poker.blueprint.public_sampling import MonteCarloCFR, Sampling
from open_spiel_dls.algorithms.poker.blueprint.traversal import (
    SampledPass,
    Tables,
    empty_stack,
    pack_nodes,
    traverse,
)
from open_spiel_dls.algorithms.regret_rules import RegretRule
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import BettingTree, build_betting_tree

SECONDS = flags.DEFINE_float("seconds", 10, "CPU time for each variant.")
DEALS = flags.DEFINE_integer("deals", 200, "Boards for each comparison.")

BETS = ActionAbstraction(
    (
        ((0.75,), (1,), (1,), ()),
        ((0.4, 1), (1,), ()),
        ((0.75,), (1,), ()),
        ((0.5, 1.25), (1,), ()),
    )
)
VARIANTS = {
    "the default, with another seed": {},
    "one hand each, external sampling": {"pile": 2, "threshold": 1, "power": 0},
    "vectors, external sampling": {"threshold": 1, "power": 0},
    "no discounting": {"rule": RegretRule()},
    "linear CFR": {"rule": RegretRule(alpha=1, beta=1, gamma=3)},
    "pruning": {"pruning": 0.9},
}
_TURNS = 15


def train(solvers: list[MonteCarloCFR], cards: BucketTables) -> None:
    spent = np.zeros(len(solvers))
    for solver in solvers:
        solver.run(cards, 1)
    for turn in range(1, _TURNS + 1):
        for place, solver in enumerate(solvers):
            while spent[place] < SECONDS.value * turn / _TURNS:
                began = time.process_time()
                solver.run(cards, 10 + solver.iterations // 200)
                spent[place] += time.process_time() - began


def winnings(
    tree: BettingTree, cards: BucketTables, ours: MonteCarloCFR, theirs: MonteCarloCFR
) -> np.ndarray:
    """[deal] in mbb/g. Regret matching on a strategy's shares plays that strategy."""
    first, second = (each.average_strategy().shares.astype(np.float32) for each in (ours, theirs))
    is_player_0 = np.repeat(tree.player == 0, np.diff(ours.offsets))
    seatings = np.where(is_player_0, first, second), np.where(is_player_0, second, first)
    nodes = pack_nodes(tree, ours.offsets, np.full(tree.num_nodes, 0.002))
    deal, stack = empty_deal(4, 52), empty_stack(64, int(tree.num_children.max()))
    step, won = SampledPass(0, True, np.zeros(4, np.float32)), np.zeros(DEALS.value)
    for place, seed in enumerate(np.random.SeedSequence(1).generate_state(len(won), np.uint64)):
        sample_deal(cards, 26, np.array([seed]), deal)
        share = deal.share[0, 0, : deal.size[0, 0]].copy()
        deal.share[:, 0] = 0  # So that no regret changes.
        for sign, shares in zip((500, -500), seatings, strict=True):
            traverse(nodes, Tables(shares, shares), deal, step, stack, np.array([~seed]))
            won[place] += sign * share @ stack.values[0, 0, : len(share)]
    return won


def main(_: list[str]) -> None:
    abstraction = shipped_blueprint().cards
    cards, tree = bucket_tables(abstraction), build_betting_tree(Betting.from_blinds(), BETS)
    default, *others = solvers = [
        MonteCarloCFR(
            tree, abstraction.sizes, seed=seed, sampling=dataclasses.replace(Sampling(), **changes)
        )
        for seed, changes in enumerate([{}, *VARIANTS.values()])
    ]
    train(solvers, cards)
    print(f"{'variant':<36}{'boards':>10}  mbb/g against the default, 95% interval")
    for name, solver in zip(VARIANTS, others, strict=True):
        won = winnings(tree, cards, solver, default)
        interval = 1.96 * won.std(ddof=1) / np.sqrt(len(won))
        print(f"{name:<36}{solver.iterations:>10,}  {won.mean():+.0f} ± {interval:.0f}", flush=True)


if __name__ == "__main__":
    app.run(main)
