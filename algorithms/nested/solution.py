"""What one solved subgame hands to the next: strategies, ranges and the opponent's values."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.searcher import Searcher
from open_spiel_dls.algorithms.depth_limited.subgame import Subgame
from open_spiel_dls.algorithms.nested.gadgets import GadgetGame
from open_spiel_dls.algorithms.nested.public_states import PublicHistories, Step
from open_spiel_dls.algorithms.nested.root import Beliefs
from open_spiel_dls.algorithms.tabular.game_checks import view_of
from open_spiel_dls.algorithms.tabular.game_tree import Infosets
from open_spiel_dls.algorithms.tabular.sequence_game import COLUMN, ROW
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy, Mix, TabularStrategy
from open_spiel_dls.algorithms.tabular.treeplex import (
    Floats,
    best_response,
    plan_of,
    ratio,
    sums,
)

# No action counts as less likely than this, so that one of probability zero leaves beliefs whole.
_LEAST_PROBABILITY = 1e-7
_LEAST_REACH = 1e-100


@dataclass(frozen=True)
class SubgameSolution:
    """The latest strategies for the rest of the game; the blueprint before any search."""

    strategies: Sequence[BehaviorStrategy]  # By seat: our plan, and what we expect of the opponent.
    infosets: Sequence[Infosets] = ()  # By seat: those of the subgame.
    # By the opponent's sequence, what they expect there if they best respond to the plan.
    opponent_values: Floats = field(default_factory=lambda: np.zeros(0))
    is_noisy: bool = False  # If so, what looks like a gift is mostly luck, and counts for nothing.
    roots: int = 0
    depth: int = 0
    own_values: Floats = field(default_factory=lambda: np.zeros(0))  # By the searcher's sequence.

    @classmethod
    def of(
        cls, subgame: Subgame, gadget: GadgetGame, own: Floats, opponent: Floats
    ) -> "SubgameSolution":
        """Records the two average strategies."""
        searcher, infosets = subgame.searcher, subgame.leaves.tree.infosets
        below = subgame.own[0]
        if len(subgame.own) > 1 and len(subgame.leaves):
            below = _ChosenContinuations(subgame, own)
        plan = TabularStrategy(infosets[searcher.player], own, below)
        expected = TabularStrategy(
            infosets[searcher.opponent],
            gadget.inside(opponent),
            searcher.blueprint[searcher.opponent],
        )
        strategies = (expected, plan) if searcher.player else (plan, expected)
        values, size = _opponent_values(subgame, gadget, own), len(subgame.root.states)
        depth, own_values = subgame.leaves.tree.depth, subgame.action_values(gadget, own, opponent)
        return cls(strategies, infosets, values, subgame.is_noisy, size, depth, own_values)

    def decisions(self, player: int) -> Container[str]:
        """The information-state strings of the player's decisions inside the subgame."""
        return self.infosets[player].index if self.infosets else ()

    def valued_in(self, subgame: Subgame, gadget: GadgetGame, own: Floats) -> "SubgameSolution":
        """With the opponent's values from a subgame that gives them more continuations."""
        return replace(self, opponent_values=_opponent_values(subgame, gadget, own))

    def covers(self, public: PublicHistories) -> bool:
        """Whether the public state's decisions lie inside the subgame."""
        deciding = np.flatnonzero(public.movers >= 0).tolist()
        return any(public.key(h) in self.decisions(public.movers[h]) for h in deciding)

    def beliefs_after(
        self, public: PublicHistories, beliefs: Beliefs, step: Step, searcher: Searcher
    ) -> Beliefs:
        """Applies Bayes' rule to one step, and notes what the opponent gave up in taking it."""
        after = beliefs.take(step.parents)
        after.reach[:] *= step.chance
        for h, (parent, action) in enumerate(
            zip(step.parents.tolist(), step.actions.tolist(), strict=True)
        ):
            mover = public.movers[parent]
            if mover < 0:
                continue
            state, key = public.states[parent], public.key(parent)
            probability = _probability(self.strategies[mover], state, key, action)
            if mover == searcher.player:
                after.reach[h] *= probability
                continue
            after.opponent[h] *= probability
            if searcher.model:
                after.model[h] *= _probability(searcher.model.strategy, state, key, action)
            if values := self.by_action(self.opponent_values, mover, key):
                best = max(values.values())
                if action in values:
                    after.gift[h] += 0 if self.is_noisy else best - values[action]
                else:
                    after.ceiling[h] = best
        return replace(
            after,
            reach=np.maximum(after.reach / after.reach.max(), _LEAST_REACH),
            opponent=np.maximum(after.opponent, _LEAST_REACH),
        )

    def by_action(self, values: Floats, player: int, key: str) -> dict[int, float]:
        """One infoset's part of an array over the player's sequences; empty outside the subgame."""
        if key not in self.decisions(player):
            return {}
        infosets = self.infosets[player]
        infoset = infosets.index[key]
        start, stop = infosets.treeplex.first[infoset : infoset + 2]
        return dict(zip(infosets.actions[infoset], values[start:stop].tolist(), strict=True))


def _probability(strategy: BehaviorStrategy, state: pyspiel.State, key: str, action: int) -> float:
    return max(strategy.at(state, key).probability(action), _LEAST_PROBABILITY)


def _opponent_values(subgame: Subgame, gadget: GadgetGame, own: Floats) -> Floats:
    """Counterfactual values, divided by the weight of the histories that they sum over."""
    searcher, tree = subgame.searcher, subgame.leaves.tree
    treeplex = subgame.above.players[COLUMN]
    plan = plan_of(subgame.above.players[ROW], own)
    direct = np.zeros(treeplex.size)
    for ends in (tree.terminals, tree.leaves):
        weights = gadget.weights[ends.root] * ends.chance * plan[ends.sequences[searcher.player]]
        direct += sums(ends.sequences[searcher.opponent], weights, treeplex.size)
    values = gadget.inside(gadget.game.best_values(COLUMN, own))[: treeplex.size]
    return ratio(values, best_response(treeplex, direct)[1])


class _ChosenContinuations(BehaviorStrategy):
    """Below the leaves, the searcher's own mixture of continuations, as behaviour."""

    def __init__(self, subgame: Subgame, own: Floats) -> None:
        super().__init__()
        self._game, self._player = subgame.leaves.game, subgame.searcher.player
        self._continuations = subgame.own
        view, (_, first_choice) = view_of(self._game), subgame.leaf_sequences(ROW)
        self._mixtures = {
            (state.move_number(), view(state, self._player)): own[first : first + len(subgame.own)]
            for state, first in zip(subgame.leaves.states, first_choice, strict=True)
        }

    def _decide(self, state: pyspiel.State, key: str) -> Mix:
        weights = self._posterior(state)
        if weights is None or not weights.any():
            return self._continuations[0].at(state, key)
        legal = state.legal_actions()
        mixes = [continuation.at(state, key).of(legal) for continuation in self._continuations]
        return Mix(legal, (weights @ np.array(mixes)).tolist())

    def _posterior(self, state: pyspiel.State) -> Floats | None:
        """The mixture chosen at the leaf above `state`, given the moves made since."""
        view, replay = view_of(self._game), self._game.new_initial_state()
        weights = None
        for action in [*state.history(), None]:
            seen = view(replay, self._player)
            if weights is None:
                weights = self._mixtures.get((replay.move_number(), seen))
            if action is None:
                break
            if weights is not None and replay.current_player() == self._player:
                played = [c.at(replay, seen).probability(action) for c in self._continuations]
                weights = weights * played
            replay.apply_action(action)
        return weights
