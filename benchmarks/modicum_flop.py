"""Strength per second on one flop: all hands at once, against the paper's Monte Carlo CFR.

Each solution is judged in one reference game, whose leaves have far more groups and runouts: by
what a best response wins from it there, beyond the game's value. The reference is itself sampled.
"""

import dataclasses
import time

import numpy as np
from absl import app, flags

from open_spiel_dls.algorithms.poker.agent import PublicState
from open_spiel_dls.algorithms.poker.engine.leaves import LeafTable
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.modicum import rollouts
from open_spiel_dls.algorithms.poker.modicum.agent import Modicum
from open_spiel_dls.algorithms.poker.modicum.flop import Flop
from open_spiel_dls.algorithms.poker.modicum.speeds import Budget
from open_spiel_dls.algorithms.poker.modicum.subgames import Subgame, SubgameSolver
from open_spiel_dls.algorithms.poker.players import make_agent
from open_spiel_dls.games.poker.acpc import parse_betting
from open_spiel_dls.games.poker.betting_tree import DECISION, build_betting_tree

BOARD = flags.DEFINE_string("board", "5h9hKd", "The flop. Both players hold every hand.")
LINE = flags.DEFINE_string("line", "r300c/", "The betting before it, on the blueprint's tree.")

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


def reference_game(solver: SubgameSolver, subgame: Subgame) -> RangeGame:
    blueprint, (betting, board) = solver.blueprint, subgame.root
    tree = build_betting_tree(betting, blueprint.actions, last_round=1)
    starts = np.array([blueprint.tree.find(tree.states[leaf].line) for leaf in tree.leaves])
    flop = Flop(blueprint.cards, board, 160)
    playbook = rollouts.biased_playbook(blueprint, subgame.searcher)
    pots = rollouts.roll_out(playbook, starts, flop.samples(49 * 16, 99), 99).values(flop.margins)
    chips = pots * 2 * tree.stake[tree.leaves, None, None, None]
    leaves = LeafTable(chips, 1 - subgame.searcher, flop.groups, flop.all_in)
    return RangeGame(tree, board, subgame.ranges, leaves=leaves, merge_suits=False, threads=1)


def main(_: list[str]) -> None:
    first = solver_of("modicum", "paper")
    deck, blueprint = first.game.deck, first.blueprint
    board = tuple(sorted(deck.parse_cards(BOARD.value)))
    root = PublicState(parse_betting(LINE.value, first.game.start), board)
    subgame = Subgame(root, 0, np.ones((2, deck.num_hands)) * deck.live_hands(board))
    brief = dataclasses.replace(first.speed, budgets=(Budget(1, 1),) * 4)
    dataclasses.replace(first, speed=brief).solve(subgame)  # Loads the kernels.
    game = reference_game(first, subgame)
    exact = RangeSolver(game)
    exact.solve(500)
    tree, value = game.tree, exact.average.value()

    def loss(strategy_at) -> float:
        strategy = Strategy(game, 0)
        for node in np.flatnonzero((tree.kind == DECISION) & (tree.player == 0)):
            strategy.set(node, strategy_at(node))
        lost = Profile(strategy, Strategy(game, 1)).best_response_value(1) + value
        return 100 * lost / root.betting.pot

    looked_up = loss(lambda n: blueprint.strategy(blueprint.tree.find(tree.states[n].line), board))
    print(f"{'blueprint':<22}{looked_up:>6.1f}% of the pot")
    for name, speed in ROWS:
        solver, began = solver_of(name, speed), time.process_time()
        solution = solver.solve(subgame)
        seconds = time.process_time() - began
        print(f"{name:<13}{speed:<9}{loss(solution.strategy):>6.1f}% {seconds:>6.1f} s", flush=True)


if __name__ == "__main__":
    app.run(main)
