"""`dls train`: builds a blueprint and what is learnt from it, or resumes."""

import contextlib
import dataclasses
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from absl import flags as absl_flags

from open_spiel_dls.algorithms.poker.blueprint import training
from open_spiel_dls.algorithms.poker.blueprint.blueprint import (
    FILE_NAME,
    Blueprint,
    shipped_blueprint,
)
from open_spiel_dls.algorithms.poker.blueprint.checkpoint import SAMPLED_NAME, TrainingFolder
from open_spiel_dls.algorithms.poker.blueprint.settings import PRESETS, BlueprintSettings
from open_spiel_dls.algorithms.poker.modicum.training import (
    LATER_STAGES,
    TrainingJob,
    adopt,
    require_own_files,
)
from open_spiel_dls.cli import any_game
from open_spiel_dls.cli.terminal import Terminal
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import holdem_game, names_holdem
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction, parse_fractions
from open_spiel_dls.games.poker.holdem import HoldemGame
from open_spiel_dls.games.poker.quoting import quoted
from open_spiel_dls.games.text_files import read_text
from open_spiel_dls.runtime.arguments import real_number, whole_number
from open_spiel_dls.runtime.deadline import Deadline
from open_spiel_dls.runtime.memory import format_bytes
from open_spiel_dls.runtime.parallel.chunks import open_chunks

_BLUEPRINT_SHARE = 0.8  # Of --minutes, when other stages follow.
_BLUEPRINT_FLAGS = (
    "iterations",
    "buckets",
    "bets",
    "checkpoint_minutes",
    "sampled",
    "blueprint_only",
)

# A blueprint and its fields for the JSON output, while its folder is held.
_Begun = Iterator[tuple[Blueprint, dict[str, Any]]]


def define_flags(flag_values: absl_flags.FlagValues) -> None:
    def define(kind: Callable[..., Any], name: str, default: Any, text: str) -> None:
        kind(name, default, text, flag_values=flag_values)

    text, number, whole = (
        absl_flags.DEFINE_string,
        absl_flags.DEFINE_float,
        absl_flags.DEFINE_integer,
    )
    define(text, "preset", "laptop", "tiny (a minute), laptop (hours) or paper (30,000 buckets).")
    define(text, "output_dir", None, "Where the files go. A run that is found there is resumed.")
    define(number, "minutes", None, "Stop after this long; outside hold'em, 2 by default.")
    define(whole, "iterations", None, "Train up to this many in all, rather than the preset's.")
    define(text, "game", "hunl", "Any two-player zero-sum game: dark_hex, or hunl(stack=10000).")
    define(text, "buckets", None, "Buckets on the flop, turn and river: 200,200,100, or just 200.")
    define(text, "bets", None, "Pot fractions, as in 0.5,1, or a .json file of sizes by round.")
    define(text, "blueprint", None, "Keep this one, a folder or `shipped`; make Modicum's files.")
    define(whole, "seed", 0, "Seeds every random choice.")
    define(whole, "threads", None, "By default, one for each core.")
    define(text, "scheduler", None, "Train on the Dask cluster at this address: tcp://HOST:8786.")
    define(text, "method", "auto", "Outside hold'em: auto, cfr, graph or network.")
    define(text, "device", None, "Outside hold'em: the torch device of a network, such as cuda.")
    minutes = training.CHECKPOINT_SECONDS / 60
    define(number, "checkpoint_minutes", minutes, "The time between checkpoints.")
    define(
        absl_flags.DEFINE_bool, "sampled", False, f"Also write {SAMPLED_NAME}: one action a state."
    )
    define(absl_flags.DEFINE_bool, "blueprint_only", False, "Skip the stages after the blueprint.")


def run(flags: absl_flags.FlagValues, terminal: Terminal) -> dict[str, Any]:
    if not names_holdem(flags.game):
        any_game.refuse_flags(flags, ("preset", "blueprint", *_BLUEPRINT_FLAGS))
        return any_game.train(flags, terminal)
    any_game.refuse_flags(flags, ("method", "device"))
    preset = flags.preset.strip().lower()
    if preset not in PRESETS:
        raise InputError(f"--preset: {quoted(flags.preset)} is not one of {', '.join(PRESETS)}")
    if not (flags.output_dir or "").strip():
        raise InputError("--output_dir is needed: name a folder for the blueprint and checkpoints")
    game = holdem_game(flags.game)
    folder = Path(flags.output_dir).expanduser()
    seconds = None if flags.minutes is None else 60 * real_number("--minutes", flags.minutes)
    threads = None if flags.threads is None else whole_number("--threads", flags.threads)
    seed, deadline = whole_number("--seed", flags.seed, 0), Deadline.after(seconds)
    stages = () if flags.blueprint_only else LATER_STAGES
    if flags.blueprint is None:
        begun = _trained(preset, game, folder, seconds, flags, terminal)
    else:
        begun = _kept(game, folder, flags)
    with begun as (blueprint, fields):
        for place, stage in enumerate(stages):
            share = None if seconds is None else max(deadline.remaining, 0) / (len(stages) - place)
            with (
                terminal.progress() as progress,
                open_chunks(threads, flags.scheduler, progress) as chunks,
            ):
                made = stage(TrainingJob(preset, folder, game, blueprint, seed, share, chunks))
            fields.update(made)
            for name, value in made.items():
                terminal.out.print(f"{name.replace('_', ' ')}: {_shown(value)}", soft_wrap=True)
    return fields | {"blueprint": str(folder / FILE_NAME)}


