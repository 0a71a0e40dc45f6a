"""The stages of a long experiment. Each is saved when it ends, so a stopped run resumes."""

import hashlib
import json
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.progress import Progress
from open_spiel_dls.algorithms.storage import FileFormat, require_same_settings
from open_spiel_dls.games.errors import InputError

_FORMAT = FileFormat("experiment stage", 1)

Arrays = dict[str, NDArray[Any]]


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

    def result(self, name: str, compute: Callable[[Progress], Mapping[str, Any]]) -> Arrays:
        """The stage's arrays, computed only if no earlier run has saved them.

        `compute` may not run another stage, or that one's time would count twice.
        """
        path = self.path(name)
        if not path.exists():
            self._progress(name, 0, 1)
            start, cpu_start = time.perf_counter(), time.process_time()
            computed = compute(lambda _, done, total: self._progress(name, done, total))
            cost = {
                "seconds": time.perf_counter() - start,
                "cpu_seconds": time.process_time() - cpu_start,
            }
            arrays = {key: np.asarray(value) for key, value in computed.items()}
            _FORMAT.save(path, arrays, {**self._settings, "cost": cost})
        try:
            stored = _FORMAT.load(path)
        except InputError as error:
            raise InputError(f"{error}; delete it to run that stage again") from None
        require_same_settings(path, stored.settings, self._settings)
        self.costs[name] = stored.settings["cost"]
        return stored.arrays
