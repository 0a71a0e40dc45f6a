"""`dls solve`: solves a poker spot to the end of the game, range against range."""

import atexit
import gc
import json
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from absl import flags

from open_spiel_dls.cli.spot_flags import define_spot_flags, parse_percent, read_flag, read_spot
from open_spiel_dls.cli.terminal import Terminal
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.action_abstraction import ActionAbstraction, parse_fractions
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.reports.solution import Solution
from open_spiel_dls.runtime.progress import Progress
from open_spiel_dls.runtime.storage import replacing

_OUTPUTS = ("strategy_out", "html")
_INPUTS = ("endgame", "oop", "ip")
_SUSPICIOUS_SIZE = 10  # Pots. A size this large was probably meant as a percentage.


def define_flags(values: flags.FlagValues) -> None:
    define_spot_flags(values)
    for name, default, meaning in (
        ("bets", "0.5,1", "Bet sizes, as in 0.5,1 or 33%,75%. All-in is always offered."),
        ("raises", "1", "Raise sizes, as fractions of the pot after calling."),
        ("target", "0.1", "Stop at this exploitability, in percent of the pot."),
        ("strategy_out", None, "Write the first street's strategy to this JSON file."),
        ("html", None, "Write a page on which to walk the solution to this file."),
    ):
        flags.DEFINE_string(name, default, meaning, flag_values=values)
    for name, meaning in (
        ("iterations", "Stop after this many iterations, even short of the target."),
        ("threads", "Threads to solve on; all cores by default."),
    ):
        flags.DEFINE_integer(name, None, meaning, lower_bound=1, flag_values=values)


@contextmanager
def _few_collections() -> Iterator[None]:
    """Loading numba makes many lasting objects. Sweeping them takes a third of a river's run."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@_few_collections()
def run(values: flags.FlagValues, terminal: Terminal) -> dict[str, Any]:
    spot = read_spot(values)
    abstraction = ActionAbstraction.of(
        _sizes(values, "bets", terminal), _sizes(values, "raises", terminal)
    )
    target = read_flag(values, "target", parse_percent)
    if not target and values.iterations is None:
        raise InputError("--target: 0 is never reached; raise it, or add --iterations")
    outputs = _output_paths(values)
    with terminal.progress() as progress:
        solution = _solve(spot, abstraction, target, values, progress)
    if target and solution.exploitability > target / 100 * spot.betting.pot:
        terminal.err.print(f"note: stopped short of --target={target:g}", soft_wrap=True)
    if not values.json:
        from open_spiel_dls.reports.terminal_grid import solution_text

        terminal.out.print(solution_text(solution), soft_wrap=True)
    if "strategy_out" in outputs:
        _write(outputs["strategy_out"], json.dumps(solution.first_street_strategy()), terminal)
    if "html" in outputs:
        _write(outputs["html"], _page(solution, terminal), terminal)
    return solution.summary()


def _sizes(values: flags.FlagValues, name: str, terminal: Terminal) -> tuple[float, ...]:
    sizes = read_flag(values, name, parse_fractions)
    if sizes and (size := sizes[-1]) >= _SUSPICIOUS_SIZE:
        note = f"--{name}: {size:g} is {size:g} times the pot; for a percentage write {size:g}%"
        terminal.err.print(f"note: {note}", soft_wrap=True)
    return sizes


def _solve(
    spot: Spot,
    abstraction: ActionAbstraction,
    target: float,
    values: flags.FlagValues,
    progress: Progress,
) -> Solution:
    # The engine loads numba, which `--help` and a mistyped flag should not wait for.
    from open_spiel_dls.algorithms.poker.engine.range_game import (
        RangeGame,
        least_bytes,
        require_room,
    )
    from open_spiel_dls.algorithms.poker.engine.solver import RangeSolver

    def show(stage: str, done: float, total: float) -> None:
        stage = f"iteration {solver.iterations:,}"
        if solver.last_exploitability is not None:
            stage += f", exploitable by {solver.last_exploitability / spot.betting.pot:.2%} of pot"
        progress(stage, done, total)

    with _stopwatch(progress) as seconds:
        require_room(least_bytes(spot, abstraction), "solving this tree")
        tree = build_betting_tree(spot.betting, abstraction)
        game = RangeGame(tree, spot.board, spot.ranges, deck=spot.deck, threads=values.threads)
        solver = RangeSolver(game)
        chips = target / 100 * spot.betting.pot
        report = solver.solve(
            iterations=values.iterations, target=chips or None, progress=show, interruptible=True
        )
        profile = solver.average
        exploitability = report.exploitability
        if exploitability is None or report.interrupted:
            exploitability = profile.exploitability()
        value = profile.value()
    return Solution(
        spot=spot,
        abstraction=abstraction,
        tree=tree,
        profile=profile,
        value=float(value),
        exploitability=float(exploitability),
        iterations=report.iterations,
        seconds=sum(seconds),
        interrupted=report.interrupted,
    )


def _page(solution: Solution, terminal: Terminal) -> str:
    from open_spiel_dls.reports.solution_page import solution_page

    try:
        with terminal.progress() as progress:
            return solution_page(solution, progress=progress)
    except KeyboardInterrupt:
        terminal.err.print("interrupted: the page will hold only the first street")
        return solution_page(solution, max_bytes=0)


@contextmanager
def _stopwatch(progress: Progress) -> Iterator[list[float]]:
    """Yields a list that ends up summing to the block's seconds, less numba's compiling."""
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, started: object) -> None:
            progress("compiling, on the first run only", 0, 1)

        def on_end(self, ended: object) -> None:
            pass

    seconds = [-time.perf_counter()]
    with (
        event.install_timer("numba:compiler_lock", lambda taken: seconds.append(-taken)),
        event.install_listener("numba:compile", Announcer()),
    ):
        yield seconds
    seconds.append(time.perf_counter())


def _output_paths(values: flags.FlagValues) -> dict[str, Path]:
    """Checks the outputs now, so that a long solve is not lost to a mistyped path."""
    used = {
        os.path.realpath(os.path.expanduser(values[name].value)): name
        for name in _INPUTS
        if values[name].value and os.path.isfile(os.path.expanduser(values[name].value))
    }
    paths = {}
    for name in _OUTPUTS:
        if values[name].value is not None:
            paths[name] = read_flag(values, name, _writable_path)
            other = used.setdefault(str(paths[name]), name)
            if other != name:
                raise InputError(f"--{name}: {paths[name]} is also --{other}; name another file")
    return paths


def _writable_path(text: str) -> Path:
    path = Path(os.path.realpath(os.path.expanduser(text)))
    try:
        if text.endswith(("/", os.sep)) or (path.exists() and not path.is_file()):
            raise InputError(f'"{text}" is not a file; name a file to write')
        folder = next(parent for parent in path.parents if parent.exists())
        tempfile.NamedTemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{text} cannot be written: {error.strerror}; name another") from None
    return path


def _write(path: Path, text: str, terminal: Terminal) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
    terminal.err.print(f"wrote {path}", soft_wrap=True)
