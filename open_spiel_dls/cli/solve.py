"""`dls solve`: solves a poker spot, range against range."""

import atexit
import dataclasses
import gc
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import humanize
from absl import flags

from open_spiel_dls.algorithms.poker.spots.setup import END, ROUND, SpotSetup, SpotSolver
from open_spiel_dls.cli.solving.flag_text import FlagText, named
from open_spiel_dls.cli.solving.outputs import (
    command_to_reopen,
    output_paths,
    portable,
    require_disk,
    require_own,
    vacant_path,
    whole_path,
)
from open_spiel_dls.cli.solving.planning import (
    SolvePlan,
    plan_further,
    plan_solve,
    way_out,
)
from open_spiel_dls.cli.solving.spot_flags import (
    SETUP_FLAGS,
    define_spot_flags,
    parse_percent,
    read_setup,
    refuse_rake,
)
from open_spiel_dls.cli.terminal import Terminal
from open_spiel_dls.games.errors import InputError, Notify, TooLargeError
from open_spiel_dls.games.text_files import read_text
from open_spiel_dls.reports.solved_spot import SolvedSpot
from open_spiel_dls.runtime.interrupts import deferred_interrupts
from open_spiel_dls.runtime.memory import format_bytes
from open_spiel_dls.runtime.progress import Progress
from open_spiel_dls.runtime.storage import replacing

if TYPE_CHECKING:  # `--help` and a mistyped flag should not wait for the engine to load.
    from open_spiel_dls.algorithms.poker.spots.saved import SavedSolution, SolveFigures

_USUAL_TARGET = 0.1
_FALL = 1.5  # Exploitability falls about as the iterations to this power.


class _Limits(NamedTuple):
    target: float  # In percent of the pot; 0 for none.
    iterations: int | None


def define_flags(values: flags.FlagValues) -> None:
    define_spot_flags(values)
    flags.DEFINE_enum(
        "depth_limit",
        None,
        [ROUND, END],
        "Solve this round, or to the end of the game. Unset, it is the end if that fits easily.",
        flag_values=values,
        case_sensitive=False,
    )
    for name, meaning in (
        ("lock", "Hold lines to the strategies in this file, in the format of --strategy_out."),
        ("line", "Show and write the decision after this line, as in cr300c/7h."),
        ("target", "Stop at this exploitability, in percent of the pot. (default: 0.1)"),
        ("save", "Write the whole solution, with its spot, to this file."),
        ("load", "Open a saved solution. With --target or --iterations, solve it further."),
        ("strategy_out", "Write the street's strategy to this JSON file."),
        ("html", "Write a page on which to walk the solution to this file."),
    ):
        flags.DEFINE_string(name, None, meaning, flag_values=values)
    for name, meaning in (
        ("iterations", "Stop after this many (more) iterations, even short of the target."),
        ("threads", "Threads to solve on; all cores by default."),
    ):
        flags.DEFINE_integer(name, None, meaning, lower_bound=1, flag_values=values)
    meaning = "Print the memory and the time that solving would take, and solve nothing."
    flags.DEFINE_bool("estimate", False, meaning, flag_values=values)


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
    def notify(notice: str) -> None:
        terminal.err.print(f"note: {notice}", soft_wrap=True)

    refuse_rake(values)
    setup, saved = _setup(values, notify)
    with named("--line"):
        line = setup.notation.parse_line(values.line or "", setup.sizes)
    limits, outputs = _limits(values, saved), output_paths(values)
    if limits or values.estimate:
        aim = limits or _Limits(_USUAL_TARGET, None)
        if saved:
            plan = plan_further(setup, target=aim.target, threads=values.threads)
        else:
            plan = _plan(setup, aim.target, values, notify)
        seconds = _expected_seconds(plan, aim)
        size, duration = format_bytes(plan.bytes), humanize.naturaldelta(max(seconds, 1))
        statement = f"{plan.extent} takes about {size} of memory, and about {duration}"
        statement += ", with 16-bit tables" * (plan.setup.bits == 16)
        if values.estimate:
            terminal.out.print(statement, soft_wrap=True)
            return _estimate_fields(plan, seconds)
        if "save" in outputs:
            require_disk(outputs["save"], plan.bytes)
        setup = plan.setup
    for name, path in outputs.items():
        require_own(name, path, setup, line)
    if limits:
        terminal.err.print(statement, soft_wrap=True)
    if setup.rules_out(line.betting.line, line.board):
        notify("the locks let no hand play --line, so the strategy there is not solved")
    # From here on there is work to lose, so an interrupt only cuts the stage in hand short.
    with deferred_interrupts() as interrupts:
        with terminal.progress() as progress:
            solver, figures = _solve(setup, saved, limits, values, progress)
        interrupts.clear()
        solved = SolvedSpot(setup, solver, figures, line)
        kept_at = None if limits else whole_path(values.load)
        failures = _write(solved, outputs, kept_at, values, terminal)
    if limits and 0 < limits.target < 100 * figures.exploitability / setup.spot.betting.pot:
        notify(f"stopped short of --target={limits.target:g}")
    if not values.json:
        from open_spiel_dls.reports.terminal_grid import solution_text

        terminal.out.print(solution_text(solved, terminal.out.encoding), soft_wrap=True)
    if failures:
        raise InputError("; ".join(failures))
    return solved.summary()


