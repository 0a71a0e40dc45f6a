"""Strength per second on the flop: all hands at once, against the paper's Monte Carlo CFR.

Each solution is judged in one reference game, whose leaves have far more groups and runouts: by
what a best response wins from it there, beyond the game's value. The reference is itself sampled.
"""

import dataclasses
import time
from collections.abc import Iterator

import numpy as np
from absl import app, flags

from open_spiel_dls.algorithms.poker.agents.agent import PublicState
from open_spiel_dls.algorithms.poker.agents.players import make_agent
from open_spiel_dls.algorithms.poker.engine.leaves import LeafTable
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.leaves import rollouts
from open_spiel_dls.algorithms.poker.leaves.flop_groups import FlopGroups
from open_spiel_dls.algorithms.poker.modicum.agent import Modicum
from open_spiel_dls.algorithms.poker.modicum.speeds import Budget
from open_spiel_dls.algorithms.poker.modicum.subgames import RoundSubgame, SubgameSolver
from open_spiel_dls.games.poker.acpc import parse_betting
from open_spiel_dls.games.poker.betting_tree import build_betting_tree

SPOTS = flags.DEFINE_list(
    "spots",
    "r300c/:5h9hKd:0,r200c/:4c4dTs:1,r300r900c/:2s8sAs:0",
    "Each is a line of the blueprint's tree, a flop, and the seat to judge. Both hold every hand.",
)

ROWS = (
    ("modicum", "fast"),
    ("modicum", "default"),
    ("modicum", "paper"),
    ("modicum_net", "fast"),
    ("naive", "fast"),
)


def solver_of(name: str, speed: str) -> SubgameSolver:
    agent = make_agent(name, "hunl", speed=speed, threads=1, cache="off")
    assert isinstance(agent, Modicum)
    return agent.solver


def reference_game(solver: SubgameSolver, subgame: RoundSubgame) -> RangeGame:
    blueprint, (betting, board) = solver.blueprint, subgame.root
    tree = build_betting_tree(betting, blueprint.actions, last_round=1)
    starts = np.array([blueprint.tree.find(tree.states[leaf].line) for leaf in tree.leaves])
    flop = FlopGroups(blueprint.cards, board, 160)
    playbook = rollouts.biased_playbook(blueprint, subgame.searcher)
    pots = rollouts.roll_out(playbook, starts, flop.samples(49 * 16, 99), 99).values(
        flop.net_equity
    )
    chips = pots * 2 * tree.stake[tree.leaves, None, None, None]
    leaves = LeafTable(chips, 1 - subgame.searcher, flop.groups, flop.all_in)
    return RangeGame(tree, board, subgame.ranges, leaves=leaves, merge_suits=False, threads=1)


def losses(line: str, cards: str, searcher: int) -> Iterator[tuple[float, float]]:
    """The blueprint's loss and then each row's, in percent of the pot, with the CPU seconds."""
    first = solver_of("modicum", "paper")
    deck, blueprint = first.game.deck, first.blueprint
    board = tuple(sorted(deck.parse_cards(cards)))
    root = PublicState(parse_betting(line, first.game.start), board)
    subgame = RoundSubgame(root, searcher, np.ones((2, deck.num_hands)) * deck.live_hands(board))
    brief = dataclasses.replace(first.speed, budgets=(Budget(1, 1),) * 4)
    dataclasses.replace(first, speed=brief).solve(subgame)  # Loads the kernels.
    game = reference_game(first, subgame)
    exact = RangeSolver(game)
    exact.solve(500)
    tree, value = game.tree, exact.average.value() * (1 - 2 * searcher)

    def loss(strategy_at) -> float:
        profile = Profile(Strategy(game, 0), Strategy(game, 1))
        for node in tree.decisions(searcher):
            profile[searcher].set(node, strategy_at(node))
        return 100 * (profile.best_response_value(1 - searcher) + value) / root.betting.pot

    yield loss(lambda n: blueprint.strategy(blueprint.tree.find(tree.states[n].line), board)), 0
    for name, speed in ROWS:
        solver, began = solver_of(name, speed), time.process_time()
        solution = solver.solve(subgame)
        seconds = time.process_time() - began
        yield loss(solution.strategy), seconds


def main(_: list[str]) -> None:
    spots = [spot.split(":") for spot in SPOTS.value]
    found = np.array([list(losses(line, cards, int(seat))) for line, cards, seat in spots])
    print(" " * 20 + "".join(f"{spot:>24}" for spot in SPOTS.value) + "  mean CPU seconds")
    for row, (name, speed) in enumerate((("blueprint", ""), *ROWS)):
        percents = "".join(f"{percent:>23.1f}%" for percent in found[:, row, 0])
        print(f"{name:<12}{speed:<8}{percents}{found[:, row, 1].mean():>18.1f}")


if __name__ == "__main__":
    app.run(main)
