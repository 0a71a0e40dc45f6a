"""Section 6.1: exploitability in no-limit flop hold'em after an off-tree opening raise."""

import functools
import sys
from pathlib import Path
from typing import Any

from absl import flags as absl_flags

from open_spiel_dls.algorithms.poker.flop_holdem.off_tree import find_neighbours
from open_spiel_dls.algorithms.poker.flop_holdem.preflop_search import Chips
from open_spiel_dls.experiments.nlfh.answers import Answer, Answers
from open_spiel_dls.experiments.nlfh.cost import estimate_cost, subgame_sizes
from open_spiel_dls.experiments.nlfh.report import outcome_of
from open_spiel_dls.experiments.nlfh.setting import Setting
from open_spiel_dls.experiments.nlfh.study import Study
from open_spiel_dls.experiments.outcome import Outcome
from open_spiel_dls.experiments.stages import Stages
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction, parse_fractions
from open_spiel_dls.games.poker.betting import action_text
from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.runtime.arguments import real_number
from open_spiel_dls.runtime.memory import format_bytes, require_memory
from open_spiel_dls.runtime.progress import Progress

_SIZES = (1, 2, 4, 8, 16)
_VARIANT_SIZES = (1, 4, 16)
_CARDS_DEALT = 7


def define_flags(values: absl_flags.FlagValues) -> None:
    def define(kind: Any, name: str, default: object, text: str) -> None:
        kind(name, default, f"nlfh_off_tree: {text}", flag_values=values)

    levels = "in pots: a list for each raise in turn, split by colons. The last list repeats."
    define(absl_flags.DEFINE_integer, "ranks", 5, "ranks in the deck; 13 is the full game.")
    define(absl_flags.DEFINE_integer, "suits", 3, "suits in the deck; 4 is the full game.")
    define(absl_flags.DEFINE_integer, "stack", 20000, "each player's chips; blinds are 50 and 100.")
    define(absl_flags.DEFINE_float, "off_tree_size", 0.75, "the off-tree opening raise, in pots.")
    define(absl_flags.DEFINE_string, "preflop_sizes", "0.5,1:1:all-in", f"preflop raises, {levels}")
    define(absl_flags.DEFINE_string, "flop_sizes", "0.5,1:all-in", f"flop bets, {levels}")


def run(flags: absl_flags.FlagValues, progress: Progress) -> Outcome:
    setting = _setting(flags)
    parent = Path(flags.output_dir).expanduser() / "nlfh_off_tree_stages"
    stages = Stages(parent, setting.as_json(), progress)
    cost = estimate_cost(setting)
    plan = (
        f"about {cost.cpu_seconds / 60:,.1f} core-minutes, {format_bytes(cost.memory)} of memory "
        f"and {format_bytes(cost.disk)} in {stages.folder}"
    )
    print(f"nlfh_off_tree, from the start: {plan}", file=sys.stderr, flush=True)
    require_memory(cost.memory, "nlfh_off_tree", "cut --preflop_sizes, --flop_sizes or the deck")
    results = _measure(Study(setting, stages, flags.scheduler))
    results["subgame"] = subgame_sizes(setting, _SIZES[-1])
    results |= {"setting": setting.as_json(), "estimate": cost._asdict(), "stages": stages.costs}
    return outcome_of(results)


def _measure(study: Study) -> dict[str, Any]:
    """Runs the stages. Figures are in mbb/g."""
    mbb, full = study.setting.mbb, study.in_abstraction()
    blueprint, value = study.blueprint_figures, full["opener_value"]
    curves = _curves(study)
    named = dict(point for curve in curves.values() for point in curve.values())
    named |= {"translation": Answers.translated, "solve to the end": Answers.solved_to_the_end}
    lost = {name: mbb(won - value) for name, won in study.best_response_values(named).items()}
    on_tree = zip(_SIZES, study.on_tree_values(_SIZES), strict=True)
    results: dict[str, Any] = {
        "translation": lost["translation"],
        "in_abstraction": mbb(full["opener_best"] - value),
        "solved_to_the_end": lost["solve to the end"],
        **{
            kind: {str(size): lost[name] for size, (name, _) in curve.items()}
            for kind, curve in curves.items()
        },
        "on_tree": {str(size): mbb(won - blueprint["opener_value"]) for size, won in on_tree},
    }
    openings = map(action_text, study.setting.full_tree.actions(0))
    return results | {
        "blueprint": mbb(blueprint["exploitability"]),
        "blueprint_alone": mbb(study.answers.alternatives.mean() - value),
        "averaging_all_iterations": {
            "blueprint": mbb(blueprint["undelayed_exploitability"]),
            "in_abstraction": mbb(full["undelayed_opener_best"] - value),
        },
        "opener_value": {
            "estimate": mbb(value),
            "least": mbb(full["opener_least"]),
            "most": mbb(full["opener_best"]),
        },
        "opening_frequencies": dict(zip(openings, full["opening"].tolist(), strict=True)),
        "leaf_table_bytes": study.self_generated(_SIZES[-1]).nbytes,
    }


def _curves(study: Study) -> dict[str, dict[int, tuple[str, Answer]]]:
    """For each curve and number of values: a stage's name, and the answer that it measures."""

    def point(kind: str, chips: Chips, answer: Answer = Answers.searched) -> tuple[str, Answer]:
        return f"search with {chips.shape[1]} {kind}", functools.partial(answer, chips=chips)

    generated = {size: study.self_generated(size) for size in _SIZES}
    by_values = {size: point("self-generated", chips) for size, chips in generated.items()}
    naive, biased, ideal = {1: by_values[1]}, study.biased(), "self-generated and ideal flops"
    weakened = {size: point("weakened", study.weakened(size)) for size in _VARIANT_SIZES[1:]}
    return {
        "by_values": by_values,
        "biased": naive | {biased.shape[1]: point("biased", biased)},
        "weakened": naive | weakened,
        "ideal_flops": {
            size: point(ideal, generated[size], Answers.with_ideal_flops) for size in _VARIANT_SIZES
        },
    }


def _setting(flags: absl_flags.FlagValues) -> Setting:
    deck = Deck(flags.ranks, flags.suits)
    if deck.num_cards < _CARDS_DEALT:
        raise InputError(
            f"--ranks={deck.ranks} and --suits={deck.suits} make {deck.num_cards} cards, but "
            f"flop hold'em deals {_CARDS_DEALT}; raise one of them"
        )
    abstraction = ActionAbstraction((_sizes(flags, "preflop_sizes"), _sizes(flags, "flop_sizes")))
    size = real_number("--off_tree_size", flags.off_tree_size)
    setting = Setting(deck, flags.stack, abstraction, size, flags.iterations or 1000)
    trees = setting.branch_tree, setting.blueprint_tree
    try:
        find_neighbours(*trees)
    except InputError as error:
        raise InputError(
            f"--off_tree_size={size:g}: {error}; change it, --preflop_sizes or --stack"
        ) from None
    return setting


def _sizes(flags: absl_flags.FlagValues, name: str) -> tuple[tuple[float, ...], ...]:
    try:
        return tuple(map(parse_fractions, flags[name].value.split(":")))
    except InputError as error:
        raise InputError(f"--{name}: {error}") from None
