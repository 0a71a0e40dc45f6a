"""The paper's agent and ours, from the same parts.

Both take the user's `safety` for every solve that follows another, a `cache` for the first round,
and the options of `LeafSources.leaves`.
"""

import math
from typing import Any

from open_spiel_dls.algorithms.poker.blueprint.agent import BlueprintAgent
from open_spiel_dls.algorithms.poker.engine.solver import DEFAULT_RULE
from open_spiel_dls.algorithms.poker.modicum.agent import Modicum
from open_spiel_dls.algorithms.poker.modicum.beliefs import (
    AsSolved,
    Careless,
    Mirrored,
    MixedWith,
    RangeBelief,
)
from open_spiel_dls.algorithms.poker.modicum.budgets import HUGE_BET, PREFLOP, TURN
from open_spiel_dls.algorithms.poker.modicum.caches import SolutionCache
from open_spiel_dls.algorithms.poker.modicum.fingerprints import OURS, PAPERS, fingerprint
from open_spiel_dls.algorithms.poker.modicum.leaf_solvers import BySampling, WithLeaves
from open_spiel_dls.algorithms.poker.modicum.round_leaves import LeafSources, RoundLeaves
from open_spiel_dls.algorithms.poker.modicum.rounds import GadgetRule, Nesting, RoundSearch
from open_spiel_dls.algorithms.poker.modicum.solvers import (
    Engine,
    SubgameSolver,
    ToTheEnd,
    WithLookahead,
)
from open_spiel_dls.algorithms.regret_rules import REGRET_RULES
from open_spiel_dls.algorithms.safety import Safety

_PREFLOP_RESTARTS = 4


def papers_agent(
    sources: LeafSources,
    safety: Safety | None = None,
    cache: SolutionCache | None = None,
    **leaf_options: Any,
) -> Modicum:
    """Appendix A: Monte Carlo CFR to the end of the first two rounds, then CFR+ to the end."""
    leaves, engine = sources.leaves(**leaf_options), Engine(REGRET_RULES["modicum"])

    def search(round: int, limit: RoundLeaves | None) -> RoundSearch:
        gadget = _gadget(safety or _usual_safety(limit), least_prior=0.1)
        solver: SubgameSolver
        if limit is None:
            solver = ToTheEnd(sources, round, engine)
        else:  # Sampling has no choice for the searcher, and no values for a gadget.
            kind = WithLeaves if gadget or limit.both_players else BySampling
            solver = kind(sources, round, engine, limit, cache or SolutionCache())
        nesting = Nesting(
            next_round=gadget,
            after_action=gadget,
            every_action=round > PREFLOP,
            restarts=_PREFLOP_RESTARTS * (round == PREFLOP),
        )
        return RoundSearch(solver, AsSolved(), nesting)

    rounds = [search(*each) for each in enumerate(leaves)]
    return Modicum(sources.game, rounds, fingerprint(sources, leaves, PAPERS, safety))


def our_agent(
    sources: LeafSources,
    safety: Safety | None = None,
    cache: SolutionCache | None = None,
    **leaf_options: Any,
) -> Modicum:
    """All hands at once, which is far faster, and a belief that trusts no one model."""
    leaves = sources.leaves(looks_ahead=True, **leaf_options)
    blueprint = BlueprintAgent(sources.blueprint, sources.game)

    def solver(round: int, limit: RoundLeaves | None, is_safe: bool) -> SubgameSolver:
        # Pooling is five times as fast. On the river, the blockers that it overlooks cost more.
        engine = Engine(DEFAULT_RULE, best_values=is_safe or not limit, pool_suits=round == TURN)
        if limit is None:
            return ToTheEnd(sources, round, engine)
        if limit.looks_ahead:
            return WithLookahead(sources, round, engine)
        return WithLeaves(sources, round, engine, limit, cache or SolutionCache())

    def belief(limit: RoundLeaves | None) -> RangeBelief:
        if limit is None:
            return AsSolved()
        careful = AsSolved() if limit.both_players else Mirrored(MixedWith(blueprint, 0.5))
        return Careless(careful, 0.5)

    def search(round: int, limit: RoundLeaves | None) -> RoundSearch:
        # The last round's solve had fewer sizes, so its values cannot all be held, and a thousand
        # doubted hands would outweigh the range. After a bet, the belief knows less.
        next_round = _gadget(safety or _usual_safety(limit), least_prior=0.01, forced_entry=0.9)
        usual = Safety.REACH if round == PREFLOP else _usual_safety(limit)
        after_bet = _gadget(safety or usual, least_prior=0.1, forced_entry=0.1)
        # A solve would hardly ever make a huge bet, and so would not learn the answer to it.
        # The first round's usual solve is in the cache, so no bet joins it.
        largest = math.inf if not after_bet else 0 if round == PREFLOP else HUGE_BET
        nesting = Nesting(
            next_round=next_round,
            after_action=after_bet,
            largest_opening=largest,
            restarts=_PREFLOP_RESTARTS * (round == PREFLOP and not after_bet),
        )
        # Rare actions are mostly left by early iterations. But late in the hand, a rare check
        # with the best hands may be all that deters an all-in.
        least = 0.01 if limit else 0.001
        return RoundSearch(solver(round, limit, bool(next_round)), belief(limit), nesting, least)

    rounds = [search(*each) for each in enumerate(leaves)]
    return Modicum(sources.game, rounds, fingerprint(sources, leaves, OURS, safety))


def _usual_safety(limit: RoundLeaves | None) -> Safety:
    """Unsafe after a depth limit, as in the paper; but only a gadget carries our own choice on."""
    return Safety.UNSAFE if limit and not limit.both_players else Safety.REACH


def _gadget(safety: Safety, **terms: float) -> GadgetRule | None:
    return None if safety == Safety.UNSAFE else GadgetRule(safety, **terms)