def _setup(values: flags.FlagValues, notify: Notify) -> tuple[SpotSetup, "SavedSolution | None"]:
    """What to solve, and the solution to go on from if there is one of that very game."""
    saved = None if values.load is None else _load(values)
    setup = saved.setup if saved else read_setup(values, notify)
    if values.lock is not None:
        from open_spiel_dls.reports.strategy_file import parse_locks

        text = FlagText.of(values, "lock").read(read_text) if values.lock else "{}"
        with named(f"--lock: {values.lock}"):
            locks = parse_locks(text, setup, lambda notice: notify(f"--lock: {notice}"))
        setup = dataclasses.replace(setup, locks=locks)
    if saved and not setup.is_same_game(saved.setup, values.depth_limit):
        notify("other locks or another depth limit make another game, so it is solved afresh")
        values.depth_limit = values.depth_limit or setup.depth_limit
        return setup, None
    return setup, saved


def _load(values: flags.FlagValues) -> "SavedSolution":
    from open_spiel_dls.algorithms.poker.spots.saved import load_solution

    for name in SETUP_FLAGS:
        if values[name].value is not None:
            raise InputError(f"--{name}: the --load file sets it already; give one or the other")
    with named("--load"):
        return load_solution(os.path.expanduser(values.load))


def _limits(values: flags.FlagValues, saved: "SavedSolution | None") -> _Limits | None:
    """None where a saved solution is only to be shown."""
    if values.target is None:
        if saved:
            return values.iterations and _Limits(0, values.iterations)
        return _Limits(_USUAL_TARGET, values.iterations)
    target = FlagText.of(values, "target").read(parse_percent)
    if not target and values.iterations is None:
        raise InputError("--target: 0 is never reached; raise it, or add --iterations")
    if saved and saved.figures.exploitability <= target / 100 * saved.setup.spot.betting.pot:
        return None
    return _Limits(target, values.iterations)


def _plan(setup: SpotSetup, target: float, values: flags.FlagValues, notify: Notify) -> SolvePlan:
    try:
        limit, threads = values.depth_limit, values.threads
        plan = plan_solve(setup, limit, target=target, threads=threads, notify=notify)
    except TooLargeError as error:
        cause = str(error).partition(";")[0]
        raise TooLargeError(f"{cause}; {way_out(values, define_flags)}") from None
    if not plan.fits:
        refusal = f"{plan.shortage()}; {way_out(values, define_flags)}"
        if not values.estimate:
            raise TooLargeError(refusal)
        notify(refusal)
    return plan


def _expected_seconds(plan: SolvePlan, limits: _Limits) -> float:
    if plan.setup.depth_limit == ROUND:  # Most of the time goes into the leaves.
        return plan.seconds
    from open_spiel_dls.algorithms.poker.engine.budget import expected_iterations

    shares = [(_USUAL_TARGET / limits.target) ** (1 / _FALL)] if limits.target else []
    if limits.iterations:
        shares.append(limits.iterations / expected_iterations(plan.setup.spot.betting))
    return plan.seconds * min(shares)


