"""An approximate best response below a round's leaves, in the blueprint's own abstraction.

All samples go through the tree together, so one backward pass decides each bucket's action. The
response is fitted to its samples, and must be valued on others.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.card_abstraction import CardAbstraction
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.blueprint.strategy_table import WHOLE
from open_spiel_dls.algorithms.poker.leaves.continuations import Continuation
from open_spiel_dls.algorithms.poker.leaves.rollouts import Samples
from open_spiel_dls.games.poker.betting_tree import CHANCE, DECISION, FOLDED

Floats = NDArray[np.float32]

_NEGLIGIBLE = 0.02  # A round with less at stake, against the leaf, is taken to be checked down.


class Responder:
    """Builds one player's response, leaf by leaf. Elsewhere it plays the blueprint.

    `abstractions` are those of the samples' buckets, the blueprint's first.
    """

    def __init__(
        self,
        blueprint: Blueprint,
        player: int,
        faced: Sequence[Continuation],
        samples: Samples,
        abstractions: list[CardAbstraction],
    ) -> None:
        self._blueprint, self._tree, self._player, self._faced = (
            blueprint,
            blueprint.tree,
            player,
            faced,
        )
        table = blueprint.table._replace(shares=blueprint.table.shares.copy())
        self._response = dataclasses.replace(blueprint, table=table)
        rounds = blueprint.cards.num_rounds
        self._buckets = samples.buckets
        self._first_rounds = [rounds * abstractions.index(each.blueprint.cards) for each in faced]
        met, won = samples.weight, samples.weight * samples.winner  # [sample, group 0, group 1]
        self._met, self._won = (met.swapaxes(1, 2), -won.swapaxes(1, 2)) if player else (met, won)

    def respond(self, leaf: int, reach: NDArray[np.floating], care: NDArray[np.floating]) -> None:
        """Decides all that follows one of the blueprint's nodes.

        Args:
            leaf: A round's first decision.
            reach: [continuation, group]: the other player's, on any scale.
            care: [group]: how much each of the player's own counts, where they share a bucket.
        """
        reach = (reach / reach.sum(axis=0).mean()).astype(np.float32)
        by_sample = np.broadcast_to(reach[:, None], (len(reach), len(self._met), reach.shape[1]))
        self._round(leaf, by_sample, care, _NEGLIGIBLE * self._tree.stake[leaf])

    def continuation(self) -> Continuation:
        return Continuation(self._response)

    def _round(self, first: int, reach: Floats, care: NDArray[np.floating], least: float) -> Floats:
        """[sample, group]: counterfactual values, from `reach`, [continuation, sample, group]."""
        tree, nodes = self._tree, self._tree.street_nodes(first)
        reaches, values = {first: reach}, {}
        folds: list[int] = []
        showdowns: list[int] = []
        for node in nodes:
            if tree.kind[node] == DECISION:
                reaches.update(
                    zip(tree.children(node), self._divided(node, reaches.pop(node)), strict=True)
                )
            elif (
                tree.kind[node] == CHANCE and reaches[node].sum(0).mean() * tree.stake[node] > least
            ):
                values[node] = self._round(tree.first_child[node], reaches.pop(node), care, least)
            else:
                (folds if tree.kind[node] == FOLDED else showdowns).append(node)
        for ends, table in ((folds, self._met), (showdowns, self._won)):
            if ends:
                sums = table @ np.stack([reaches[end].sum(axis=0) for end in ends], axis=2)
                chips = np.where(tree.player[ends] == self._player, -1, 1) * tree.stake[ends]
                values.update(
                    zip(ends, np.moveaxis(sums * chips.astype(np.float32), 2, 0), strict=True)
                )
        for node in reversed(nodes):
            if node not in values:
                options = np.array([values.pop(child) for child in tree.children(node)])
                is_own = tree.player[node] == self._player
                values[node] = self._decided(node, options, care) if is_own else options.sum(axis=0)
        return values[first]

    def _divided(self, node: int, reach: Floats) -> Sequence[Floats]:
        """The other player's reach after each action."""
        tree, children = self._tree, self._tree.children(node)
        if tree.player[node] == self._player:
            return [reach] * len(children)
        after = np.empty((len(children), *reach.shape), np.float32)
        for k, (each, first) in enumerate(zip(self._faced, self._first_rounds, strict=True)):
            shares = each.blueprint.shares(node).T.astype(np.float32)
            if each.weights is not None:
                shares *= each.weights[children, None]
            buckets = self._buckets[:, 1 - self._player, first + tree.round[node]]
            after[:, k] = (shares / shares.sum(axis=0)).take(buckets, axis=1) * reach[k]
        return list(after)

    def _decided(self, node: int, options: Floats, care: NDArray[np.floating]) -> Floats:
        """A bucket keeps the blueprint's play unless some action does better."""
        shares = self._response.shares(node)
        buckets = self._buckets[:, self._player, self._tree.round[node]]
        totals = np.array(
            [np.bincount(buckets.ravel(), (each * care).ravel(), len(shares)) for each in options]
        )
        kept = (totals * shares.T).sum(axis=0) / WHOLE
        better = np.flatnonzero(totals.max(axis=0) > kept + 1e-6 * np.abs(kept))
        shares[better] = 0
        shares[better, totals.argmax(axis=0)[better]] = WHOLE
        return (options * shares.T.take(buckets, axis=1)).sum(axis=0) / WHOLE
