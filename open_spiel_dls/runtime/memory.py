"""Refuses work that would not fit in memory, before any is taken."""

from pathlib import Path

import psutil

from open_spiel_dls.games.errors import TooLargeError

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> int:
    """The bytes that this process can still take, within its container's limit if it has one."""
    available = int(psutil.virtual_memory().available)
    for path in _CGROUP_LIMITS:
        try:
            limit = int(Path(path).read_text())
        except (OSError, ValueError):
            continue
        available = min(available, limit - psutil.Process().memory_info().rss)
    return available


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
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"