def _estimate_fields(plan: SolvePlan, seconds: float) -> dict[str, Any]:
    return {
        "bytes": round(plan.bytes),
        "estimated_seconds": float(seconds),
        "depth_limit": plan.setup.depth_limit,
        "fits": plan.fits,
    }


def _solve(
    setup: SpotSetup,
    saved: "SavedSolution | None",
    limits: _Limits | None,
    values: flags.FlagValues,
    progress: Progress,
) -> tuple[SpotSolver, "SolveFigures"]:
    from open_spiel_dls.algorithms.poker.spots.saved import SolveFigures

    def show(stage: str, done: float, total: float) -> None:
        if stage == "solve":
            stage = f"iteration {solver.iterations:,}"
            if solver.last_exploitability is not None:
                stage += f", exploitable by {solver.last_exploitability / pot:.2%} of pot"
        progress(stage, done, total)

    pot = setup.spot.betting.pot
    with _stopwatch(progress) as seconds:
        solver = setup.solver(values.threads)
        if saved:
            with named(f"--load: {values.load}"):
                solver.restore(saved.state)
            saved.state.clear()
            seconds.append(saved.figures.seconds)
        if limits is None:
            assert saved
            return solver, saved.figures
        chips = limits.target / 100 * pot or None
        report = solver.solve(limits.iterations, chips, show, interruptible=True)
        exploitability = report.exploitability
        if exploitability is None or report.interrupted:
            exploitability = solver.exploitability()
        value = solver.value()
    return solver, SolveFigures(
        float(value), float(exploitability), report.iterations, sum(seconds), report.interrupted
    )


def _write(
    solved: SolvedSpot,
    outputs: dict[str, Path],
    kept_at: Path | None,
    values: flags.FlagValues,
    terminal: Terminal,
) -> list[str]:
    """Returns the failures: a file that cannot be written costs none of the others."""
    from open_spiel_dls.algorithms.poker.spots.saved import save_solution
    from open_spiel_dls.reports.strategy_file import strategy_text

    failures = []

    @contextmanager
    def writing(name: str) -> Iterator[Path]:
        try:
            path = vacant_path(name, outputs[name], solved.setup, solved.line)
            yield path
            terminal.err.print(f"wrote {path}", soft_wrap=True)
            if path != outputs[name]:
                raise InputError(f"another file came to be at {outputs[name]}, so this is {path}")
        except InputError as error:
            failures.append(f"--{name}: {error}")

    if "save" in outputs:
        with writing("save") as path:
            save_solution(path, solved.setup, solved.solver, solved.figures)
            kept_at = path
    if solved.is_resolved:
        terminal.err.print("--line is past the depth limit: re-solving from there", soft_wrap=True)
    with terminal.progress() as progress:
        solved.streets(progress)
    if "strategy_out" in outputs:
        with writing("strategy_out") as path, replacing(path) as draft:
            draft.write_text(strategy_text(solved), encoding="utf-8")
    if "html" in outputs:
        command = command_to_reopen(values, solved.setup, kept_at)
        page = _page(solved, command, portable(outputs["html"].with_suffix("")), terminal)
        with writing("html") as path, replacing(path) as draft:
            draft.write_text(page, encoding="utf-8")
    return failures


def _page(solved: SolvedSpot, command: str, stem: str, terminal: Terminal) -> str:
    from open_spiel_dls.reports.solution_page import solution_page

    def show(stage: str, done: float, total: float) -> None:
        if interrupts:
            raise KeyboardInterrupt
        progress(stage, done, total)

    try:
        with terminal.progress() as progress, deferred_interrupts() as interrupts:
            return solution_page(solved, command=command, stem=stem, progress=show)
    except KeyboardInterrupt:
        terminal.err.print("interrupted: the page will hold only the first street")
        return solution_page(solved, command=command, stem=stem, max_bytes=0)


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
