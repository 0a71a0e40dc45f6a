"""Sizes a solve before it starts, picks its depth limit, and finds one that fits if it does not."""

import dataclasses
import shlex
from collections.abc import Iterator
from typing import NamedTuple

from absl import flags

from open_spiel_dls.algorithms.poker.spots.setup import END, ROUND, SpotSetup
from open_spiel_dls.cli.command import DefineFlags, parse_flags
from open_spiel_dls.cli.solving.size_flags import SIZE_FLAGS
from open_spiel_dls.cli.solving.spot_flags import read_setup
from open_spiel_dls.games.errors import InputError, Notify, TooLargeError, unheard
from open_spiel_dls.games.poker.cards import ROUND_NAMES
from open_spiel_dls.runtime.memory import available_memory, format_bytes

_SMALL = 2**24  # Bytes. Asking the system for its free memory takes longer than such a set-up.
_MARGIN = 1.1  # The estimate leaves out working rows and the tree itself.
_WORTH_HALVING = 200e6  # Bytes of 32-bit tables.
_FINEST_IN_16_BITS = 0.05  # Percent of the pot.
_PATIENCE = 120  # Seconds beyond which a depth limit is worth mentioning.
_FEWER_SIZES = (("33%,75%", "100%"), ("75%", "100%"), ("75%", ""), ("", ""))


class SolvePlan(NamedTuple):
    setup: SpotSetup  # With its depth limit.
    bytes: float
    seconds: float  # To 0.1% of the pot.

    @property
    def fits(self) -> bool:
        return bool(self.bytes < _SMALL or _MARGIN * self.bytes <= available_memory())

    def with_bits(self, bits: int) -> "SolvePlan":
        size = self.bytes * bits / self.setup.bits
        return SolvePlan(dataclasses.replace(self.setup, bits=bits), size, self.seconds)

    @property
    def extent(self) -> str:
        street = ROUND_NAMES[self.setup.spot.betting.round]
        is_whole = self.setup.depth_limit == END
        return f"solving {'to the end of the game' if is_whole else f'the {street} alone'}"

    def shortage(self) -> str:
        return (
            f"{self.extent} needs about {format_bytes(self.bytes)} of memory, "
            f"and {format_bytes(available_memory())} is free"
        )


def plan_solve(
    setup: SpotSetup,
    depth_limit: str | None,
    *,
    target: float,
    threads: int | None,
    notify: Notify = unheard,
) -> SolvePlan:
    """With no `depth_limit`, it is the end of the game if that leaves half the free memory."""

    def plan(limit: str) -> SolvePlan:
        limited = dataclasses.replace(setup, depth_limit=limit, bits=32)
        wide = SolvePlan(limited, *limited.estimate(threads))
        # Sixteen bits round a lock's probabilities, and put a floor under exploitability.
        needs_all_bits = bool(setup.locks) or target < _FINEST_IN_16_BITS
        is_wide = limit == ROUND or wide.bytes < _WORTH_HALVING or (needs_all_bits and wide.fits)
        return wide if is_wide else wide.with_bits(16)

    if not setup.has_leaves:
        return plan(END)
    later_lock = next((lock for lock in setup.locks if lock.board != setup.spot.board), None)
    if later_lock and depth_limit == ROUND:
        line = setup.notation.line_text(later_lock.line, later_lock.board)
        raise InputError(f'--lock: "{line}" is past the depth limit; give --depth_limit=end')
    if depth_limit or later_lock:
        return plan(depth_limit or END)
    try:
        whole = plan(END)
        if whole.with_bits(32).fits:
            if whole.seconds > _PATIENCE:
                notify("--depth_limit=round would solve this street alone, and far sooner")
            return whole
        reason = whole.shortage() + " (too little to spare)" * whole.fits
    except TooLargeError:
        reason = "the whole betting tree is too large"
    limited = plan(ROUND)
    if limited.fits:
        notify(f"{reason}, so this is --depth_limit=round")
    return limited


def plan_further(setup: SpotSetup, *, target: float, threads: int | None) -> SolvePlan:
    """A saved solve goes on as it began, unless a finer target needs wider tables."""
    plan = SolvePlan(dataclasses.replace(setup, bits=32), *setup.estimate(threads))
    return plan if 0 < target < _FINEST_IN_16_BITS and plan.fits else plan.with_bits(setup.bits)


def way_out(values: flags.FlagValues, define: DefineFlags) -> str:
    """Advice that ends in a whole command, as near to the user's own as will fit."""
    for change, typed in _smaller_commands(values):
        words = [f"--{name}" + ("" if text is True else f"={text}") for name, text in typed.items()]
        try:
            smaller = parse_flags(define, words)
            setup, limit = read_setup(smaller), smaller.depth_limit
            plan = plan_solve(setup, limit, target=_FINEST_IN_16_BITS, threads=smaller.threads)
        except InputError:
            continue
        if plan.fits:
            command = shlex.join(["dls", "solve", *words])
            return f"this fits, in about {format_bytes(plan.bytes)}, with {change}:\n  {command}"
    return "use fewer bet sizes or raises, shorter stacks, narrower ranges or a later street"


def _smaller_commands(values: flags.FlagValues) -> Iterator[tuple[str, dict[str, object]]]:
    typed = {name: values[name].value for name in values if values[name].present}
    typed = {name: text for name, text in typed.items() if text is not False and name != "estimate"}
    if values.depth_limit == END:
        yield "a depth limit", typed | {"depth_limit": ROUND}
    # Lines and locks name amounts, which other sizes would not offer.
    spot = {n: text for n, text in typed.items() if n not in (*SIZE_FLAGS, "line", "lock")}
    for bets, raises in _FEWER_SIZES:
        yield "fewer bet sizes", spot | {"bets": bets, "raises": raises, "max_raises": 2}
