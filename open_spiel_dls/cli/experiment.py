"""`dls experiment`: runs experiments, prints their tables, and writes their JSON and plots."""

import importlib
import json
import platform
import tempfile
import time
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

from absl import flags as absl_flags
from rich import box
from rich.table import Table

import open_spiel_dls
from open_spiel_dls.cli.terminal import Terminal
from open_spiel_dls.experiments import game_flags
from open_spiel_dls.experiments.outcome import Outcome
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.loading import load_game
from open_spiel_dls.reports.plots import save_figure
from open_spiel_dls.runtime.outputs import require_replaceable
from open_spiel_dls.runtime.parallel.cluster import connected
from open_spiel_dls.runtime.storage import replacing

EXPERIMENTS = (
    "rps_plus",
    "values",
    "graphs",
    "baselines",
    "opponent_model",
    "large_games",
    "hunl_head_to_head",
    "nlfh_off_tree",
)
DEFAULT_RUN = ("rps_plus", "nlfh_off_tree", "values", "graphs")
_MODULES = {"nlfh_off_tree": "nlfh.off_tree"}  # Where a module is not named for its experiment.
# These only make a result fuller or more exact, so a run with other values may replace its files.
_EFFORT_FLAGS = {
    "curves",
    "episodes",
    "hands",
    "long",
    "match_games",
    "seeds",
    "stitch",
    "target_mbb",
    "values",
    "workers",
}
_ON_LEDUC = ("values", "baselines", "opponent_model")  # By default; they take --depth_limit too.


def define_flags(values: absl_flags.FlagValues) -> None:
    """Defines the flags that experiments share, then each one's own."""
    own = {"flag_values": values}
    names = ", ".join(EXPERIMENTS)
    absl_flags.DEFINE_list("experiment", list(DEFAULT_RUN), f"Any of {names}.", **own)
    absl_flags.DEFINE_string("output_dir", "results", "Where NAME.json and NAME.png go.", **own)
    absl_flags.DEFINE_integer("seed", 0, "Seeds every random choice.", lower_bound=0, **own)
    absl_flags.DEFINE_integer(
        "iterations", None, "CFR iterations a solve; each experiment has a default.", 1, **own
    )
    absl_flags.DEFINE_string(
        "scheduler", None, "Spread sweeps and matches over the Dask cluster at this address.", **own
    )
    game_flags.define_flags(values)
    for name in EXPERIMENTS:
        _module(name).define_flags(values)


def run(flags: absl_flags.FlagValues, terminal: Terminal) -> dict[str, Any]:
    """Runs each experiment in turn, so that a later failure loses no earlier result."""
    names = _chosen(flags.experiment)
    folder = _writable_folder(flags.output_dir)
    for name in names:
        _require_own_files(name, folder, flags)
    if flags.scheduler is not None:
        with connected(flags.scheduler):  # A mistyped address should not wait for the first sweep.
            pass
    records = {}
    for name in names:
        start = time.perf_counter()
        with terminal.progress() as progress:
            outcome = _module(name).run(flags, progress)
        records[name] = {
            "experiment": name,
            **outcome.results,
            "seconds": time.perf_counter() - start,
            "seed": flags.seed,
            "flags": flags.flag_values_dict(),
            "versions": _versions(),
        }
        _show(outcome, terminal)
        with replacing(folder / f"{name}.json") as draft:
            draft.write_text(json.dumps(records[name], indent=1) + "\n", encoding="utf-8")
        save_figure(outcome.figure, folder / f"{name}.png")
        terminal.out.print(f"Wrote {folder / name}.json and {folder / name}.png\n", soft_wrap=True)
    return records


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"open_spiel_dls.experiments.{_MODULES.get(name, name)}")


def _chosen(typed: list[str]) -> list[str]:
    names = [name.lower().replace("-", "_") for name in typed if name]
    for name in names or [""]:
        if name not in EXPERIMENTS:
            raise InputError(
                f"--experiment: {name!r} is unknown; choose from {', '.join(EXPERIMENTS)}"
            )
    return list(dict.fromkeys(names))


def _require_own_files(name: str, folder: Path, flags: absl_flags.FlagValues) -> None:
    """A plot is known by the JSON beside it, which is written first."""

    def of_record(path: Path) -> dict[str, Any]:
        record = json.loads(path.with_suffix(".json").read_bytes())
        return _subject(record["experiment"], record["flags"])

    def of_plot(path: Path) -> dict[str, Any]:
        path.read_bytes().index(b"Matplotlib")
        return of_record(path)

    asked = _subject(name, flags.flag_values_dict())
    require_replaceable(folder / f"{name}.json", "an experiment's record", of_record, asked)
    require_replaceable(folder / f"{name}.png", "an experiment's plot", of_plot, asked)


def _subject(name: str, given: dict[str, Any]) -> dict[str, Any]:
    """The flags that say what an experiment measures."""
    own = absl_flags.FlagValues()
    _module(name).define_flags(own)
    subject = {"experiment": name}
    if name not in ("rps_plus", "nlfh_off_tree"):
        usual = "leduc_poker" if name in _ON_LEDUC else "hunl" * (name == "hunl_head_to_head")
        typed = given["game"] or usual
        subject["game"] = typed and str(load_game(typed))
    shared = ["seed", *["depth_limit"] * (name in _ON_LEDUC)]
    flags = {key: given.get(key, own[key].default) for key in own if key not in _EFFORT_FLAGS}
    return subject | {key: given[key] for key in shared} | flags


def _writable_folder(typed: str) -> Path:
    folder = Path(typed).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"--output_dir: cannot write in {folder}: {error.strerror}") from None
    return folder


def _versions() -> dict[str, str]:
    return {
        "open_spiel_dls": open_spiel_dls.__version__,
        "python": platform.python_version(),
        **{name: version(name) for name in ("open_spiel", "numba", "numpy")},
    }


def _show(outcome: Outcome, terminal: Terminal) -> None:
    for table in outcome.tables:
        drawn = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for index, column in enumerate(table.columns):
            drawn.add_column(column, justify="right" if index else "left", overflow="fold")
        for row in table.rows:
            drawn.add_row(*row)
        terminal.out.print(table.title, style="bold")
        terminal.out.print(drawn)
    for note in outcome.notes:
        terminal.out.print(note)
