"""The branch that follows an off-tree opening raise, seen through its two on-tree neighbours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.flop_holdem.preflop_search import copy_first_round
from open_spiel_dls.algorithms.poker.translation.bets import translation_probabilities
from open_spiel_dls.algorithms.poker.translation.trees import match_nodes, nearest_child, same_line
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import CALL
from open_spiel_dls.games.poker.betting_tree import CHANCE, DECISION, LEAF, BettingTree


class Neighbour(NamedTuple):
    """An on-tree raise next to the off-tree one."""

    nodes: NDArray[np.intp]  # [node of the branch]: the blueprint's node that matches it.
    share: float  # Its weight when interpolating in chips.
    probability: float  # That action translation reads the off-tree raise as this one.


class _Reading(NamedTuple):
    """One way to play the branch: as `source` does at the nodes that match."""

    source: Strategy
    nodes: NDArray[np.intp]
    reach: NDArray[np.float64]  # [slot]: the reading's weight times the player's own actions.


def find_neighbours(branch: BettingTree, blueprint_tree: BettingTree) -> list[Neighbour]:
    """The blueprint's opening raises on either side of the one that `branch` starts after."""
    start, offered = blueprint_tree.states[0], blueprint_tree.actions(0)
    amount = max(branch.states[0].spent)
    readings = translation_probabilities(start, amount, offered)
    if len(readings) != 2 or CALL in readings:
        raises = ", ".join(str(action) for action in offered if action > CALL) or "none"
        raise InputError(
            f"an opening raise to {amount} does not lie between two of the tree's ({raises})"
        )
    smaller, larger = readings
    return [
        Neighbour(
            match_nodes(branch, blueprint_tree, blueprint_tree.children(0)[offered.index(action)]),
            1 - abs(action - amount) / (larger - smaller),
            probability,
        )
        for action, probability in readings.items()
    ]


def interpolated_values(
    branch: BettingTree,
    blueprint_tree: BettingTree,
    chips: NDArray[np.float32],
    all_in: NDArray[np.floating],
) -> NDArray[np.float32]:
    """The branch's leaf values: for a raise midway between two, the average of their leaves.

    Args:
        branch: The tree after the off-tree raise.
        blueprint_tree: The tree that `chips` belongs to.
        chips: [leaf, continuation, class 0, class 1], what player 0 wins.
        all_in: [class 0, class 1], what player 0 wins for each chip at stake in a called
            all-in. It stands in where a neighbour's stacks run out sooner than the branch's.
    """
    neighbours = find_neighbours(branch, blueprint_tree)
    weights = [_pot_weights(neighbours, blueprint_tree, leaf) for leaf in first_round_ends(branch)]
    apart = neighbours_values(branch, blueprint_tree, chips, all_in)
    return np.einsum(
        "ln,ln...->l...", np.array(weights, np.float32).reshape(apart.shape[:2]), apart
    )


def neighbours_values(
    branch: BettingTree,
    blueprint_tree: BettingTree,
    chips: NDArray[np.float32],
    all_in: NDArray[np.floating],
) -> NDArray[np.float32]:
    """[leaf, neighbour, ...]: what `interpolated_values` averages, scaled to the branch's pots."""
    neighbours = find_neighbours(branch, blueprint_tree)
    tables = dict(zip(first_round_ends(blueprint_tree), chips, strict=True))
    leaves = first_round_ends(branch)
    values = np.zeros((len(leaves), len(neighbours), *chips.shape[1:]), np.float32)
    for leaf, by_neighbour in zip(leaves, values, strict=True):
        for neighbour, value in zip(neighbours, by_neighbour, strict=True):
            match = neighbour.nodes[leaf]
            per_chip = tables[match] / blueprint_tree.stake[match] if match in tables else all_in
            value[:] = branch.stake[leaf] * per_chip
    return values


def first_round_ends(tree: BettingTree) -> list[int]:
    """The nodes at which the flop is due, in the order of a leaf table."""
    return np.flatnonzero(np.isin(tree.kind, (CHANCE, LEAF)) & (tree.round == 1)).tolist()


def translated_strategy(branch: RangeGame, blueprint: Strategy) -> Strategy:
    """Reads the off-tree raise as a neighbour, at random, and plays the blueprint from there."""
    strategy = Strategy(branch, blueprint.player)
    everyone = np.ones(len(branch.slots(0, blueprint.player)[1]))
    neighbours = find_neighbours(branch.tree, blueprint.game.tree)
    readings = [_Reading(blueprint, each.nodes, each.probability * everyone) for each in neighbours]
    _mix(strategy, 0, readings)
    return strategy


