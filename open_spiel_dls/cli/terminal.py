"""Where commands print: results to standard output, progress to standard error."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console

from open_spiel_dls.runtime.progress import Progress

_SECONDS_BETWEEN_LOG_LINES = 10


class Terminal:
    """Two consoles that take text literally. `quiet` silences the results, for `--json`."""

    def __init__(self, *, quiet: bool = False) -> None:
        self.out = Console(quiet=quiet, markup=False, emoji=False, highlight=False)
        self.err = Console(stderr=True, markup=False, emoji=False, highlight=False)

    @contextmanager
    def progress(self) -> Iterator[Progress]:
        """Yields a callback that draws a bar, or writes a line now and then into a log."""
        if not self.err.is_terminal:
            yield self._log_lines()
            return
        from rich import progress as bars

        with bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeElapsedColumn(),
            console=self.err,
            transient=True,
            redirect_stdout=False,
        ) as bar:
            task = bar.add_task("starting", total=None)
            yield lambda stage, done, total: bar.update(
                task, description=stage, completed=done, total=total or None
            )

    def _log_lines(self) -> Progress:
        due = 0.0

        def log(stage: str, done: float, total: float) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + _SECONDS_BETWEEN_LOG_LINES
                self.err.print(f"{stage}: {done / total:.0%}" if total else stage, soft_wrap=True)

        return log
