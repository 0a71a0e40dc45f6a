"""Refuses work that would not fit in memory, before any is taken."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import humanize
import psutil

from open_spiel_dls.games.errors import TooLargeError

_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")


class _CgroupFiles(NamedTuple):
    """What one version of Linux's control groups calls things."""

    mount: str
    limit: str
    usage: str
    reclaimable: tuple[str, str]  # Rows of memory.stat: cached files, which make way when asked.


_V1 = _CgroupFiles(
    "memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)
_V2 = _CgroupFiles("", "memory.max", "memory.current", ("active_file", "inactive_file"))


def available_memory() -> int:
    """The bytes that this process can still take, within its container, job and `ulimit`."""
    free = [int(psutil.virtual_memory().available)]
    if sys.platform == "linux":
        free += [*_free_in_cgroups(), *_free_under_ulimits()]
    return max(min(free), 0)


def require_memory(size: float, what: str, advice: str) -> None:
    """Raises `TooLargeError` unless `size` bytes are free. `advice` says what to cut."""
    available = available_memory()
    if size > available:
        raise TooLargeError(
            f"{what} needs about {format_bytes(size)} of memory, "
            f"and {format_bytes(available)} is free; {advice}"
        )


def format_bytes(size: float) -> str:
    """Writes a size for people, such as `2.5 GB`."""
    return humanize.naturalsize(size, format="%.3g")


def _free_in_cgroups() -> Iterator[int]:
    """A limit on any group above ours binds too: SLURM sets it on the job, not on the task."""
    try:
        memberships = _OWN_CGROUPS.read_text().splitlines()
    except OSError:
        memberships = ["0::/", "1:memory:/"]
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        files, own = _V1 if controllers else _V2, PurePosixPath(path.lstrip("/"))
        for group in (own, *own.parents):
            folder = _CGROUP_ROOT / files.mount / group
            # A container shows only some of the groups, and one with no limit says "max".
            with suppress(OSError, ValueError):
                yield int((folder / files.limit).read_text()) - _held(folder, files)


def _held(group: Path, files: _CgroupFiles) -> int:
    """What all the group's processes hold, or failing that, this one."""
    try:
        rows = dict(row.split() for row in (group / "memory.stat").read_text().splitlines())
        cached = sum(int(rows.get(name, 0)) for name in files.reclaimable)
        return int((group / files.usage).read_text()) - cached
    except (OSError, ValueError):
        return int(psutil.Process().memory_info().rss)


def _free_under_ulimits() -> Iterator[int]:
    """`ulimit -d` and `ulimit -v` count memory that is mapped, touched or not."""
    process = psutil.Process()
    for kind, counted in ((psutil.RLIMIT_DATA, "data"), (psutil.RLIMIT_AS, "vms")):
        limit = process.rlimit(kind)[0]
        if limit != psutil.RLIM_INFINITY:
            yield limit - getattr(process.memory_info(), counted)
