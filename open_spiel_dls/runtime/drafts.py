"""Where a file is written before it takes its place, and what a killed writer leaves.

A draft has a hidden folder to itself, because safetensors writes to a temporary file of its own
beside the path that it is given. The writer holds a lock in the folder, which the system lifts
when it dies. That tells an abandoned draft from one that another process is still writing.
"""

import glob
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

_LOCK_NAME = "writer.lock"


@contextmanager
def draft_beside(target: Path) -> Iterator[Path]:
    """Clears abandoned drafts, and yields an empty file on the same disk as `target`."""
    _clear_abandoned(target)
    folder = target.parent / f".{target.name}.{uuid.uuid4().hex[:8]}.draft"
    folder.mkdir(parents=True)
    with ExitStack() as stack:
        stack.callback(discard, folder)
        with suppress(OSError, NotImplementedError):  # Some network disks have no locks.
            stack.enter_context(_lock(folder))
        draft = folder / f"new{target.suffix}"
        draft.touch()
        yield draft


def discard(draft: Path) -> None:
    """Removes a draft's folder, or the plain file that release 0.1.0 used."""
    with suppress(OSError):
        if draft.is_dir():
            shutil.rmtree(draft)
        else:
            draft.unlink()


def _clear_abandoned(target: Path) -> None:
    for draft in target.parent.glob(f".*.{'[0-9a-f]' * 8}.draft"):
        with suppress(OSError, NotImplementedError):
            if draft.is_file() and draft.match(f".{glob.escape(target.name)}.*"):
                discard(draft)
            # A writer locks before it writes, so a folder with no draft may be just beginning.
            elif any(file.name != _LOCK_NAME for file in draft.iterdir()):
                with _lock(draft):
                    pass
                discard(draft)


def _lock(folder: Path) -> Any:
    import filelock  # Late, since it brings asyncio, which a command that saves nothing can spare.

    return filelock.FileLock(folder / _LOCK_NAME, timeout=0)
