"""Section 6.1: exploitability in no-limit flop hold'em after an off-tree opening raise."""

import math
import sys
from pathlib import Path
from typing import Any

from absl import flags as absl_flags

from open_spiel_dls.algorithms.poker.flop_holdem.off_tree import find_neighbours
from open_spiel_dls.experiments.nlfh.answers import Reading
from open_spiel_dls.experiments.nlfh.cost import estimate_cost, subgame_sizes
from open_spiel_dls.experiments.nlfh.curves import (
    DEFAULT_CURVES,
    MOST_VALUES,
    SIZES,
    Curves,
    measure,
)
from open_spiel_dls.experiments.nlfh.report import outcome_of
from open_spiel_dls.experiments.nlfh.setting import Setting
from open_spiel_dls.experiments.nlfh.study import Study
from open_spiel_dls.experiments.outcome import Outcome
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction, parse_fractions
from open_spiel_dls.games.poker.cards import Deck
from open_spiel_dls.runtime.arguments import real_number
from open_spiel_dls.runtime.memory import format_bytes, require_memory
from open_spiel_dls.runtime.progress import Progress

_TARGET = 1  # In mbb/g: what the paper's blueprint reaches.
_LARGEST = 64
_CARDS_DEALT = 7


def define_flags(values: absl_flags.FlagValues) -> None:
    def define(kind: Any, name: str, default: object, text: str) -> None:
        kind(name, default, f"nlfh_off_tree: {text}", flag_values=values)

    levels = "in pots: a list for each raise in turn, split by colons. The last list repeats."
    define(absl_flags.DEFINE_integer, "ranks", 4, "ranks in the deck; 13 is the full game.")
    define(absl_flags.DEFINE_integer, "suits", 3, "suits in the deck; 4 is the full game.")
    define(absl_flags.DEFINE_integer, "stack", 20000, "each player's chips; blinds are 50 and 100.")
    define(absl_flags.DEFINE_float, "off_tree_size", 0.75, "the off-tree opening raise, in pots.")
    define(absl_flags.DEFINE_string, "preflop_sizes", "0.5,1:1:all-in", f"preflop raises, {levels}")
    define(absl_flags.DEFINE_string, "flop_sizes", "0.5,1:all-in", f"flop bets, {levels}")
    define(absl_flags.DEFINE_bool, "all_in", True, "offer all-in wherever a raise is legal.")
    define(
        absl_flags.DEFINE_bool,
        "stitch",
        False,
        "in place of a second long solve, stitch the solve to the end onto the blueprint.",
    )
    define(
        absl_flags.DEFINE_float,
        "target_mbb",
        None,
        f"the exploitability to solve to, {_TARGET} mbb/g unless --iterations is given.",
    )
    define(
        absl_flags.DEFINE_list,
        "curves",
        list(DEFAULT_CURVES),
        "the curves to measure, each with its sizes if you like, as in both_players:2:16. "
        "readings adds the other readings of section 6.1.",
    )


def run(flags: absl_flags.FlagValues, progress: Progress) -> Outcome:
    setting, curves = _setting(flags), _curves(flags)
    parent = Path(flags.output_dir).expanduser() / "nlfh_off_tree_stages"
    cost = estimate_cost(setting, curves, stitches=flags.stitch)
    plan = (
        f"about {cost.cpu_seconds / 60:,.1f} core-minutes, {format_bytes(cost.memory)} of memory "
        f"and {format_bytes(cost.disk)} in {parent}"
    )
    print(f"nlfh_off_tree, from the start: {plan}", file=sys.stderr, flush=True)
    require_memory(cost.memory, "nlfh_off_tree", "cut --preflop_sizes, --flop_sizes or the deck")
    study = Study.under(parent, setting, progress, flags.scheduler)
    full = study.stitched_equilibrium() if flags.stitch else study.in_abstraction()
    results = measure(study, curves, full)
    results["subgame"] = subgame_sizes(setting, MOST_VALUES)
    results |= {"setting": setting.as_json(), "estimate": cost._asdict(), "stages": study.costs}
    return outcome_of(results)


def _curves(flags: absl_flags.FlagValues) -> Curves:
    chosen: Curves = {}
    for typed in filter(None, flags.curves):
        name, *sizes = typed.strip().lower().replace("-", "_").split(":")
        if name != "readings" and name not in SIZES:
            raise InputError(
                f"--curves: {name!r} is unknown; choose from {', '.join(SIZES)}, or readings"
            )
        for each in map(str, Reading) if name == "readings" else [name]:
            chosen[each] = _curve_sizes(each, sizes) if sizes else SIZES[each]
    return chosen


def _curve_sizes(name: str, typed: list[str]) -> tuple[int, ...]:
    if name == "biased":
        raise InputError("--curves: biased has the blueprint and three biases; give it no sizes")
    least = 2 if name == "both_players" else 1
    if not all(size.strip().isdecimal() and least <= int(size) <= _LARGEST for size in typed):
        raise InputError(
            f"--curves: the sizes of {name} are whole numbers from {least} to {_LARGEST}, "
            f"as in {name}:2:8"
        )
    return tuple(sorted(set(map(int, typed))))


def _setting(flags: absl_flags.FlagValues) -> Setting:
    deck = Deck(flags.ranks, flags.suits)
    if deck.num_cards < _CARDS_DEALT:
        raise InputError(
            f"--ranks={deck.ranks} and --suits={deck.suits} make {deck.num_cards} cards, but "
            f"flop hold'em deals {_CARDS_DEALT}; raise one of them"
        )
    abstraction = ActionAbstraction((_sizes(flags, "preflop_sizes"), _sizes(flags, "flop_sizes")))
    size = real_number("--off_tree_size", flags.off_tree_size)
    setting = Setting(
        deck, flags.stack, abstraction, size, flags.iterations, _target(flags), flags.all_in
    )
    trees = setting.branch_tree, setting.blueprint_tree
    try:
        find_neighbours(*trees)
    except InputError as error:
        raise InputError(
            f"--off_tree_size={size:g}: {error}; change it, --preflop_sizes or --stack"
        ) from None
    return setting


def _target(flags: absl_flags.FlagValues) -> float | None:
    if flags.target_mbb is None:
        return None if flags.iterations else float(_TARGET)
    if flags.iterations:
        raise InputError("--target_mbb and --iterations both say when a solve stops; give one")
    if not 0 < flags.target_mbb < math.inf:
        raise InputError(f"--target_mbb={flags.target_mbb:g}: give a positive number of mbb/g")
    return flags.target_mbb


def _sizes(flags: absl_flags.FlagValues, name: str) -> tuple[tuple[float, ...], ...]:
    try:
        return tuple(map(parse_fractions, flags[name].value.split(":")))
    except InputError as error:
        raise InputError(f"--{name}: {error}") from None
