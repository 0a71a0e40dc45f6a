"""One seat's sampled searches: from what the player saw to a subgame, and to its solution."""

from functools import partial

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.depth_limited.boundaries import numbered
from open_spiel_dls.algorithms.depth_limited.depth_limits import leaf_test
from open_spiel_dls.algorithms.depth_limited.growing import GrowingSubgame
from open_spiel_dls.algorithms.depth_limited.leaf_values import Estimate, Matchups
from open_spiel_dls.algorithms.nested.off_tree import Abstraction
from open_spiel_dls.algorithms.nested.root import Beliefs, Root, Sampling
from open_spiel_dls.algorithms.safety import Safety, safety_kind
from open_spiel_dls.algorithms.sampled.beliefs import BeliefFinder
from open_spiel_dls.algorithms.sampled.growth import Growth, Stage
from open_spiel_dls.algorithms.sampled.observations import Segment, Viewpoint
from open_spiel_dls.algorithms.sampled.plan import Plan
from open_spiel_dls.algorithms.sampled.roots import SampledRoots
from open_spiel_dls.algorithms.sampled.tree import SampledTree
from open_spiel_dls.algorithms.sampled.tuning import TUNING
from open_spiel_dls.algorithms.search.leaf_setups import LeafSetup
from open_spiel_dls.algorithms.search.record import Decision
from open_spiel_dls.algorithms.search.search_options import SearchOptions
from open_spiel_dls.algorithms.tabular.game_checks import UnlistableError, utility_sum
from open_spiel_dls.algorithms.tabular.strategies import Mix
from open_spiel_dls.algorithms.tabular.tree_shape import TreeShape
from open_spiel_dls.algorithms.tabular.treeplex import Floats, sums
from open_spiel_dls.games.errors import TooLargeError
from open_spiel_dls.runtime.deadline import NEVER, Deadline, OutOfTime, StepLimit
from open_spiel_dls.runtime.recent import Recent

_PLANS_REMEMBERED = 32