@contextlib.contextmanager
def _trained(
    preset: str,
    game: HoldemGame,
    folder: Path,
    seconds: float | None,
    flags: absl_flags.FlagValues,
    terminal: Terminal,
) -> _Begun:
    settings = _settings(PRESETS[preset], game, flags)
    between_saves = 60 * real_number("--checkpoint_minutes", flags.checkpoint_minutes)
    entries = training.table_entries(settings)
    memory = training.training_bytes(settings, sharded=flags.scheduler is not None)
    terminal.err.print(
        f"{preset}: {entries:,} actions; needs about {format_bytes(memory)} of memory",
        soft_wrap=True,
    )
    store = TrainingFolder(folder, settings, flags.sampled)
    with store.claimed():
        if not flags.blueprint_only:
            require_own_files(folder)
        with terminal.progress() as progress:
            report = training.train_blueprint(
                settings,
                folder=store,
                threads=flags.threads,
                scheduler=flags.scheduler,
                seconds=seconds and seconds * (1 if flags.blueprint_only else _BLUEPRINT_SHARE),
                checkpoint_seconds=between_saves,
                progress=progress,
            )
        _describe(report, settings, folder, terminal)
        if report.interrupted:
            raise KeyboardInterrupt
        blueprint = report.blueprint
        fields = {
            "iterations": blueprint.iterations,
            "finished": blueprint.iterations >= settings.iterations,
            "regret_mbb_per_game": report.regret,
            "core_hours": blueprint.cpu_seconds / 3600,
            "buckets": list(blueprint.cards.sizes),
            "estimated_bytes": memory,
        }
        yield blueprint, fields


@contextlib.contextmanager
def _kept(game: HoldemGame, folder: Path, flags: absl_flags.FlagValues) -> _Begun:
    for name in _BLUEPRINT_FLAGS:
        if flags[name].present:
            raise InputError(f"--{name}: --blueprint is kept as it is; leave one of them out")
    given = flags.blueprint.strip()
    source = None if given.lower() == "shipped" else Path(given).expanduser()
    blueprint = shipped_blueprint() if source is None else Blueprint.load(source)
    if (game.deck, game.start) != (blueprint.deck, blueprint.start):
        raise InputError(
            f"--blueprint: {quoted(given)} has other cards, stacks or blinds than {game}; give "
            "the --game that it was trained in"
        )
    with TrainingFolder(folder, blueprint.settings).claimed():
        adopt(blueprint, source, folder)
        yield blueprint, {}


def _settings(
    preset: BlueprintSettings, game: HoldemGame, flags: absl_flags.FlagValues
) -> BlueprintSettings:
    start, buckets = game.start, preset.buckets[: game.num_rounds - 1]
    if game.abstraction and flags.bets is not None:
        raise InputError("--bets: --game already fixes the bet sizes; give them in only one place")
    return dataclasses.replace(
        preset,
        actions=game.abstraction
        or (preset.actions if flags.bets is None else _actions(flags.bets)),
        buckets=buckets if flags.buckets is None else _buckets(flags.buckets, len(buckets)),
        iterations=preset.iterations if flags.iterations is None else flags.iterations,
        seed=flags.seed,
        num_rounds=game.num_rounds,
        ranks=game.deck.ranks,
        suits=game.deck.suits,
        stack=start.stack,
        small_blind=start.spent[1],
        big_blind=start.big_blind,
    )


def _actions(text: str) -> ActionAbstraction:
    text = text.strip()
    try:
        if text.lower().endswith(".json"):
            return ActionAbstraction.from_json(read_text(text))
        return ActionAbstraction.of(parse_fractions(text))
    except InputError as error:
        raise InputError(f"--bets: {error}") from None


def _buckets(text: str, rounds: int) -> tuple[int, ...]:
    words = re.findall(r"[^\s,;/\[\]()]+", text)
    if len(words) not in (1, rounds) or not all(re.fullmatch("[0-9]{1,9}", word) for word in words):
        raise InputError(
            f"--buckets: {quoted(text)} is not a list of sizes; give one whole number, "
            "or one for each round from the flop, as in 200,200,100"
        )
    return tuple(map(int, words)) * (rounds // len(words))


def _describe(
    report: training.TrainingReport, settings: BlueprintSettings, folder: Path, terminal: Terminal
) -> None:
    blueprint = report.blueprint
    lines = [
        f"blueprint   {folder / FILE_NAME}",
        f"buckets     {', '.join(f'{size:,}' for size in blueprint.cards.sizes)}",
        f"iterations  {blueprint.iterations:,}, in {blueprint.cpu_seconds / 3600:.3f} core-hours",
        f"regret      {report.regret:,.0f} mbb/g",
    ]
    if blueprint.iterations < settings.iterations:
        lines.append(f"The same command goes on, up to {settings.iterations:,} iterations.")
    terminal.out.print("\n".join(lines), soft_wrap=True)


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name.replace('_', ' ')} {each:.3f}" for name, each in value.items())
    return str(value)
