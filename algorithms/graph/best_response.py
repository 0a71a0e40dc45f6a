"""An exact best response with perfect recall: a search over the responder's beliefs.

The value of a belief is the most, over the actions, of the sum over what is seen next. Two things
spare most of that tree and change no value. An action is dropped once an upper bound shows that it
cannot beat a better one. And a belief that was met before, up to a factor, is looked up.
"""

import queue
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any, NamedTuple, TypeVar

import numpy as np

from open_spiel_dls.algorithms.graph.frontier import (
    WAIT,
    Process,
    Records,
    Stack,
    advance,
    kernel,
    mass_of,
    new_stack,
)
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints
from open_spiel_dls.games.errors import TooLargeError
from open_spiel_dls.runtime.deadline import Deadline
from open_spiel_dls.runtime.progress import Progress, silent

MOST_STEPS = 10**11  # Edges followed by one thread: about a quarter of an hour.
ANY = -2  # In place of a choice: the best.

_Result = TypeVar("_Result")
_TIE = 1e-12  # Of a belief's mass: values, and weights, that differ by less are the same.
_MOST_REMEMBERED = 2**21
_FRAME = np.dtype(
    [(name, "f8") for name in ("floor", "best", "total")]
    + [(name, "u8") for name in ("digest", "check")]
    + [(name, "i8") for name in ("belief", "choice", "trying", "next", "stop")]
    + [(name, "i8") for name in ("entries", "beliefs", "sums")]
)
_MEMO = np.dtype([("digest", "u8"), ("check", "u8"), ("value", "f8"), ("choice", "i8")])


class Search(NamedTuple):
    """One thread's place in the search, and what it remembers."""

    frames: Records  # [depth]
    bounds: Floats  # [depth, choice] or minus infinity once it has been tried
    memo: Records  # Values for a mass of 1. With ANY for a choice, upper bounds.
    limit: Ints  # [1] The most steps. Another thread lowers it to stop the search.


class Responder:
    """One thread's search for one player."""

    def __init__(self, process: Process, limit: Ints) -> None:
        self.process, self.stack = process, new_stack(process)
        depth, widest = len(self.stack.waiting) + 1, max(process.nodes["choices"].max(), 1)
        # A digest does not cover the blocks of a plan.
        remembered = min(16 * len(process.nodes), _MOST_REMEMBERED) * (len(process.plan) == 1)
        arrays = np.zeros(depth, _FRAME), np.zeros((depth, widest)), np.zeros(remembered, _MEMO)
        self.search = Search(*arrays, limit)

    def choices(self, belief: int) -> list[int]:
        """The indices of the player's actions there, or just `WAIT`."""
        node = self.stack.entries[self.stack.beliefs[belief]["head"]]["node"]
        return list(range(self.process.nodes[node]["choices"])) or [WAIT]

    def advance(self, belief: int, choice: int) -> tuple[float, range]:
        """What the player wins before they next see something, and the beliefs if they do."""
        start = int(self.stack.tops[0]["beliefs"])
        won = advance(self.process, self.stack, belief, choice)
        self.require_finished()
        return won, range(start, self.stack.tops[0]["beliefs"])

    def solve(self, belief: int, only: int = ANY, floor: float = -np.inf) -> tuple[float, int]:
        """The belief's value and best choice, or minus infinity if that is not above `floor`."""
        found = solve(self.process, self.stack, self.search, belief, only, floor)
        self.require_finished()
        return found

    def opening(self) -> tuple[float, range]:
        """Like `advance`, from the start of the game, unless that is the player's turn."""
        return self.advance(0, WAIT) if self.choices(0) == [WAIT] else (0.0, range(1))

    def require_finished(self) -> None:
        """Refuses a result if the search ran out of steps or room."""
        tops = self.stack.tops[0]
        if tops["is_full"] or tops["work"] > self.search.limit[0]:
            raise TooLargeError(f"its best response was unfinished after {tops['work']:.1e} steps")


class Crew:
    """A responder for each thread."""

    def __init__(self, process: Process, threads: int) -> None:
        self._limit = np.array([MOST_STEPS])
        self.responders = [Responder(process, self._limit) for _ in range(threads)]

    def share_out(
        self,
        work: Callable[[Responder, Any], _Result],
        tasks: Sequence[Any],
        deadline: Deadline,
        progress: Progress = silent,
    ) -> list[_Result]:
        """This thread only waits, so that the deadline or Ctrl-C can stop the kernels."""
        idle: queue.SimpleQueue[Responder] = queue.SimpleQueue()
        for responder in self.responders:
            idle.put(responder)

        def run(task: Any) -> _Result:
            responder = idle.get()
            try:
                return work(responder, task)
            finally:
                idle.put(responder)

        with ThreadPoolExecutor(len(self.responders)) as pool:
            try:
                jobs = [pool.submit(run, task) for task in tasks]
                while (left := wait(jobs, 0.05, FIRST_EXCEPTION)).not_done:
                    for job in left.done:
                        job.result()
                    deadline.check()
                    progress("best response", len(left.done), len(jobs))
            except BaseException:
                self._limit[0] = -1
                raise
        return [job.result() for job in jobs]


class BestResponse(NamedTuple):
    """Its value, and a responder whose stack holds the opening beliefs, with their choices."""

    value: float
    responder: Responder
    opening: dict[int, int]