def interpolated_strategy(branch: RangeGame, blueprint: Strategy) -> Strategy:
    """The play from the flop on that `interpolated_values` assumes. Before it, play is uniform."""
    strategy, source = Strategy(branch, blueprint.player), blueprint.game.tree
    everyone = np.ones(len(branch.slots(1, blueprint.player)[1]))
    neighbours = find_neighbours(branch.tree, source)
    for leaf in first_round_ends(branch.tree):
        weights = _pot_weights(neighbours, source, leaf)
        readings = [
            _Reading(blueprint, neighbour.nodes, weight * everyone)
            for neighbour, weight in zip(neighbours, weights, strict=True)
        ]
        _mix(strategy, int(branch.tree.first_child[leaf]), readings)
    return strategy


def borrowed_strategy(branch: RangeGame, blueprint: Strategy, neighbour: Neighbour) -> Strategy:
    """The blueprint's play from the flop on after one neighbour. Before it, play is uniform."""
    strategy = Strategy(branch, blueprint.player)
    everyone = np.ones(len(branch.slots(1, blueprint.player)[1]))
    for start in branch.tree.openings(1):
        _mix(strategy, int(start), [_Reading(blueprint, neighbour.nodes, everyone)])
    return strategy


def continued_strategy(first_round: Strategy, continuations: Sequence[Strategy]) -> Strategy:
    """Plays `first_round`, and then the continuation that each hand draws at its leaf."""
    game, player, tree = continuations[0].game, first_round.player, first_round.game.tree
    strategy, same_nodes = Strategy(game, player), np.arange(game.tree.num_nodes)
    copy_first_round(strategy, first_round)
    hands = game.slots(1, player)[1]
    for leaf in tree.leaves.tolist():
        draws = zip(continuations, first_round.get(leaf), strict=True)
        readings = [_Reading(source, same_nodes, draw[hands]) for source, draw in draws]
        _mix(strategy, same_line(game.tree, tree, leaf), readings)
    return strategy


def _pot_weights(neighbours: Sequence[Neighbour], source: BettingTree, leaf: int) -> list[float]:
    """The weights on values per chip at stake that amount to interpolating in chips."""
    chips = [float(each.share * source.stake[each.nodes[leaf]]) for each in neighbours]
    return [part / sum(chips) for part in chips]


def _mix(strategy: Strategy, node: int, readings: list[_Reading]) -> None:
    """Sets the behaviour below `node` that amounts to drawing one reading and keeping to it."""
    tree = strategy.game.tree
    if tree.kind[node] == CHANCE:
        readings = [_dealt(strategy, reading) for reading in readings]
    if tree.player[node] != strategy.player or tree.kind[node] != DECISION:
        for child in tree.children(node):
            _mix(strategy, child, readings)
        return
    # The floor keeps the mixture defined for hands that no reading brings here.
    flows = [
        np.maximum(reading.reach, 1e-30) * _behaviour(tree, node, reading) for reading in readings
    ]
    total = np.sum(flows, axis=0)
    strategy.set_all(node, total / np.maximum(total.sum(axis=0), 1e-300))
    for index, child in enumerate(tree.children(node)):
        after = [r._replace(reach=flow[index]) for r, flow in zip(readings, flows, strict=True)]
        _mix(strategy, child, after)


def _dealt(strategy: Strategy, reading: _Reading) -> _Reading:
    """Spreads a reading's reach from the slots before the flop to those on it."""
    game, player = strategy.game, strategy.player
    classes, before = hand_classes(game.deck), game.slots(0, player)[1]
    by_class = np.zeros(len(classes))
    by_class[classes.of_hand[before[before >= 0]]] = reading.reach[before >= 0]
    return reading._replace(reach=by_class[classes.of_hand[game.slots(1, player)[1]]])


def _behaviour(tree: BettingTree, node: int, reading: _Reading) -> NDArray[np.float64]:
    """[action, slot]: the source's play at the node that matches, in the actions of `node`."""
    source, match = reading.source.game.tree, int(reading.nodes[node])
    behaviour = np.zeros((tree.num_children[node], len(reading.reach)))
    if source.kind[match] != DECISION:  # The reading believes that it is all-in already.
        behaviour[tree.actions(node).index(CALL)] = 1
        return behaviour
    for child, row in zip(source.children(match), reading.source.get_all(match), strict=True):
        behaviour[nearest_child(source, child, tree, node) - tree.first_child[node]] += row
    return behaviour