class SampledSearch:
    """With no `seconds`, each search depends only on what the player saw and the seed."""

    def __init__(
        self,
        game: pyspiel.Game,
        viewpoint: Viewpoint,
        setup: LeafSetup,
        options: SearchOptions,
        seed: int,
    ) -> None:
        self._game, self._viewpoint, self._setup, self._options = game, viewpoint, setup, options
        searcher = self._searcher = setup.searcher
        self._player, model = searcher.player, searcher.model
        own = [searcher.blueprint[self._player], *(searcher.own_continuations or ())]
        faced = [*searcher.opponent_continuations, *([model.strategy] if model else [])]
        self._matchups = Matchups(self._player, own, faced)
        self._expected = list(searcher.blueprint)
        self._is_safe = options.safety != Safety.UNSAFE
        if model and options.model_probability == 1:
            self._expected[searcher.opponent], self._is_safe = model.strategy, False
        limit, listed = options.depth_limit, options.action_abstraction
        self._shape = TreeShape(
            None if limit is None else leaf_test(limit), Abstraction(listed) if listed else None
        )
        self.new_game(seed)

    def new_game(self, seed: int) -> None:
        """Forgets all that it has worked out."""
        self._seed = seed
        self._plans: Recent[Plan] = Recent(_PLANS_REMEMBERED)
        known = (self._viewpoint, self._expected, self._setup.beliefs, self._options)
        self._beliefs = BeliefFinder(self._game, self._player, *known, seed)

    def search(self, state: pyspiel.State, deadline: Deadline) -> Decision:
        """What to play; `OutOfTime` if it found no history, or could value no leaf."""
        segments = self._beliefs.recorder.to(state, deadline)
        decision, plan = self._solve(state, segments[-1], self._plan(state, segments), deadline)
        self._plans[segments[-1].digest] = plan
        return decision

    def _plan(self, state: pyspiel.State, segments: list[Segment]) -> Plan:
        """The solution at the last turn with a choice. With no clock, any missing are solved."""
        turns = [n for n, segment in enumerate(segments[:-1]) if len(segment.legal or ()) > 1]
        known = next((n for n in turns[::-1] if segments[n].digest in self._plans), -1)
        plan = self._plans[segments[known].digest] if known >= 0 else Plan()
        if not turns or known == turns[-1]:
            return plan
        if self._options.seconds is not None:
            return Plan()
        replay, turn = self._beliefs.recorder.start.clone(), 0
        for action in state.history()[len(replay.history()) :]:
            if replay.current_player() == self._player:
                if turn > known and turn in turns:
                    plan = self._solve_again(replay.clone(), segments[turn], plan)
                    self._plans[segments[turn].digest] = plan
                turn += 1
            replay.apply_action(action)
        return plan

    def _solve_again(self, state: pyspiel.State, segment: Segment, plan: Plan) -> Plan:
        try:
            return self._solve(state, segment, plan, NEVER)[1]
        except (OutOfTime, TooLargeError, UnlistableError):  # The blueprint stood in.
            return Plan()

    def _solve(
        self, state: pyspiel.State, segment: Segment, plan: Plan, deadline: Deadline
    ) -> tuple[Decision, Plan]:
        options, searcher, player = self._options, self._searcher, self._player
        rng = np.random.default_rng([self._seed, segment.digest, 2**32])
        roots, tree, stage, first = self._grown(state, rng, deadline)
        leaves = tree.finished(self._game, stage.terminals, stage.leaves)
        if self._setup.options.needs_tree:
            leaves.walk_below(self._shape, deadline)
        blueprint, decisions = searcher.blueprint[player], tree.decisions[player]
        usual = leaves.known[blueprint, player]
        leaves.known[blueprint, player] = plan.over(decisions, usual)
        shifts = plan.shifts_to(tree.roots[: stage.roots], player)
        root = self._root(roots, stage, shifts, leaves.tree.returns)
        subgame = GrowingSubgame(searcher, leaves, root, blueprint, rng, deadline, first=first)

        subgame.measure_error(self._budget(deadline).share(TUNING.belief_share))
        iterations = options.iterations or 1000
        self._setup.options.portfolio.extend(subgame, iterations, deadline.share(0.5))
        gadget, cfr = subgame.solver(options.variant, options.anchor)
        cfr.run(iterations, deadline.share(1 - TUNING.solving_share))
        strategies = cfr.average()
        actions = decisions.actions[0]
        here = slice(1, 1 + len(actions))
        worth = subgame.action_values(gadget, *strategies)[here].tolist()
        mix = Mix(actions, strategies[0][here].tolist())
        decision = Decision(
            mix, dict(zip(actions, worth, strict=True)), stage.roots, leaves.tree.depth
        )
        found = tree.roots[: stage.roots]
        return decision, Plan.of(decisions, strategies[0], usual, found, shifts, player)

    def _budget(self, deadline: Deadline) -> Deadline:
        """For the work before a solve. With no clock it is counted in steps."""
        if self._options.seconds is None:
            return StepLimit(self._options.max_nodes or TUNING.steps)
        return deadline.share(1 - TUNING.solving_share)

    def _grown(
        self, state: pyspiel.State, rng: np.random.Generator, deadline: Deadline
    ) -> tuple[SampledRoots, SampledTree, Stage, Estimate | None]:
        """As much of a subgame as the budget allows, and its values unless they need the tree."""
        options, searcher, view = self._options, self._searcher, self._viewpoint.view
        own = self._beliefs.own(state, rng, deadline)
        believe = partial(self._beliefs.imagined, rng) if self._is_safe else None
        most = options.roots or 2 * TUNING.particles
        roots = SampledRoots(self._player, view, own, most, believe, rng)
        tree = SampledTree(self._player, searcher.blueprint, view, self._shape, rng)
        budget = self._budget(deadline)
        values = None if self._setup.rolls_out else searcher.leaf_values
        growth = Growth(
            self._game, roots, tree, self._matchups, values, options.most_nodes, rng, budget
        )
        stage = growth.run()
        return roots, tree, stage, None if values and values.needs_tree else growth.estimate(stage)

    def _root(self, roots: SampledRoots, stage: Stage, shifts: Floats, returns: Floats) -> Root:
        found, opponent = roots.found[: stage.roots], 1 - self._player
        weights, unseen = roots.weights(stage.roots)
        weights = weights * shifts / (weights @ shifts)
        infosets = numbered(root.infosets[opponent] for root in found)
        # The gadget guards each of the opponent's infosets alike, however seldom we expect it.
        expected = sums(infosets, weights, 0)[infosets]
        zeros = np.zeros(len(found))
        beliefs = Beliefs(weights / expected, expected, expected, zeros, zeros + np.nan)
        has_moved = any(move.player == opponent for move in found[0].state.full_history())
        has_choice = self._is_safe and has_moved and infosets.max() > 0
        safety = safety_kind(self._options.safety) if has_choice else Safety.UNSAFE
        returns = returns if self._player == 0 else utility_sum(self._game) - returns
        between = np.concatenate([returns, stage.values.mean(axis=(1, 2))]).var()
        within = stage.values.var(axis=(1, 2)).mean() + stage.spreads.mean() if stage.leaves else 0
        freedom = 1 - self._searcher.model.probability if self._searcher.model else 1
        bias = TUNING.bias * freedom * float(np.sqrt(between + within))
        variance = between * (1 + 2 / len(found))  # A few roots understate their own spread.
        sampling = Sampling(unseen[[self._player, opponent]], variance, bias)
        return Root([root.state for root in found], infosets, beliefs, safety, sampling)