def best_response(
    process: Process, threads: int, deadline: Deadline, progress: Progress
) -> BestResponse:
    """Shares out the player's first actions among the threads."""
    crew = Crew(process, threads)
    first = crew.responders[0]
    for responder in crew.responders:
        won, beliefs = responder.opening()
    best = dict.fromkeys(beliefs, (-np.inf, ANY))
    tasks = [(belief, choice) for belief in beliefs for choice in first.choices(belief)]

    def work(responder: Responder, task: tuple[int, int]) -> tuple[float, int]:
        belief, choice = task
        found = responder.solve(belief, choice, best[belief][0])
        best[belief] = max(best[belief], found)  # A race here can only leave a lower floor.
        return found

    results = crew.share_out(work, tasks, deadline, progress)
    for (belief, _), found in zip(tasks, results, strict=True):
        best[belief] = max(best[belief], found)
    value = won + sum(value for value, _ in best.values())
    return BestResponse(value, first, {belief: choice for belief, (_, choice) in best.items()})


@kernel
def solve(
    process: Process, stack: Stack, search: Search, belief: int, only: int, floor: float
) -> tuple[float, int]:
    """Depth first, with frames in place of recursion. A frame's `total` bounds its choice."""
    tops, frames, depth = stack.tops[0], search.frames, 0
    _enter(process, stack, search, 0, belief, only, floor)
    while tops.work <= search.limit[0] and not tops.is_full:
        frame = frames[depth]
        to_beat = frame.best + _TIE * stack.beliefs[frame.belief].mass
        if frame.total > to_beat and frame.next < frame.stop:
            frame.total -= stack.beliefs[frame.next].bound
            _enter(process, stack, search, depth + 1, frame.next, ANY, frame.best - frame.total)
            frame.next += 1
            depth += 1
            continue
        if frame.total > to_beat:
            frame.best, frame.choice = frame.total, frame.trying
        tops.entries, tops.beliefs, tops.sums = frame.entries, frame.beliefs, frame.sums
        if _try_next(process, stack, search, depth):
            continue
        if len(search.memo) and (depth or only == ANY):
            _remember(stack, search, depth)
        value = -np.inf if frame.choice == ANY else frame.best
        if depth == 0:
            return value, frame.choice
        depth -= 1
        frames[depth].total += value
    return -np.inf, ANY


@kernel
def _enter(
    process: Process, stack: Stack, search: Search, depth: int, belief: int, only: int, floor: float
) -> None:
    """Starts a frame with a bound on each choice, or with none to try if its value is known."""
    nodes, edges, _ = process
    frame, bounds, tops, seen = (
        search.frames[depth],
        search.bounds,
        stack.tops[0],
        stack.beliefs[belief],
    )
    frame.belief, frame.floor, frame.best, frame.total, frame.choice = (
        belief,
        floor,
        floor,
        -np.inf,
        ANY,
    )
    frame.entries, frame.beliefs, frame.sums = tops.entries, tops.beliefs, tops.sums
    choices = nodes[stack.entries[seen.head].node].choices
    for choice in range(bounds.shape[1]):
        bounds[depth, choice] = 0.0 if choice < choices else -np.inf
    if len(search.memo) and only == ANY and _recall(stack, search, depth):
        for choice in range(choices):
            bounds[depth, choice] = -np.inf
        return
    if not choices:
        bounds[depth, 0] = seen.bound
        return
    at = seen.head
    while at >= 0:
        mass, first = mass_of(process, stack, at), nodes[stack.entries[at].node].first
        for choice in range(choices):
            bounds[depth, choice] += mass * nodes[edges[first + choice].child].bound
        at = stack.entries[at].next
    for choice in range(choices):
        if only >= 0 and only != choice:
            bounds[depth, choice] = -np.inf


@kernel
def _try_next(process: Process, stack: Stack, search: Search, depth: int) -> bool:
    """Starts on the choice of the highest bound, if that could beat the best so far."""
    frame, bounds = search.frames[depth], search.bounds
    seen, choice = stack.beliefs[frame.belief], 0
    choices = process.nodes[stack.entries[seen.head].node].choices
    for other in range(1, choices):
        if bounds[depth, other] > bounds[depth, choice]:
            choice = other
    if bounds[depth, choice] <= frame.best + _TIE * seen.mass:
        return False
    bounds[depth, choice] = -np.inf
    frame.trying, frame.next = choice if choices else WAIT, stack.tops[0].beliefs
    frame.total = advance(process, stack, frame.belief, frame.trying)
    frame.stop = stack.tops[0].beliefs
    for belief in range(frame.next, frame.stop):
        frame.total += stack.beliefs[belief].bound
    return True


@kernel
def _recall(stack: Stack, search: Search, depth: int) -> bool:
    """Whether the memo settles the frame. A digest has 128 bits, and ignores the entries' order."""
    frame = search.frames[depth]
    seen = stack.beliefs[frame.belief]
    frame.digest, frame.check, at = 0, 0, seen.head
    while at >= 0:
        entry = stack.entries[at]
        share, node = np.uint64(entry.weight / seen.mass / _TIE + 0.5), np.uint64(entry.node)
        frame.digest += _mixed(_mixed(node) + share)
        frame.check += _mixed(_mixed(~share) + node)
        at = entry.next
    known = search.memo[frame.digest % np.uint64(len(search.memo))]
    if known.digest != frame.digest or known.check != frame.check:
        return False
    if known.value * seen.mass <= frame.floor:
        return True
    if known.choice != ANY:
        frame.best, frame.choice = known.value * seen.mass, known.choice
    return known.choice != ANY


@kernel
def _remember(stack: Stack, search: Search, depth: int) -> None:
    frame = search.frames[depth]
    known = search.memo[frame.digest % np.uint64(len(search.memo))]
    value = frame.best / stack.beliefs[frame.belief].mass
    is_same = known.digest == frame.digest and known.check == frame.check
    if frame.choice != ANY or not is_same or value < known.value:
        known.digest, known.check = frame.digest, frame.check
        known.value, known.choice = value, frame.choice


@kernel
def _mixed(bits: np.uint64) -> np.uint64:
    """SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits += np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)
