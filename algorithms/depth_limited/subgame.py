"""A depth-limited subgame with multi-valued leaves (section 4), as a game in sequence form.

At each of their leaf infosets the opponent makes one more choice, of a continuation. That is just
one more infoset of theirs, whose sequences pay the leaf values.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from open_spiel_dls.algorithms.depth_limited.leaf_values import Estimate, Matchups, measured_error
from open_spiel_dls.algorithms.depth_limited.leaves import Leaves
from open_spiel_dls.algorithms.depth_limited.regularisation import (
    Anchor,
    Errors,
    regularised,
    trembling,
)
from open_spiel_dls.algorithms.depth_limited.searcher import Searcher
from open_spiel_dls.algorithms.depth_limited.weakening import weakening
from open_spiel_dls.algorithms.nested.gadgets import GadgetGame
from open_spiel_dls.algorithms.nested.root import Root, Sampling
from open_spiel_dls.algorithms.regret_rules import regret_rule
from open_spiel_dls.algorithms.sampled.tuning import TUNING
from open_spiel_dls.algorithms.tabular.cfr import CFR
from open_spiel_dls.algorithms.tabular.mccfr import MCCFR
from open_spiel_dls.algorithms.tabular.sequence_game import (
    COLUMN,
    ROW,
    Entries,
    SequenceGame,
    joined,
    sequence_game,
)
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy
from open_spiel_dls.algorithms.tabular.treeplex import (
    Floats,
    Ints,
    Treeplex,
    expected_values,
    normalized,
    plan_of,
    ratio,
    with_infosets,
)
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.deadline import NEVER, Deadline
from open_spiel_dls.runtime.memory import require_memory

BYTES_PER_VALUE = 160  # A leaf value, with its copies on the way into the payoff matrices.
_SMALL_TABLE = 100_000


class Subgame:
    """The searcher is the row player. `plan` is what they would play without this search.

    `first` holds the values of the known continuations, if the caller has them already, and
    after them those against any opponent model.
    """

    def __init__(
        self,
        searcher: Searcher,
        leaves: Leaves,
        root: Root,
        plan: BehaviorStrategy,
        rng: np.random.Generator,
        deadline: Deadline = NEVER,
        *,
        first: Estimate | None = None,
    ) -> None:
        self.searcher, self.leaves, self.root, self._rng = searcher, leaves, root, rng
        self.above = sequence_game(leaves.tree, searcher.player)
        self._plan = leaves.above(plan, searcher.player)
        self.own = [plan, *(searcher.own_continuations or ())]
        self.opponent = list(searcher.opponent_continuations)
        faced = [*self.opponent, *([searcher.model.strategy] if searcher.model else [])]
        values, variances = first or self._estimate(self.own, faced, deadline)
        width = values.shape[2] - bool(searcher.model)
        # What the searcher wins, as [leaf, own continuation, opponent's].
        self._values, self._variances = values[:, :, :width], variances[:, :, :width]
        self._model_values = values[:, :, -1] if searcher.model else np.empty((len(leaves), 0))
        self._choices: Ints | None = None
        self._error = 0.0

    def measure_error(self, deadline: Deadline) -> None:
        """Checks leaf values that do not know their own error against rollouts."""
        if len(self.leaves) and not self.searcher.leaf_values.knows_error:
            matchups = Matchups(self.searcher.player, self.own, self.opponent)
            self._error = measured_error(self.leaves, self._values, matchups, self._rng, deadline)

    def add(self, side: int, continuation: BehaviorStrategy, deadline: Deadline = NEVER) -> None:
        """Gives the row or the column player one more continuation."""
        if side == ROW:
            values, variances = self._estimate([continuation], self.opponent, deadline)
            more = self._against_model([continuation], deadline)
            self._model_values = np.concatenate([self._model_values, more], axis=1)
        else:
            values, variances = self._estimate(self.own, [continuation], deadline)
        self._values = np.concatenate([self._values, values], axis=1 + side)
        self._variances = np.concatenate([self._variances, variances], axis=1 + side)
        (self.own, self.opponent)[side].append(continuation)

    def replace_values(self, values: Floats, choices: Ints) -> None:
        """Sets values [leaf, continuation], of which each leaf infoset has its first `choices`."""
        self._values, self._choices, self.opponent = values[:, None, :], choices, []
        self._variances = np.zeros_like(self._values)

    @property
    def choices(self) -> Ints:
        """How many continuations the opponent has at each of their leaf infosets."""
        if self._choices is not None:
            return self._choices
        count = len(self.leaves.infosets(self.searcher.opponent).parent)
        return np.full(count, self._values.shape[2])

    @property
    def is_noisy(self) -> bool:
        """Whether any value is an estimate, or the roots are sampled."""
        return bool(self.root.sampling or self._error or self._variances.any())

    def values(self) -> Floats:
        """The leaf values, after any weakening."""
        searcher, values = self.searcher, self._values
        blueprint = searcher.blueprint[searcher.opponent]
        if searcher.weaken:
            if blueprint in self.opponent:
                reference = values[:, 0, self.opponent.index(blueprint)]
            else:
                reference = self._estimate(self.own[:1], [blueprint], NEVER).values[:, 0, 0]
            infosets = self.leaves.infosets(searcher.opponent).of_leaf
            belief = self.leaf_weights_under_plan()
            values = values + weakening(values[:, 0], reference, belief, infosets)[:, None, :]
        if searcher.handicap:
            others = np.arange(values.shape[2]) != self.opponent.index(blueprint)
            values = values + self._handicaps()[:, None, None] * others
        return values

    def gadget_game(self) -> GadgetGame:
        """The whole game to solve: the gadget, the tree, and the choices at the leaves."""
        (own, rows), (opponent, columns) = self.leaf_sequences(ROW), self.leaf_sequences(COLUMN)
        values, ends = self.values(), self.leaves.tree.leaves
        leaf, i, k = self._offered()
        at_leaves = Entries(
            rows[leaf] + i,
            columns[leaf] + k,
            ends.chance[leaf] * values[leaf, i, k],
            ends.root[leaf],
        )
        game = SequenceGame((own, opponent), joined(self.above.entries, at_leaves))
        model = self.searcher.model
        gadget = GadgetGame(
            game, self.root, self._prior(ROW), 1 - model.probability if model else 1
        )
        if model:
            entries = joined(gadget.game.entries, *self._model_entries(rows))
            gadget.game = replace(gadget.game, entries=entries)
        return gadget

    def solver(self, variant: str, anchor: Anchor) -> tuple[GadgetGame, CFR]:
        """The whole game, and CFR on it, held to the plan as far as its values have errors."""
        gadget = self.gadget_game()
        if variant == "mccfr":
            return gadget, MCCFR(gadget.game, self._rng)
        if anchor == 0 or not self.is_noisy:
            return gadget, CFR(gadget.game, regret_rule(variant))
        own, opponent = gadget.game.players
        anchors = (
            trembling(own, self._prior(ROW), TUNING.anchor_tremble),
            trembling(opponent, gadget.around(self._prior(COLUMN)), TUNING.belief_tremble),
        )
        multiple = TUNING.anchor if isinstance(anchor, str) else anchor
        errors = self._errors(gadget)
        return gadget, regularised(gadget.game, gadget.entrances, anchors, errors, multiple)

    def action_values(self, gadget: GadgetGame, own: Floats, opponent: Floats) -> Floats:
        """By the searcher's sequence, what they expect there if both play these strategies."""
        games = (gadget.game, gadget.game.with_values(self._errors(gadget).reach))
        treeplex = gadget.game.players[ROW]
        return ratio(*(expected_values(treeplex, own, g.payoffs(ROW, opponent)) for g in games))

    def _offered(self) -> tuple[Ints, ...]:
        """The leaf, own continuation and opponent's of every value that is on offer."""
        offered = self.choices[self.leaves.infosets(self.searcher.opponent).of_leaf]
        exists = np.arange(self._values.shape[2]) < offered[:, None, None]
        return np.nonzero(np.broadcast_to(exists, self._values.shape))

    def _prior(self, side: int) -> Floats:
        """What a side would play without this search; at a leaf, mostly the first continuation."""
        seat, (treeplex, first_choice) = self.seat(side), self.leaf_sequences(side)
        above = self.leaves.above(self.searcher.blueprint[seat], seat) if side else self._plan
        prior = np.full(treeplex.size, TUNING.continuations if side else 0.0)
        prior[first_choice] = 1
        prior[: len(above)] = above
        return normalized(treeplex, prior)

    def _errors(self, gadget: GadgetGame) -> Errors:
        """By entry, in the order of `gadget_game`: terminals, leaves, the gadget, the model."""
        ends, leaves, weights = self.leaves.tree.terminals, self.leaves.tree.leaves, gadget.weights
        offered = self._offered()
        # Each part's reach, with its variances if it is one of leaves.
        parts: list[tuple[Floats, Floats | None]] = [
            (ends.chance * weights[ends.root], None),
            ((leaves.chance * weights[leaves.root])[offered[0]], self._variances[offered]),
        ]
        if len(gadget.entrances):
            parts.append((weights * (not self.root.safety.maximizes_margin), None))
        if self.searcher.model:
            sequences = ends.sequences[self.searcher.opponent]
            parts.append((ends.chance * self._model_reach(ends.root, sequences), None))
            at_leaves = np.repeat(self.leaf_weights_under_model(), len(self.own))
            parts.append((at_leaves, self._variances.mean(axis=2).ravel()))
        reach = np.concatenate([reach for reach, _ in parts])
        variances = np.concatenate([0 * reach if v is None else v for reach, v in parts])
        is_leaf = np.concatenate([np.full(len(reach), v is not None) for reach, v in parts])
        sampling = self.root.sampling or Sampling(np.zeros((2, len(weights))), 0.0, 0.0)
        is_held = np.maximum(is_leaf, sampling.unseen[COLUMN, gadget.game.entries.roots])
        shared = is_leaf * self._error**2
        if not self.searcher.leaf_values.averages_out:
            variances, shared = 0 * variances, shared + variances
        of_roots = sampling.unseen * sampling.variance
        return Errors(reach, variances, np.sqrt(shared), is_held * sampling.bias, of_roots)

    def leaf_sequences(self, side: int) -> tuple[Treeplex, Ints]:
        """A side's treeplex with its leaf infosets, and at each leaf its first choice there."""
        seat, above = self.seat(side), self.above.players[side]
        if side == ROW and len(self.own) == 1:
            return above, self.leaves.tree.leaves.sequences[seat]
        infosets = self.leaves.infosets(seat)
        widths = self.choices if side == COLUMN else np.full(len(infosets.parent), len(self.own))
        treeplex = with_infosets(above, infosets.parent, widths)
        return treeplex, treeplex.first[len(above.parent) + infosets.of_leaf].astype(np.int64)

    def seat(self, side: int) -> int:
        """The seat of the row or the column player."""
        return self.searcher.opponent if side == COLUMN else self.searcher.player

    def leaf_weights_under_plan(self) -> Floats:
        """Each leaf's weight by chance and the plan, which a trace keeps above zero."""
        ends = self.leaves.tree.leaves
        own = plan_of(self.above.players[ROW], self._plan)[ends.sequences[self.searcher.player]]
        return self.root.beliefs.reach[ends.root] * ends.chance * (own + 1e-12)

    def leaf_weights_under_model(self) -> Floats:
        """Each leaf's weight by chance and the opponent model."""
        ends = self.leaves.tree.leaves
        return ends.chance * self._model_reach(ends.root, ends.sequences[self.searcher.opponent])

    def _model_reach(self, roots: Ints, sequences: Ints) -> Floats:
        model, beliefs = self.searcher.model, self.root.beliefs
        assert model is not None
        strategy = self.leaves.above(model.strategy, self.searcher.opponent)
        plan = plan_of(self.above.players[COLUMN], strategy)
        return model.probability * (beliefs.reach * beliefs.model)[roots] * plan[sequences]

    def _model_entries(self, leaf_rows: Ints) -> tuple[Entries, Entries]:
        """A restricted Nash response (Johanson, Zinkevich and Bowling, 2007).

        An opponent who follows the model makes no choices, so all of it pays at their sequence 0.
        """
        rows, columns, values, roots = self.above.entries
        above = Entries(rows, 0 * columns, values * self._model_reach(roots, columns), roots)
        leaf, i = np.indices(self._model_values.shape).reshape(2, -1)
        values = self.leaf_weights_under_model()[leaf] * self._model_values[leaf, i]
        roots = self.leaves.tree.leaves.root[leaf]
        return above, Entries(leaf_rows[leaf] + i, 0 * leaf, values, roots)

    def _estimate(
        self,
        own: Sequence[BehaviorStrategy],
        opponent: Sequence[BehaviorStrategy],
        deadline: Deadline,
    ) -> Estimate:
        count = len(self.leaves) * len(self.own) * len(self.opponent)
        if count > _SMALL_TABLE:
            require_memory(
                count * BYTES_PER_VALUE,
                f"a table of {count:,} leaf values",
                "use a smaller portfolio, or a lower depth_limit",
            )
        matchups = Matchups(self.searcher.player, own, opponent)
        return self.searcher.leaf_values.estimate(self.leaves, matchups, self._rng, deadline)

    def _against_model(self, own: Sequence[BehaviorStrategy], deadline: Deadline) -> Floats:
        if self.searcher.model is None:
            return np.empty((len(self.leaves), 0))
        return self._estimate(own, [self.searcher.model.strategy], deadline).values[:, :, 0]

    def _handicaps(self) -> Floats:
        handicap = self.searcher.handicap
        if not callable(handicap):
            return np.full(len(self.leaves), float(handicap))
        amounts = np.array([handicap(state) for state in self.leaves.states], float)
        if not np.isfinite(amounts).all():
            raise InputError("handicap: the function must give a finite number at every leaf")
        return amounts
