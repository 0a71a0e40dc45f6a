"""Any agent's whole strategy in a small game, where its exploitability is exact."""

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.agents.agent import Agent, PublicState
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting_tree import CHANCE, DECISION, build_betting_tree
from open_spiel_dls.games.poker.cards import BOARD_SIZES
from open_spiel_dls.runtime.progress import Progress, silent


def agent_profile(agent: Agent, progress: Progress = silent) -> Profile:
    """Asks the agent at every decision that it can reach, on one board of each class by suits.

    The game must have its own `bets`. The agent must treat suits alike.
    """
    rules, deck = agent.game, agent.game.deck
    if rules.abstraction is None:
        raise InputError(f"{rules} allows every bet; give it a few, as in bets=[0.5;1]")
    tree = build_betting_tree(rules.start, rules.abstraction)
    game = RangeGame(tree, (), np.ones((2, deck.num_hands)), deck=deck)
    later: dict[tuple[int, ...], list[tuple[int, ...]]] = {}
    for round in range(1, rules.num_rounds):
        for board in map(tuple, game.boards(round)[0].tolist()):
            later.setdefault(board[: BOARD_SIZES[round - 1]], []).append(board)
    lines = len(tree.openings(1))
    flops, done = 2 * lines * len(later[()]), 0

    def fill(strategy: Strategy, node: int, board: tuple[int, ...], reach: NDArray) -> None:
        nonlocal done
        if tree.kind[node] == CHANCE:
            for dealt in later[board]:
                fill(strategy, tree.first_child[node], dealt, reach * deck.live_hands(dealt))
                if not board:
                    done += 1
                    progress("every decision", done, flops)
        elif tree.kind[node] == DECISION and reach.any():
            chances = np.ones((tree.num_children[node], 1))
            if tree.player[node] == strategy.player:
                state = PublicState(tree.states[node], (*sorted(board[:3]), *board[3:]))
                chances = np.array(list(map(agent.strategy(state).probability, tree.actions(node))))
                strategy.set(node, chances, board)
            for child, row in zip(tree.children(node), chances, strict=True):
                fill(strategy, child, board, reach * row)

    strategies = Strategy(game, 0), Strategy(game, 1)
    for strategy in strategies:
        fill(strategy, 0, (), np.ones(deck.num_hands))
    return Profile(*strategies)
