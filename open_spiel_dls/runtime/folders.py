"""A folder that one run at a time may write to."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.drafts import clear_abandoned


@contextmanager
def claimed_folder(folder: Path, lock_name: str, *, busy: str, unusable: str) -> Iterator[None]:
    """Keeps other runs out, and clears the drafts that a killed one left.

    `busy` and `unusable` are what the error says if another run holds it, or it cannot be made.
    """
    lock = filelock.FileLock(folder / lock_name, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"{folder}: {busy}") from None
    except OSError as error:
        raise InputError(f"{folder}: {unusable}: {error.strerror}") from None
    try:
        clear_abandoned(folder)
        yield
    finally:
        lock.release()
