"""A bounded cache of first-round solutions, on disk. It never changes an answer."""

import contextlib
import hashlib
import os
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.leaves.preflop_table import SHIPPED
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.recent import Recent
from open_spiel_dls.runtime.storage import FileFormat

CACHE_BYTES = 64 * 2**20
HURRIED = "hurried"  # Marks a solution that the clock cut short, which is not kept.

_FORMAT = FileFormat("preflop solution", 1)
_KEPT_IN_MEMORY = 32

Arrays = dict[str, NDArray[np.float32]]


class SolutionCache:
    """Solutions in a folder that many processes may share. The least recently used go first.

    A file that cannot be read or written is solved for again. The package holds the usual ones:
    the files that each seat's first decision writes here, at `fast` and at `default`.
    """

    def __init__(self, folder: Path | None = None, most_bytes: int = CACHE_BYTES) -> None:
        self._folder, self._most_bytes = folder, most_bytes
        self._recent: Recent[Arrays] = Recent(_KEPT_IN_MEMORY)

    def fetch(self, key: Mapping[str, object], solve: Callable[[], Arrays]) -> Arrays:
        """`key` must hold all that the solution depends on, as values whose `repr` is whole."""
        text = repr(key).replace("folded=", "folder=")  # As version 1 spelled a `Betting`.
        digest = hashlib.sha256(text.encode()).hexdigest()[:32]
        arrays = self._recent.fetch(digest, lambda: self._stored(digest, solve))
        if HURRIED in arrays:
            del self._recent[digest]
        return arrays

    def _stored(self, digest: str, solve: Callable[[], Arrays]) -> Arrays:
        name = f"preflop_{digest}.safetensors"
        if (SHIPPED / name).exists():
            return _FORMAT.load(SHIPPED / name).arrays
        if self._folder is None:
            return solve()
        path = self._folder / name
        with contextlib.suppress(InputError):
            arrays = _FORMAT.load(path).arrays
            with contextlib.suppress(OSError):
                os.utime(path)
            return arrays
        arrays = solve()
        if HURRIED in arrays:
            return arrays
        with contextlib.suppress(InputError, OSError):
            _FORMAT.save(path, arrays, {})
            self._trim(self._folder)
        return arrays

    def _trim(self, folder: Path) -> None:
        files = [(path.stat(), path) for path in folder.glob(f"preflop_{'?' * 32}.safetensors")]
        total = 0
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime_ns):
            total += status.st_size
            if total > self._most_bytes:
                path.unlink(missing_ok=True)
