"""The stages of `nlfh_off_tree`: the two long solves, the leaf tables, and the sweeps."""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from open_spiel_dls.algorithms.bias import LEANINGS
from open_spiel_dls.algorithms.poker.abstraction.hand_classes import hand_classes
from open_spiel_dls.algorithms.poker.engine.profile import Profile
from open_spiel_dls.algorithms.poker.engine.range_game import RangeGame
from open_spiel_dls.algorithms.poker.engine.strategy import Strategy
from open_spiel_dls.algorithms.poker.flop_holdem.off_tree import (
    first_round_ends,
)
from open_spiel_dls.algorithms.poker.flop_holdem.preflop_search import (
    Chips,
    weakened,
)
from open_spiel_dls.algorithms.poker.leaves.biased_strategy import biased_strategy
from open_spiel_dls.experiments.nlfh.answers import Answer, Answers
from open_spiel_dls.experiments.nlfh.equilibria import solve_blueprint, solve_with_off_tree_raise
from open_spiel_dls.experiments.nlfh.setting import OPENER, SEARCHER, Setting
from open_spiel_dls.experiments.stages import Arrays, Stages
from open_spiel_dls.runtime.progress import Progress

TO_THE_END = "solve to the end"


class Study:
    """Runs a stage when its result is first asked for. Values are the opener's, in chips.

    `on_tree` keeps the stages that do not depend on the off-tree raise. It defaults to `stages`.
    """

    def __init__(
        self, setting: Setting, stages: Stages, scheduler: Any = None, on_tree: Stages | None = None
    ) -> None:
        self.setting, self._stages, self._scheduler = setting, stages, scheduler
        self._on_tree = on_tree or stages

    @classmethod
    def under(
        cls, parent: Path, setting: Setting, progress: Progress, scheduler: Any = None
    ) -> "Study":
        """A study whose stages are in folders of `parent`."""
        settings = setting.as_json()
        stages = Stages(parent, settings, progress)
        if setting.target is None:  # The first release stored such a run in one folder.
            return cls(setting, stages, scheduler)
        del settings["off_tree_size"]
        return cls(setting, stages, scheduler, Stages(parent, settings, progress))

    @property
    def costs(self) -> dict[str, dict[str, float]]:
        """`Stages.costs`, for both folders."""
        return self._on_tree.costs | self._stages.costs

    def in_abstraction(self) -> Arrays:
        solve = functools.partial(solve_with_off_tree_raise, self.setting)
        return self._stages.result("in abstraction", solve)

    def stitched_equilibrium(self) -> Arrays:
        """The figures of `in_abstraction`, from a profile that takes no long solve of its own.

        The opener keeps to the blueprint, and the searcher meets the raise by the solve to the
        end. That is near an equilibrium if the raise is worth little, and the bounds say how near.
        """
        blueprint, answers = self.blueprint_figures, self.answers
        (best,) = self.best_response_values({TO_THE_END: Answers.solved_to_the_end}).values()
        place = self.setting.full_tree.actions(0).index(self.setting.off_tree_raise)
        figures = {
            "iterations": 0,
            "opener_value": blueprint["opener_value"],
            "opener_best": best,
            "opener_least": answers.alternatives.mean() - 2 * blueprint["exploitability"],
            "opening": np.insert(answers.blueprint[OPENER].get(0).mean(axis=1), place, 0),
        }
        return {name: np.asarray(figure) for name, figure in figures.items()}

    @functools.cached_property
    def blueprint_figures(self) -> Arrays:
        def solve(progress: Progress) -> dict[str, Any]:
            blueprint, figures = solve_blueprint(self.setting, self._game, progress)
            for player in (0, 1):
                blueprint[player].save(self._on_tree.path(f"blueprint player {player}"))
            return figures

        return self._on_tree.result("blueprint", solve)

    @functools.cached_property
    def answers(self) -> Answers:
        # Rounding may tell apart hands that differ only by suit, which would stop their merging.
        classes = hand_classes(self.setting.deck)
        alternatives = self.blueprint_figures["alternatives"][classes.first_hand[classes.of_hand]]
        paths = [self._on_tree.path(f"blueprint player {player}") for player in (0, 1)]
        blueprint = Profile(*(Strategy.load(path, self._game, p) for p, path in enumerate(paths)))
        return Answers(self.setting, blueprint, alternatives)

    def self_generated(self, size: int) -> Chips:
        """The leaf table of the blueprint and `size - 1` self-generated continuations."""
        answers = self.answers
        chips = self._table("value 1", lambda: answers.values_against(answers.blueprint[OPENER]))
        for number in range(2, size + 1):
            generate = functools.partial(answers.generated, chips)
            chips = np.concatenate([chips, self._table(f"value {number}", generate)], axis=1)
        return chips

    def table_bytes(self, size: int) -> int:
        """The size of `self_generated`'s table."""
        leaves, classes = first_round_ends(self._game.tree), hand_classes(self.setting.deck)
        return 4 * len(leaves) * size * len(classes) ** 2

    def weakened(self, size: int) -> Chips:
        view = self.answers.blueprint.street()
        reach = [view.reach(leaf)[SEARCHER] for leaf in first_round_ends(self._game.tree)]
        return weakened(self.self_generated(size), np.array(reach), self.setting.deck, SEARCHER)

    def biased(self) -> Chips:
        """The leaf table of the blueprint, and of its leanings to fold, to call and to raise."""
        answers = self.answers

        def values(leaning: int) -> Chips:
            return answers.values_against(biased_strategy(answers.blueprint[OPENER], leaning))

        tables = [
            self._table(f"value biased to {name}", functools.partial(values, leaning))
            for name, leaning in LEANINGS.items()
        ]
        return np.concatenate([self.self_generated(1), *tables], axis=1)

    def best_response_values(self, named: Mapping[str, Answer]) -> dict[str, float]:
        """What the opener can win if the searcher meets the off-tree raise with each answer."""
        stages = {
            name: functools.partial(Answers.off_tree_values, answer=answer)
            for name, answer in named.items()
        }
        return {
            name: float(np.maximum(found["off_tree_values"], self.answers.alternatives).mean())
            for name, found in self._stages.sweep(self.answers, stages, self._scheduler).items()
        }

    def on_tree_values(self, sizes: Sequence[int]) -> list[float]:
        """`Answers.on_tree_value` with each number of self-generated values."""
        stages = {
            f"on-tree search with {size} self-generated": functools.partial(
                Answers.on_tree_value, chips=self.self_generated(size)
            )
            for size in sizes
        }
        found = self._on_tree.sweep(self.answers, stages, self._scheduler)
        return [float(each["opener_best"]) for each in found.values()]

    def _table(self, name: str, compute: Callable[[], Chips]) -> Chips:
        return self._on_tree.result(name, lambda progress: {"chips": compute()})["chips"][:, None]

    @functools.cached_property
    def _game(self) -> RangeGame:
        return self.setting.game(self.setting.blueprint_tree)
