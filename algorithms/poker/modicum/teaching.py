"""Brings the first round's leaf values into line with the agent's own play from the flop on.

The table holds what the blueprint wins there, and the agent plays far better. A lesson solves the
first round, and then flops with the ranges that it leads to. Each class of hands has its row or
column of the baseline shifted to what it wins in those solves. The self-generated continuations
stay as differences from the baseline, and say how the opponent would adapt to another range.
"""

import dataclasses
import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.hand_classes import HandClasses, hand_classes
from open_spiel_dls.algorithms.poker.agents.agent import PublicState
from open_spiel_dls.algorithms.poker.engine.showdowns import showdown_table
from open_spiel_dls.algorithms.poker.flop_holdem.preflop_search import PreflopSearch
from open_spiel_dls.algorithms.poker.leaves.preflop_table import PreflopValues
from open_spiel_dls.algorithms.poker.modicum.budgets import FLOP, PREFLOP
from open_spiel_dls.algorithms.poker.modicum.compositions import our_agent
from open_spiel_dls.algorithms.poker.modicum.round_leaves import LeafSources
from open_spiel_dls.algorithms.poker.modicum.round_subgame import RoundSubgame
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import BettingTree, build_betting_tree
from open_spiel_dls.games.poker.card_removal import unblocked_reach
from open_spiel_dls.games.poker.cards import BOARD_SIZES, Deck
from open_spiel_dls.games.poker.isomorphism import canonical_deals, suit_symmetries
from open_spiel_dls.runtime.deadline import NEVER, Deadline
from open_spiel_dls.runtime.parallel.chunks import Chunks

Floats = NDArray[np.float64]

_TREMBLE = 0.02  # Added to each hand's reach, so that the flop is ready for any.
_FEWEST_FLOPS = 16  # At a leaf. With fewer, their own noise cannot be told, and it is left alone.


class Lessons(NamedTuple):
    """How many there are, and the flops that each solves over all leaves."""

    total: int
    flops: int


LESSONS = {"tiny": Lessons(2, 64), "laptop": Lessons(6, 1500), "paper": Lessons(20, 50_000)}


class _Flop(NamedTuple):
    leaf: int
    betting: Betting
    board: tuple[int, ...]
    weight: int  # How many real flops it stands for.


def teach(
    sources: LeafSources,
    lessons: Lessons,
    *,
    path: Path | None = None,
    chunks: Chunks | None = None,
    deadline: Deadline = NEVER,
) -> PreflopValues:
    """The table of `sources`, after the lessons that it has not had. Each is saved at `path`."""
    blueprint, table, classes = sources.blueprint, sources.table, hand_classes(sources.game.deck)
    tree = build_betting_tree(blueprint.start, blueprint.actions, last_round=PREFLOP)
    with (chunks or Chunks()).holding(sources) as workers:
        while table.lessons < lessons.total and deadline.remaining > 0:
            number, reach = table.lessons + 1, _reach(tree, table, sources)
            # The mean over lessons, as in fictitious play: the latest ranges alone would swing.
            reach += (1 - 1 / number) * (table.reach - reach) if table.lessons else 0
            rng = np.random.default_rng([sources.seed, number])
            flops = _flops(tree, reach, lessons.flops, classes, rng)
            found: list[Floats] = []
            with workers.holding((flops, reach)) as solving:
                for _, sums in solving.map(f"lesson {number}", _solve, range(len(flops))):
                    found += sums
                    if deadline.remaining <= 0 and len(found) < len(flops):
                        return table
            baseline, leaves = table.baseline.copy(), np.array([flop.leaf for flop in flops])
            for leaf in np.unique(leaves):
                sums = np.array(found)[leaves == leaf]
                baseline[leaf] += _correction(table, leaf, reach[leaf], sums, classes)
            table = dataclasses.replace(
                table, baseline=baseline, lessons=number, reach=reach.astype(np.float32)
            )
            if path is not None:
                table.save(path)
    return table


def _reach(tree: BettingTree, table: PreflopValues, sources: LeafSources) -> Floats:
    """[leaf, player, class], where each player follows their own solution."""
    deck, iterations = sources.game.deck, sources.budget.iterations[PREFLOP].least
    pots = 2 * tree.stake[tree.leaves, None, None, None].astype(np.float32)
    reach = []
    for seat in (0, 1):
        search = PreflopSearch(tree, deck, seat, table.all_in(deck), iterations)
        view = search.solve(table.pots(seat, range(len(pots)), table.size) * pots).street()
        reach.append([view.reach(leaf)[seat] for leaf in tree.leaves])
    return np.stack(reach, axis=1)[..., hand_classes(deck).first_hand] + _TREMBLE


