"""The root of a subgame: how the opponent is let in, under each kind of safety.

A gadget is a few more sequences of the opponent's, ahead of all their others. Resolve is that of
Burch, Johanson and Bowling (2014) and of the paper's appendix C, maxmargin that of Moravčík et al.
(2016), and reach that of Brown and Sandholm (2017).
"""

from dataclasses import replace

import numpy as np

from open_spiel_dls.algorithms.depth_limited.boundaries import group_histories
from open_spiel_dls.algorithms.nested.root import Root
from open_spiel_dls.algorithms.safety import Safety, offers
from open_spiel_dls.algorithms.tabular.sequence_game import (
    COLUMN,
    ROW,
    Entries,
    SequenceGame,
    joined,
)
from open_spiel_dls.algorithms.tabular.treeplex import (
    Floats,
    Ints,
    make_treeplex,
    plan_of,
    ratio,
    sums,
)

# The opponent must enter a gadget this often with the range that we expect of them. Otherwise,
# once every margin is met, they stay out, and any strategy that meets the margins will do.
# On Leduc, 0.1 does about as well, and 0.3 begins to break the margins.
FORCED_ENTRY = 0.01


class GadgetGame:
    """A subgame with its root in place. The searcher is the row player."""

    def __init__(self, subgame: SequenceGame, root: Root, plan: Floats, share: float) -> None:
        """Holds the opponent to what they could win against `plan`; `share` scales all payoffs."""
        self._root, self._offset = root, 0
        beliefs, entries = root.beliefs, subgame.entries
        if root.safety == Safety.UNSAFE:
            self.weights = share * beliefs.reach * beliefs.opponent
            values = entries.values * self.weights[entries.roots]
            self.game = replace(subgame, entries=entries._replace(values=values))
            return
        self._groups = group_histories(
            root.infosets, subgame.players[COLUMN], entries.roots, entries.columns
        )
        self.weights = share * beliefs.reach
        if root.safety.maximizes_margin:
            self.weights *= beliefs.reach.sum() / self._per_infoset(beliefs.reach)[self._of_root]
        self.game = self._entered(subgame)
        self._alternatives = self._alternative_values(plan)
        self.game = replace(self.game, entries=joined(self.game.entries, self._payments()))

    def inside(self, by_sequence: Floats) -> Floats:
        """Cuts the gadget's sequences out of an array over the opponent's."""
        return np.concatenate([by_sequence[:1], by_sequence[1 + self._offset :]])

    def around(self, strategy: Floats) -> Floats:
        """Puts the gadget's sequences into the opponent's strategy, at the expected range."""
        treeplex, ahead = self.game.players[COLUMN], np.ones(1 + self._offset)
        if self._offset:
            ahead[1:] = treeplex.floor[1:] / FORCED_ENTRY
            if not self._root.safety.maximizes_margin:
                ahead[self._enter] /= 2  # Even the likeliest must be free to enter more.
                ahead[self._enter - 1] = 1 - ahead[self._enter]
        return np.concatenate([ahead, strategy[1:]])

    @property
    def entrances(self) -> Ints:
        """The opponent's sequence that enters each root infoset; none if there is no gadget."""
        return self._enter if self._offset else np.zeros(0, np.int64)

    def entering(self, opponent_strategy: Floats) -> Floats:
        """For each root history, the probability that the opponent lets it be played."""
        if not self._offset:
            return np.ones(len(self.weights))
        return plan_of(self.game.players[COLUMN], opponent_strategy)[self._enter[self._of_root]]

    def margins(self, strategy: Floats) -> Floats:
        """For each root history, how far `strategy` keeps its infoset below the alternative."""
        if not self._offset:
            return np.zeros(len(self.weights))
        values = self._entry_values(strategy)
        if not self._root.safety.maximizes_margin:
            values = values - self._alternatives
        return -values[self._of_root]

    @property
    def _of_root(self) -> Ints:
        return self._groups.of_history

    def _per_infoset(self, by_root: Floats) -> Floats:
        return sums(self._of_root, by_root, self._groups.count)

    def _mean(self, by_root: Floats) -> Floats:
        reach = self._root.beliefs.reach
        return ratio(self._per_infoset(reach * by_root), self._per_infoset(reach))

    def _entered(self, subgame: SequenceGame) -> SequenceGame:
        """Hangs each of the opponent's first decisions under the sequence that enters it."""
        count, beliefs = self._groups.count, self._root.beliefs
        if self._root.safety.maximizes_margin:
            widths, self._enter = [count], 1 + np.arange(count)
            expected = self._per_infoset(beliefs.reach * beliefs.opponent)
            expected = ratio(expected, expected.sum())
        else:
            widths, self._enter = [2] * count, 2 + 2 * np.arange(count)  # Alt, then enter.
            expected = self._mean(beliefs.opponent)
            expected = ratio(expected, expected.max())
        self._offset = sum(widths)
        floor = np.zeros(1 + self._offset)
        floor[self._enter] = FORCED_ENTRY * expected

        old, (rows, columns, values, roots) = subgame.players[COLUMN], subgame.entries
        opening = self._enter[self._groups.of_opening]
        parent = np.where(old.parent, old.parent + self._offset, opening)
        opponent = make_treeplex(
            np.concatenate([np.zeros(len(widths)), parent]), [*widths, *old.widths], floor
        )
        columns = np.where(columns, columns + self._offset, self._enter[self._of_root[roots]])
        entries = Entries(rows, columns, values * self.weights[roots], roots)
        return SequenceGame((subgame.players[ROW], opponent), entries)

    def _entry_values(self, strategy: Floats) -> Floats:
        values = self.game.best_values(COLUMN, strategy)[self._enter]
        return ratio(values, self._per_infoset(self.weights))

    def _alternative_values(self, plan: Floats) -> Floats:
        beliefs = self._root.beliefs
        against_plan = self._entry_values(plan)[self._of_root]
        values = np.where(np.isnan(beliefs.ceiling), against_plan, beliefs.ceiling)
        return self._mean(offers(self._root.safety, values, beliefs.gift))

    def _payments(self) -> Entries:
        """Resolve pays the alternative for staying out; maxmargin charges it for entering."""
        roots = np.arange(len(self.weights))
        enter = self._enter[self._of_root]
        values = self.weights * self._alternatives[self._of_root]
        if self._root.safety.maximizes_margin:
            return Entries(np.zeros_like(roots), enter, values, roots)
        return Entries(np.zeros_like(roots), enter - 1, -values, roots)
