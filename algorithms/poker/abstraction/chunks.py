"""Runs independent pieces of work on threads, whose kernels release the interpreter's lock."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from open_spiel_dls.algorithms.progress import Progress, silent

T = TypeVar("T")

_CHUNKS = 64  # Enough for a smooth progress bar and a prompt Ctrl-C.


@dataclass(frozen=True)
class Chunks:
    """Where chunks run, and who hears of them."""

    threads: int = 1
    progress: Progress = silent

    def map(
        self, stage: str, work: Callable[[range], T], items: range
    ) -> Iterator[tuple[range, T]]:
        """Each chunk of the items with its result, in order. The cuts ignore the thread count."""
        size = -(-len(items) // _CHUNKS)
        chunks = [items[start : start + size] for start in range(0, len(items), size)]
        self.progress(stage, 0, len(chunks))
        pool = ThreadPoolExecutor(self.threads)
        try:
            for done, (chunk, result) in enumerate(
                zip(chunks, pool.map(work, chunks), strict=True)
            ):
                yield chunk, result
                self.progress(stage, done + 1, len(chunks))
        finally:
            pool.shutdown(cancel_futures=True)