@functools.cache
def _all_flops(deck: Deck) -> tuple[list[tuple[int, ...]], list[int]]:
    """One of each class by suits, and the sizes of the classes."""
    deals = canonical_deals(deck, suit_symmetries(deck), (), BOARD_SIZES[FLOP])
    return [tuple(sorted(cards)) for cards in deals.canonical.tolist()], deals.multiplicity.tolist()


def _flops(
    tree: BettingTree, reach: Floats, count: int, classes: HandClasses, rng: np.random.Generator
) -> list[_Flop]:
    """Shared out by the chips that pass each leaf. One that can have every flop does."""
    boards, sizes = _all_flops(classes.deck)
    chips = tree.stake[tree.leaves] * ((reach[:, 0] @ classes.pairs) * reach[:, 1]).sum(axis=1)
    flops: list[_Flop] = []
    for leaf in np.argsort(-chips).tolist():
        share = max(round((count - len(flops)) * chips[leaf] / chips.sum()), _FEWEST_FLOPS)
        betting, chips[leaf] = tree.states[tree.leaves[leaf]], 0
        if share >= len(boards):
            flops += [_Flop(leaf, betting, *each) for each in zip(boards, sizes, strict=True)]
        else:
            drawn = rng.choice(len(boards), share, p=np.divide(sizes, sum(sizes)))
            flops += [_Flop(leaf, betting, boards[index], 1) for index in drawn]
        if len(flops) >= count:
            break
    return flops


def _solve(sources: LeafSources, lesson: tuple[list[_Flop], Floats], chunk: range) -> list[Floats]:
    """For each flop, [sum, player, class]: of meetings, of pots won in them, and of net equity."""
    (flops, reach), deck = lesson, sources.game.deck
    solver, of_hand = our_agent(sources).rounds[FLOP].solver, hand_classes(deck).of_hand
    members, found = np.eye(reach.shape[-1])[of_hand], []
    for leaf, betting, board, weight in (flops[index] for index in chunk):
        live = deck.live_hands(board)
        ranges = reach[leaf][:, of_hand] * live
        chips = solver.solve(RoundSubgame(PublicState(betting, board), 0, ranges)).values(0)
        assert chips is not None
        met = np.array([unblocked_reach(deck, each) for each in ranges[::-1]]) * live
        showdowns = showdown_table(deck, board, board_size=BOARD_SIZES[betting.num_rounds - 1])
        equity = ranges[::-1].astype(np.float32) @ showdowns.T
        found.append(weight * np.array([met, met * chips / betting.pot, equity]) @ members)
    return found


def _correction(
    table: PreflopValues, leaf: int, reach: Floats, sums: Floats, classes: HandClasses
) -> Floats:
    """[class 0, class 1]: a term for each player's class, shrunk as far as noise explains it."""
    meetings = np.array([classes.pairs * reach[1 - player] for player in (0, 1)])
    shares = meetings / meetings.sum(axis=2, keepdims=True)
    baseline = table.baseline[leaf].astype(np.float64)
    tabled = (shares * [baseline, -baseline.T]).sum(axis=2)
    met = np.maximum(sums[:, 0].sum(axis=0), 1e-12)
    means = sums[:, 1:].sum(axis=0) / met
    # Showdown equity is a control variate: its mean over all flops is known.
    pots, equity = (sums[:, 1:] - sums[:, :1] * means).swapaxes(0, 1)
    slope = (pots * equity).sum() / max((equity**2).sum(), 1e-300)
    misses = means[0] - slope * (means[1] - (shares * table.net_equity).sum(axis=2)) - tabled
    misses *= met > 1e-12
    if len(sums) < len(_all_flops(classes.deck)[0]):
        noise = ((pots - slope * equity) ** 2).sum(axis=0) / met**2
        signal = max(np.mean(misses**2 - noise), 0)
        misses *= signal / np.maximum(signal + noise, 1e-300)
    weights = reach * meetings.sum(axis=2)
    first, second = (np.average(misses[player], weights=weights[player]) for player in (0, 1))
    return misses[0][:, None] - misses[1] - (first - second) / 2
