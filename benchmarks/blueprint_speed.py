"""Our Monte Carlo CFR against OpenSpiel's C++ external sampling, and on one and two threads.

Both solve the same small game of no-limit flop hold'em, whose trees are checked to be equal.
One exact best response, on the real cards, scores both; its time counts for neither. Our time
includes the card abstraction, and each of our points is a fresh run.
"""

import dataclasses
import itertools
import time

import numpy as np
import pyspiel
from absl import app, flags

from open_spiel_dls.algorithms.poker.abstraction.bucket_tables import bucket_tables
from open_spiel_dls.algorithms.poker.blueprint import exact
from open_spiel_dls.algorithms.poker.blueprint.blueprint import shipped_blueprint
from open_spiel_dls.algorithms.poker.blueprint.public_sampling import MonteCarloCFR, Sampling
from open_spiel_dls.algorithms.poker.blueprint.settings import BlueprintSettings
from open_spiel_dls.algorithms.poker.blueprint.training import train_blueprint
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction
from open_spiel_dls.games.poker.betting_tree import (
    CHANCE,
    DECISION,
    build_betting_tree,
)

PARTS = flags.DEFINE_list("parts", "open_spiel,threads", "Which comparisons to run.")
TARGET = flags.DEFINE_float("target", 250, "The exploitability to reach, in mbb/g.")
LIMIT = flags.DEFINE_float("limit", 60, "The most CPU seconds that OpenSpiel is given.")

SMALL = BlueprintSettings(
    num_rounds=2,
    ranks=6,
    suits=2,
    stack=1200,
    actions=ActionAbstraction.of([1]),
    buckets=(4,),
    iterations=1,
)
PEER_GAME = {
    "betting": "nolimit",
    "bettingAbstraction": "fcpa",
    "numPlayers": 2,
    "numRounds": 2,
    "blind": "100 50",
    "firstPlayer": "2 1",
    "numRanks": SMALL.ranks,
    "numSuits": SMALL.suits,
    "numHoleCards": 2,
    "numBoardCards": "0 3",
    "stack": f"{SMALL.stack} {SMALL.stack}",
}
_GROWTH = 1.25


class Peer:
    """OpenSpiel's solver, with its average strategy read into our engine."""

    def __init__(self) -> None:
        self._game = pyspiel.load_game("universal_poker", PEER_GAME)
        self._solver = pyspiel.ExternalSamplingMCCFRSolver(self._game, seed=0)
        self._tree, self._deck = build_betting_tree(SMALL.start, SMALL.actions), SMALL.deck
        ranges = np.ones((2, self._deck.num_hands))
        self._ours = RangeGame(
            self._tree, (), ranges, deck=self._deck, merge_suits=False, threads=1
        )
        self._states = {
            node: self._states_at(node)
            for node in np.flatnonzero(self._tree.kind == DECISION).tolist()
        }
        self.seconds, self.iterations = 0.0, 0

    def run_until(self, seconds: float) -> None:
        began = time.process_time() - self.seconds
        while self.seconds < seconds:
            for _ in range(20):
                self._solver.run_iteration()
            self.seconds, self.iterations = time.process_time() - began, self.iterations + 20

    def exploitability(self) -> float:
        policy = self._solver.average_policy()
        strategies = Strategy(self._ours, 0), Strategy(self._ours, 1)
        for node, states in self._states.items():
            table = np.ones((len(states), self._tree.num_children[node]))
            for slot, state in enumerate(states):
                if state is not None:
                    table[slot] = [p for _, p in sorted(policy.action_probabilities(state).items())]
            strategies[self._tree.player[node]].set_all(node, table.T)
        return 1000 * Profile(*strategies).exploitability() / SMALL.big_blind

    def _states_at(self, node: int) -> list[pyspiel.State | None]:
        """One state of `universal_poker` for each column of our strategy."""
        player, round = self._tree.player[node], self._tree.round[node]
        boards, states = self._ours.boards(round)[0].tolist(), []
        for board, hand in zip(*self._ours.slots(round, player), strict=True):
            own = self._deck.hands[hand].tolist()
            free = [card for card in range(self._deck.num_cards) if card not in own + boards[board]]
            holes = free[:2] + own if player else own + free[:2]
            states.append(self._replay(node, holes + boards[board]) if hand >= 0 else None)
        return states

    def _replay(self, node: int, cards: list[int]) -> pyspiel.State:
        tree, parent = self._tree, self._tree.parent[node]
        state = self._replay(parent, cards) if node else self._game.new_initial_state()
        if not node or tree.kind[parent] == CHANCE:
            for card in cards[4:] if node else cards[:4]:
                state.apply_action(card)
        else:
            state.apply_action(state.legal_actions()[node - tree.first_child[parent]])
        return state

    def check_equal_trees(self) -> None:
        for node in range(self._tree.num_nodes):
            state = self._replay(node, [0, 1, 2, 3, 4, 7, 9])
            if self._tree.kind[node] == DECISION:
                assert state.current_player() == self._tree.player[node]
                assert len(state.legal_actions()) == self._tree.num_children[node]
            elif state.is_terminal():
                assert abs(state.returns()[0]) == self._tree.stake[node]


def against_open_spiel() -> None:
    train_blueprint(SMALL, threads=1)  # Loads the kernels.
    for step in range(20):
        settings = dataclasses.replace(SMALL, iterations=int(200 * _GROWTH**step))
        began = time.process_time()
        blueprint = train_blueprint(settings, threads=1).blueprint
        ours, reached = time.process_time() - began, exact.exploitability(blueprint, threads=1)
        if reached <= TARGET.value:
            break
    print(f"ours       {ours:8.3f} s  {settings.iterations:>9,} iterations  {reached:.0f} mbb/g")
    peer = Peer()
    peer.check_equal_trees()
    above = 0.0  # The last time at which it was still short of the target.
    for step in itertools.count():
        peer.run_until(min(25 * ours * _GROWTH**step, LIMIT.value))
        if (theirs := peer.exploitability()) > TARGET.value:
            above = peer.seconds
        if theirs <= TARGET.value or peer.seconds >= LIMIT.value:
            break
    print(f"OpenSpiel  {peer.seconds:8.3f} s  {peer.iterations:>9,} iterations  {theirs:.0f} mbb/g")
    if reached <= TARGET.value:
        print(f"{TARGET.value:.0f} mbb/g is reached more than {above / ours:.0f} times sooner")


def thread_scaling() -> None:
    """On the `laptop` abstraction. One and two threads take turns, on one run's tables."""
    blueprint = shipped_blueprint()
    cards = bucket_tables(blueprint.cards)
    solver = MonteCarloCFR(blueprint.tree, blueprint.cards.sizes, seed=0, sampling=Sampling())
    solver.run(cards, 2 * solver.epoch, 2)
    seconds, visits = np.zeros(2), np.zeros(2)
    for threads in (1, 2, 2, 1) * 2:
        began, before = time.perf_counter(), solver.visits
        solver.run(cards, solver.epoch, threads)
        seconds[threads - 1] += time.perf_counter() - began
        visits[threads - 1] += solver.visits - before
    one, two = visits / seconds
    print(f"decisions a second: {one:,.0f} on one thread, {two:,.0f} on two: {two / one:.2f} times")


def main(_: list[str]) -> None:
    for part in PARTS.value:
        {"open_spiel": against_open_spiel, "threads": thread_scaling}[part]()


if __name__ == "__main__":
    app.run(main)
