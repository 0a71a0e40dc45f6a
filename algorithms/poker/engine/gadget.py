"""Gadgets at a subgame's root, which let the opponent choose what hands to bring.

Resolving is from Burch, Johanson and Bowling (2014), maxmargin from Moravčík et al. (2016),
and reach from Brown and Sandholm (2017).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from open_spiel_dls.algorithms.poker.engine.layout import LEARN_PREDICTING, Pass
from open_spiel_dls.algorithms.poker.engine.vectors import (
    LANES,
    Rows,
    flush_denormals,
    inlined,
    kernel,
    load,
    maximum,
    restore_denormals,
    splat,
    store,
    sum_of_lanes,
    zero_rows,
)
from open_spiel_dls.algorithms.poker.engine.walks import REGRET_FLOOR, discounted
from open_spiel_dls.algorithms.safety import Safety, safety_kind
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.kernel_cache import spliced

# Maxmargin divides by the share of the opposing range that a hand meets, but by no less than this.
LEAST_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Gadget:
    """What the opponent could have won, with each hand, by not entering the subgame.

    `alternatives` is [hand], in chips. For "reach", add the gifts to them. `forced` is [hand]:
    the part of each hand that enters whatever it could have won. Maxmargin ignores it.
    """

    safety: str | Safety
    opponent: int
    alternatives: ArrayLike
    forced: ArrayLike | None = None

    def __post_init__(self) -> None:
        kind = safety_kind(self.safety)
        if not isinstance(kind, str):  # The alternatives are given, so only its form counts here.
            form = Safety.MAXMARGIN if kind.maximizes_margin else Safety.RESOLVE
            object.__setattr__(self, "safety", form)
        if self.opponent not in (0, 1):
            raise InputError(f"gadget: the opponent is player 0 or 1, not {self.opponent}")

    def checked_terms(self, held: NDArray[np.bool_]) -> NDArray[np.float64]:
        """[2, hand]: the alternatives and the forced parts, zero for hands that are not held."""
        forced = np.zeros(len(held)) if self.forced is None else self.forced
        for name, values in (("alternatives", self.alternatives), ("forced", forced)):
            if np.shape(values) != held.shape or not np.isfinite(np.asarray(values)[held]).all():
                raise InputError(f"gadget: {name} must give a number for each of {len(held)} hands")
        terms = np.where(held, np.array([self.alternatives, forced], np.float64), 0)
        if not ((terms[1] >= 0) & (terms[1] < 1)).all():
            raise InputError("gadget: forced must give each hand a part from 0 to below 1")
        return terms


class Entry(NamedTuple):
    """What the players bring to the root, as [block, LANES] over its slots.

    `terms` has three rows a block: the most reach, the alternative as a counterfactual value,
    and the forced part (for maxmargin, the hands in the slot). So has `learned`: the regrets
    for entering and for staying out, and the average reach.
    """

    ranges: Rows  # Player 0's blocks, then player 1's.
    opponent: int = -1  # Who plays a gadget, if anyone.
    picks_one_hand: bool = False  # Maxmargin.
    terms: Rows = zero_rows(0)
    learned: Rows = zero_rows(0)


def gadget_entry(
    gadget: Gadget, plain: Entry, alternatives: Any, forced: Any, met: Any, sizes: Any
) -> Entry:
    """Starts a gadget. Arrays are by the opponent's slot.

    `met` is the share of the other range that a hand can meet, and `sizes` its slot's hands.
    """
    ranges, blocks = plain.ranges.copy(), len(sizes) // LANES
    reach = (ranges[-blocks:] if gadget.opponent else ranges[:blocks]).reshape(-1)
    picks_one_hand = gadget.safety == Safety.MAXMARGIN
    if picks_one_hand:
        sizes = sizes * (met > 0)
        terms = np.array([(sizes > 0) / np.maximum(met, LEAST_SHARE), alternatives * met, sizes])
        reach[:] = terms[0] / sizes.sum()
    else:
        terms = np.array([reach, alternatives * met, forced])
        reach *= (1 + forced) / 2
    rows = terms.reshape(3, blocks, LANES).transpose(1, 0, 2).reshape(-1, LANES)
    rows = np.ascontiguousarray(rows, np.float32)
    return Entry(ranges, int(gadget.opponent), picks_one_hand, rows, zero_rows(len(rows)))


@kernel
def update_gadget(entry: Entry, step: Pass, values: Rows) -> None:
    """Learns from the opponent's counterfactual values at the root, and sets its next reach."""
    mode, blocks = flush_denormals(), len(entry.terms) // 3
    reach = entry.ranges[entry.opponent * (len(entry.ranges) - blocks) :]
    if entry.picks_one_hand:
        _update_maxmargin(entry, step, values, reach)
    else:
        _update_resolve(entry, step, values, reach)
    for block in range(blocks):
        average = load(entry.learned, 3 * block + 2) * splat(step.decay)
        store(entry.learned, 3 * block + 2, average + load(reach, block))
    restore_denormals(mode)


@inlined
def _add_regret(entry: Entry, step: Pass, row: int, gain: Any) -> Any:
    """Returns the action's next weight."""
    regret = discounted(load(entry.learned, row) + gain, step)
    store(entry.learned, row, regret)
    return maximum(regret + gain if step.mode == LEARN_PREDICTING else regret, splat(REGRET_FLOOR))


@spliced
def _update_resolve(entry: Entry, step: Pass, values: Rows, reach: Rows) -> None:
    for block in range(len(entry.terms) // 3):
        full = load(entry.terms, 3 * block)
        forced = full * load(entry.terms, 3 * block + 2)
        entering = (load(reach, block) - forced) / maximum(full - forced, splat(1e-37))
        excess = load(values, block) - load(entry.terms, 3 * block + 1)
        enter = _add_regret(entry, step, 3 * block, excess * (splat(1) - entering))
        leave = _add_regret(entry, step, 3 * block + 1, splat(0) - excess * entering)
        store(reach, block, forced + (full - forced) * (enter / (enter + leave)))


@spliced
def _update_maxmargin(entry: Entry, step: Pass, values: Rows, reach: Rows) -> None:
    blocks = range(len(entry.terms) // 3)
    mean = total = splat(0)
    for block in blocks:
        excess = load(values, block) - load(entry.terms, 3 * block + 1)
        mean += excess * load(reach, block) * load(entry.terms, 3 * block + 2)
    mean = sum_of_lanes(mean)
    for block in blocks:
        full = load(entry.terms, 3 * block)
        excess = load(values, block) - load(entry.terms, 3 * block + 1)
        weight = _add_regret(entry, step, 3 * block, excess * full - mean)
        total += weight * load(entry.terms, 3 * block + 2)
        store(reach, block, weight * full)
    total = sum_of_lanes(total)
    for block in blocks:
        store(reach, block, load(reach, block) / total)
