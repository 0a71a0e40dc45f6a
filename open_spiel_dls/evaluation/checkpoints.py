"""The checkpoint of a match or a judgement, which resumes only what it began."""

import contextlib
import json
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls import __version__
from open_spiel_dls.evaluation.identities import Identity, Trial
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.folders import claimed_folder
from open_spiel_dls.runtime.storage import FileFormat, FilePath, Stored, require_same_settings

Done = TypeVar("Done", bound=Sized)


class Checkpoint:
    """One file, which is replaced whole or not at all. A refusal leaves it as it was."""

    def __init__(
        self,
        path: Path,
        format: FileFormat,
        settings: Mapping[str, Any],
        identities: Sequence[Identity],
    ) -> None:
        self.path, self._format, self._identities = path, format, identities
        self._settings, self._trials = settings, list[list[Trial]]()

    def resume(
        self, wanted: int, read: Callable[[Stored], Done], redo: Callable[[Done], bool | None]
    ) -> Done | None:
        """The work that is stored, if any.

        Args:
            wanted: How many hands or spots. Those of another release's players cannot grow.
            read: Gives the work, and brings the settings of an older version up to date.
            redo: For version 1, which has no trials. Whether the first work comes out the same
                today; None if it does not even do so twice running.
        """
        if not self.path.exists():
            self._trials = [each.trials() for each in self._identities]
            return None
        stored = self._format.load(self.path)
        done = read(stored)
        require_same_settings(self.path, stored.settings, self._settings)
        is_older = stored.version == 1 or stored.settings["release"] != __version__
        if stored.version > 1:
            self._trials = json.loads(stored.arrays["trials"].tobytes())
        fingerprints = stored.settings.get("fingerprints", [])
        for each, earlier in zip(self._identities, fingerprints, strict=False):
            if each.fingerprint != earlier and not is_older:
                raise self._changed(
                    each.name, f" (it was {earlier!r}, and is {each.fingerprint!r})"
                )
        # The game comes first, since another one would make its players seem changed too.
        for each, trials in reversed(list(zip(self._identities, self._trials, strict=False))):
            if each.has_changed(trials):
                raise self._changed(each.name)
        if [each.fingerprint for each in self._identities[:2]] != (fingerprints or ["", ""])[:2]:
            cause = f"{self.path}: its {len(done):,} results are of an earlier version's players"
            if wanted > len(done):
                raise InputError(f"{cause}; ask for no more than those, or use another folder")
            warnings.warn(f"{cause}, who played otherwise than today's", stacklevel=1)
        elif stored.version == 1:
            tried = [each.name for each in self._identities if each.games]
            if tried and redo(done) is False:
                raise self._changed(" or ".join(dict.fromkeys(tried)))
            self._trials = [each.trials() for each in self._identities]
        return done

    def save(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        trials = np.frombuffer(json.dumps(self._trials).encode(), np.uint8)
        fingerprints = [each.fingerprint for each in self._identities]
        settings = {**self._settings, "fingerprints": fingerprints, "release": __version__}
        self._format.save(self.path, {**arrays, "trials": trials}, settings)

    def _changed(self, name: str, how: str = "") -> InputError:
        return InputError(
            f"{self.path}: {name} has changed since this was stored{how}; use another folder"
        )


@contextlib.contextmanager
def open_checkpoint(
    output_dir: FilePath,
    format: FileFormat,
    settings: Mapping[str, Any],
    identities: Sequence[Identity],
) -> Iterator[Checkpoint]:
    """Holds the folder for one run of its kind. The two players come first in `identities`."""
    folder, kind = Path(output_dir).expanduser(), format.kind
    busy = f"another {kind} is running there; use another folder"
    with claimed_folder(folder, f".{kind}.lock", busy=busy, unusable="cannot be written"):
        yield Checkpoint(folder / f"{kind}.safetensors", format, settings, identities)
