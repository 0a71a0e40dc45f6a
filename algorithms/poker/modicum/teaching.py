"""Brings the first round's leaf values into line with the agent's own play from the flop on.

The table holds what the blueprint wins there, and the agent plays far better. A lesson solves the
first round, and then flops with the ranges that it leads to. Each class of hands has its row or
column of the baseline shifted to what it wins in those solves. The self-generated continuations
stay as differences from the baseline, and say how the opponent would adapt to another range.
"""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.flop_holdem.preflop_search import PreflopSearch
from open_spiel_dls.algorithms.poker.leaves.preflop_table import PreflopValues
from open_spiel_dls.algorithms.poker.modicum.budgets import FLOP, PREFLOP
from open_spiel_dls.algorithms.poker.modicum.compositions import our_agent
from open_spiel_dls.algorithms.poker.modicum.flop_sample import Floats, FlopSample, Sums
from open_spiel_dls.algorithms.poker.modicum.round_leaves import LeafSources
from open_spiel_dls.games.poker.betting_tree import BettingTree, build_betting_tree
from open_spiel_dls.runtime.deadline import NEVER, Deadline
from open_spiel_dls.runtime.interrupts import uninterrupted
from open_spiel_dls.runtime.parallel.chunks import Chunks
from open_spiel_dls.runtime.storage import FileFormat, require_same_settings

FILE_NAME = "lesson.safetensors"  # One that is under way.
FORMAT = FileFormat("lesson", 1)

_SECONDS_BETWEEN_SAVES = 60
_TREMBLE = 0.02  # Added to each hand's reach, so that the flop is ready for any.


class Lessons(NamedTuple):
    """How many there are, and the flops that each solves over all leaves."""

    total: int
    flops: int


LESSONS = {"tiny": Lessons(2, 64), "laptop": Lessons(4, 750), "paper": Lessons(20, 20_000)}


def teach(
    sources: LeafSources,
    lessons: Lessons,
    *,
    path: Path | None = None,
    chunks: Chunks | None = None,
    deadline: Deadline = NEVER,
) -> PreflopValues:
    """The table of `sources`, after the lessons that it has not had.

    Each is saved at `path`. One that is cut short is kept beside it, and goes on from there.
    """
    blueprint, table, deck = sources.blueprint, sources.table, sources.game.deck
    tree = build_betting_tree(blueprint.start, blueprint.actions, last_round=PREFLOP)
    leaves = [tree.states[leaf] for leaf in tree.leaves]
    unfinished, bets = path and path.parent / FILE_NAME, sources.game.abstraction
    with (chunks or Chunks()).holding(sources) as workers:
        while table.lessons < lessons.total and deadline.remaining > 0:
            number, reach = table.lessons + 1, _reach(tree, table, sources)
            # The mean over lessons, as in fictitious play: the latest ranges alone would swing.
            reach += (1 - 1 / number) * (table.reach - reach) if table.lessons else 0
            rng = np.random.default_rng([sources.seed, number])
            sample = FlopSample.drawn(deck, leaves, reach, lessons.flops, rng)
            settings = {"table": table.checksum, "number": number, "flops": lessons.flops}
            settings |= {"seed": sources.seed, "bets": bets and bets.to_json()}
            lesson = _Lesson(sample, settings, unfinished)
            if not lesson.run(workers, deadline):
                break
            baseline = table.baseline.copy()
            for leaf in np.flatnonzero(sample.weights.any(axis=0)).tolist():
                baseline[leaf] += _correction(sample, lesson.sums, leaf, baseline[leaf])
            table = dataclasses.replace(
                table, baseline=baseline, lessons=number, reach=reach.astype(np.float32)
            )
            if path and unfinished:
                table.save(path)
                unfinished.unlink(missing_ok=True)
    return table


class _Lesson:
    """The sums of one sample. It goes on from those at `path`, unless they are of another table."""

    def __init__(self, sample: FlopSample, settings: dict[str, Any], path: Path | None) -> None:
        self._sample, self._settings, self._path = sample, settings, path
        self.sums, self._done = sample.no_sums(), 0
        if path and path.exists():
            stored = FORMAT.load(path)
            if stored.settings["table"] == settings["table"]:
                require_same_settings(path, stored.settings, settings)
                self.sums, self._done = Sums(**stored.arrays), stored.settings["done"]

    def run(self, workers: Chunks, deadline: Deadline) -> bool:
        """Whether it finished."""
        flops, stage = len(self._sample.boards), f"lesson {self._settings['number']}"
        next_save = Deadline.after(_SECONDS_BETWEEN_SAVES)
        with workers.holding(self._sample) as solving:
            try:
                for chunk, found in solving.map(stage, _terms, range(self._done, flops), size=1):
                    with uninterrupted():
                        for flop, terms in zip(chunk, found, strict=True):
                            self._sample.add(self.sums, flop, terms)
                        self._done = chunk.stop
                    if deadline.remaining <= 0:
                        break
                    if next_save.remaining <= 0:
                        self._save()
                        next_save = Deadline.after(_SECONDS_BETWEEN_SAVES)
            finally:
                self._save()
        return self._done == flops

    def _save(self) -> None:
        if self._path and self._done < len(self._sample.boards):
            FORMAT.save(self._path, self.sums._asdict(), self._settings | {"done": self._done})


def _terms(sources: LeafSources, sample: FlopSample, flops: range) -> list[Floats]:
    solver = our_agent(sources).rounds[FLOP].solver
    return [sample.terms(flop, solver) for flop in flops]


def _reach(tree: BettingTree, table: PreflopValues, sources: LeafSources) -> Floats:
    """[leaf, player, class], where each player follows their own solution."""
    deck, iterations = sources.game.deck, sources.budget.iterations[PREFLOP].least
    reach = []
    for seat in (0, 1):
        search = PreflopSearch(tree, deck, seat, table.all_in(deck), iterations)
        view = search.solve(table.chips(seat, tree)).street()
        reach.append([view.reach(leaf)[seat] for leaf in tree.leaves])
    return np.stack(reach, axis=1)[..., hand_classes(deck).first_hand] + _TREMBLE


def _correction(sample: FlopSample, sums: Sums, leaf: int, baseline: NDArray[Any]) -> Floats:
    """[class 0, class 1]: a term for each player's class, shrunk as far as noise explains it."""
    reach, (pots, noise) = sample.reach[leaf], sums.estimate(leaf)
    meetings = hand_classes(sample.deck).pairs * reach[::-1, None]
    tabled = (meetings * [baseline, -baseline.T]).sum(axis=2) / meetings.sum(axis=2)
    misses = np.nan_to_num(pots - tabled)
    signal = max(np.mean(misses**2 - noise), 1e-300)
    # A few flops can miss a class's rare hands, such as sets, and make its noise look small.
    misses *= signal / (signal + np.maximum(noise, noise.mean()))
    weights = reach * meetings.sum(axis=2)
    first, second = (np.average(misses[player], weights=weights[player]) for player in (0, 1))
    return misses[0][:, None] - misses[1] - (first - second) / 2
