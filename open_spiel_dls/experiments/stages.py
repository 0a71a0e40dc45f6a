"""The stages of a long experiment. Each is saved when it ends, so a stopped run resumes."""

import hashlib
import json
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.parallel.workers import open_sweep
from open_spiel_dls.runtime.progress import Progress, silent
from open_spiel_dls.runtime.storage import FileFormat, require_same_settings

_FORMAT = FileFormat("experiment stage", 1)

Arrays = dict[str, NDArray[Any]]
Compute = Callable[[Any, Progress], Mapping[str, Any]]


class Stages:
    """A folder of finished stages, named for the settings so that runs do not mix.

    Attributes:
        costs: For each stage met so far, its `seconds` and `cpu_seconds` when it was run.
    """

    def __init__(self, parent: Path, settings: Mapping[str, Any], progress: Progress) -> None:
        digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
        self.folder = parent / digest[:10]
        self.costs: dict[str, dict[str, float]] = {}
        self._settings = dict(settings)
        self._progress = progress

    def path(self, name: str) -> Path:
        return self.folder / f"{name.replace(' ', '_')}.safetensors"

    def sweep(
        self, shared: Any, stages: Mapping[str, Compute], scheduler: Any
    ) -> dict[str, Arrays]:
        """`result` for independent stages, each of which is `compute(shared, progress)`."""
        missing = [name for name in stages if not self.path(name).exists()]
        if missing:
            tasks = [(stages[name], self._progress_of(name, scheduler)) for name in missing]
            with open_sweep(shared, scheduler) as spread:
                made = spread(_timed, tasks)
                for name in missing:
                    self._progress(name, 0, 1)
                    arrays, cost = next(made)
                    _FORMAT.save(self.path(name), arrays, {**self._settings, "cost": cost})
        return {name: self._load(name) for name in stages}

    def result(self, name: str, compute: Callable[[Progress], Mapping[str, Any]]) -> Arrays:
        """The stage's arrays, computed only if no earlier run has saved them.

        `compute` may not run another stage, or that one's time would count twice.
        """
        return self.sweep(None, {name: lambda _, progress: compute(progress)}, None)[name]

    def _progress_of(self, name: str, scheduler: Any) -> Progress:
        if scheduler is not None:
            return silent
        return lambda _, done, total: self._progress(name, done, total)

    def _load(self, name: str) -> Arrays:
        path = self.path(name)
        try:
            stored = _FORMAT.load(path)
        except InputError as error:
            raise InputError(f"{error}; delete it to run that stage again") from None
        require_same_settings(path, stored.settings, self._settings)
        self.costs[name] = stored.settings["cost"]
        return stored.arrays


def _timed(shared: Any, task: tuple[Compute, Progress]) -> tuple[Arrays, dict[str, float]]:
    compute, progress = task
    start, cpu_start = time.perf_counter(), time.process_time()
    computed = compute(shared, progress)
    cost = {"seconds": time.perf_counter() - start, "cpu_seconds": time.process_time() - cpu_start}
    return {key: np.asarray(value) for key, value in computed.items()}, cost
