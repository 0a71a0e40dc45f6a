"""Each hand's reach, strategy, value and equity at the nodes of one round, on one board."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.flat_tree import NO_NODE
from open_spiel_dls.algorithms.poker.engine.layout import MAXIMISE, Pass
from open_spiel_dls.algorithms.poker.engine.runouts import Location
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.engine.vectors import LANES
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting_tree import CHANCE, LEAF
from open_spiel_dls.games.poker.card_removal import unblocked_reach
from open_spiel_dls.games.poker.cards import BOARD_SIZES

ByHand = NDArray[np.float64]


def reading_pass(strategies: tuple[Strategy, Strategy], player: int, mode: int) -> Pass:
    """A pass that changes neither strategy."""
    if player not in (0, 1):
        raise InputError(f"the player is 0 or 1, not {player}")
    own, opposing = strategies[player].table, strategies[1 - player].table
    fixed = np.zeros(len(strategies[0].game.flat_tree.decisions), np.bool_)
    return Pass(int(player), mode, own, own, opposing, opposing, fixed, 1.0, 1.0, 1.0)


class StreetView:
    """A round's decisions, and the folds, showdowns, deals and leaves that end it.

    Arrays are [player, hand], and zero for hands that the player cannot hold. Each is computed
    when first asked for, so take a new view after the strategies change.
    """

    def __init__(self, strategies: tuple[Strategy, Strategy], board: tuple[int, ...], mode: int):
        self._strategies, self._mode = strategies, mode
        self._game = game = strategies[0].game
        self._tree, self.board = game.tree, board
        self._location = game.runouts.locate(board)
        self._locations = {self._location.street: self._location}
        self._held = self._location.slots != game.runouts.slots.absent
        self._reach = {0: game.ranges * self._held}
        self._places = game.flat_tree.places
        self._probabilities: dict[tuple[int, int], ByHand] = {}
        self._options: dict[tuple[int, int], ByHand] = {}
        self._values: dict[int, dict[int, ByHand]] = {}
        self.nodes = self._tree.street_nodes(*game.flat_tree.streets[self._location.street].lines)
        self._known = set(self.nodes)

    def under(self, ranges: ByHand) -> "StreetView":
        """The same strategies from other ranges, which treat suits as the game's do."""
        view = StreetView(self._strategies, self.board, self._mode)
        view._reach = {0: self._game.runouts.pool.averaged(ranges * self._held)}
        return view

    def strategy(self, node: int, player: int | None = None) -> ByHand:
        """[action, hand] at a decision, or a chooser's [continuation, hand] at a leaf.

        `player` is needed only at a leaf where both choose.
        """
        return self._strategy(self._mover(node, player), node).copy()

    def continuation_values(self, leaf: int, player: int | None = None) -> ByHand:
        """[continuation, hand]: the chips that a chooser expects from each one at a leaf."""
        if self._tree.kind[self._checked(leaf)] != LEAF:
            raise InputError(f"node {leaf} is not a leaf")
        player = self._mover(leaf, player)
        self._values_of(player)
        return self._per_meeting(self._options[player, leaf][:, None], leaf)[:, player]

    def reach(self, node: int) -> ByHand:
        """The range times the player's own action probabilities: the ranges of a new solve."""
        return self._reach_at(self._checked(node)).copy()

    def counterfactual_values(self, node: int) -> ByHand:
        """Chips times the opponent's reach, summed over opposing hands, given the board."""
        return np.stack([self._values_of(player)[self._checked(node)] for player in (0, 1)])

    def values(self, node: int) -> ByHand:
        """The chips that each hand expects here; zero for one that meets no opposing hand."""
        return self._per_meeting(self.counterfactual_values(node), node)

    def equity(self, node: int) -> ByHand:
        """Each hand's share of the pot if both ranges were checked down."""
        reach, table = self.reach(node)[::-1], self._game.showdown_table(self.board)
        scale = reach.max(axis=1, keepdims=True, initial=1e-300)
        net_equity = np.einsum("ho,po->ph", table, (reach / scale).astype(np.float32)) * scale
        return np.clip(self._per_meeting((net_equity + self._met(node)) / 2, node), 0, 1)

    def _checked(self, node: int) -> int:
        if node not in self._known:
            raise InputError(f"node {node} is not in the round of this board; see `nodes`")
        return node

    def _mover(self, node: int, player: int | None) -> int:
        movers = [p for p in (0, 1) if self._checked(node) in self._places[p]]
        if not movers:
            raise InputError(f"node {node} is not a decision")
        if player is None and len(movers) == 2:
            raise InputError(f"both players choose at node {node}: say which player")
        if player is not None and player not in movers:
            raise InputError(f"node {node} is not a decision of player {player}")
        return movers[0] if player is None else int(player)

    def _met(self, node: int) -> ByHand:
        opposing = self._reach_at(node)[::-1]
        return np.stack([unblocked_reach(self._game.deck, row) for row in opposing]) * self._held

    def _per_meeting(self, sums: ByHand, node: int) -> ByHand:
        met = self._met(node)
        # The sums are of float32, so they say nothing of a hand that blocks all but a millionth.
        sound = met > 1e-6 * self._reach_at(node)[::-1].sum(axis=1, keepdims=True)
        return np.where(sound, sums / np.where(sound, met, 1), 0)

    def _strategy(self, player: int, node: int) -> ByHand:
        if (player, node) not in self._probabilities:
            location = self._location_on(self._places[player][node].street)
            self._probabilities[player, node] = self._strategies[player].at(node, location)
        return self._probabilities[player, node]

    def _location_on(self, street: int) -> Location:
        if street not in self._locations:
            size = BOARD_SIZES[self._tree.states[0].round + street]
            self._locations[street] = self._game.runouts.locate(self.board[:size])
        return self._locations[street]

    def _reach_at(self, node: int) -> ByHand:
        if node not in self._reach:
            parent = int(self._tree.parent[node])
            reach = self._reach_at(parent)
            if self._tree.kind[parent] != CHANCE:
                reach = reach.copy()
                action = node - self._tree.first_child[parent]
                mover = int(self._tree.player[parent])
                reach[mover] *= self._strategy(mover, parent)[action]
            self._reach[node] = reach
        return self._reach[node]

    def _values_of(self, player: int) -> dict[int, ByHand]:
        if player not in self._values:
            values = {}
            for chunk in self._game.flat_tree.streets[self._location.street].chunks:
                for node, options in self._end_values(player, chunk).items():
                    self._options[player, node] = options
                    values[node] = self._decided(player, node, options)
            for node in reversed(self.nodes):
                if node not in values:
                    options = np.array([values[child] for child in self._tree.children(node)])
                    values[node] = self._decided(player, node, options)
            self._values[player] = values
        return self._values[player]

    def _decided(self, player: int, node: int, options: ByHand) -> ByHand:
        if node not in self._places[player]:
            return options.sum(axis=0)
        if self._mode == MAXIMISE:
            return options.max(axis=0)
        return np.sum(self._strategy(player, node) * options, axis=0)

    def _end_values(self, player: int, chunk: int) -> dict[int, ByHand]:
        """By node: [the player's continuation, hand], with one row where they choose none."""
        game, location, opponent = self._game, self._location, 1 - player
        record = game.layout.chunks[chunk]
        first, count = record["first_panel"] * LANES, record["panels"] * LANES
        nodes = game.flat_tree.lane_nodes[first : first + count]
        hands = self._hand_of_each_slot(opponent)
        reach = np.zeros((len(nodes), len(hands)))
        lanes = self._lanes(nodes, player)
        for node, span in lanes.items():
            reach[span] = self._reach_at(node)[opponent, hands]
            if node in self._places[opponent]:
                reach[span] *= self._strategy(opponent, node)[:, hands]
        # On a scale of its own, a line that is seldom played loses no precision.
        scale = reach.max(axis=1, keepdims=True, initial=1e-300) * game.deck.num_hands
        step = reading_pass(self._strategies, player, self._mode)
        by_slot = game.traversal.end_values(step, location.board, chunk, reach / scale) * scale
        held = self._held[player]
        values = np.zeros((len(nodes), len(held)))
        values[:, held] = by_slot[:, location.slots[player, held]]
        return {node: values[span].sum(axis=1) for node, span in lanes.items()}

    def _lanes(self, nodes: NDArray[np.int64], player: int) -> dict[int, NDArray[np.intp]]:
        """By node: its lanes, as [the player's continuation, the opponent's]."""
        lanes: dict[int, list[int]] = {}
        for lane, node in enumerate(nodes.tolist()):
            if node != NO_NODE:
                lanes.setdefault(node, []).append(lane)
        grids = {}
        for node, span in lanes.items():
            place = self._places[0].get(node)
            grid = np.array(span).reshape(place.actions if place else 1, -1)
            grids[node] = grid.T if player else grid
        return grids

    def _hand_of_each_slot(self, player: int) -> NDArray[Any]:
        held = np.flatnonzero(self._held[player])
        return held[np.unique(self._location.slots[player, held], return_index=True)[1]]
