"""Where a file is written before it takes its place, and what a killed writer leaves.

A draft has a hidden folder to itself, because safetensors writes to a temporary file of its own
beside the path that it is given. The writer holds a lock in the folder, which the system lifts
when it dies. That tells an abandoned draft from one that another process is still writing.
"""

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
    clear_abandoned(target.parent)
    folder = target.parent / f".{target.name}.{uuid.uuid4().hex[:8]}.draft"
    folder.mkdir(parents=True)
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        with suppress(OSError, NotImplementedError):  # Some network disks have no locks.
            stack.enter_context(_lock(folder))
        draft = folder / f"new{target.suffix}"
        draft.touch()
        yield draft


def clear_abandoned(folder: Path) -> None:
    for draft in folder.glob(f".*.{'[0-9a-f]' * 8}.draft"):
        with suppress(OSError, NotImplementedError):
            # A writer locks before it writes, so a folder with no draft may be just beginning.
            if any(file.name != _LOCK_NAME for file in draft.iterdir()):
                with _lock(draft):
                    pass
                shutil.rmtree(draft)


def _lock(folder: Path) -> Any:
    import filelock  # Late, since it brings asyncio, which a command that saves nothing can spare.

    return filelock.FileLock(folder / _LOCK_NAME, timeout=0)
