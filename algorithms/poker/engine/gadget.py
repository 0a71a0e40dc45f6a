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
    inlined,
    load,
    maximum,
    splat,
    store,
    sum_of_lanes,
    zero_rows,
)
from open_spiel_dls.algorithms.poker.engine.walks import REGRET_FLOOR, discounted
from open_spiel_dls.algorithms.search.safety import Safety, safety_kind
from open_spiel_dls.games.errors import InputError

# Maxmargin divides by the share of the opposing range that a hand meets, but by no less than this.
LEAST_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Gadget:
    """What the opponent could have won, with each hand, by not entering the subgame.

    `alternatives` is [hand], in chips. For "reach", add the gifts to them. `forced` is [hand]:
    the part of each hand that enters whatever it could have won. Maxmargin ignores it.
    """

    safety: str
    opponent: int
    alternatives: ArrayLike
    forced: ArrayLike | None = None

    def __post_init__(self) -> None:
        safety_kind(self.safety)
        if self.opponent not in (0, 1):
            raise InputError(f"gadget: the opponent is player 0 or 1, not {self.opponent}")


class Entry(NamedTuple):
    """What the players bring to the root. Arrays are [block, LANES] over the root's slots."""

    ranges: Rows  # Player 0's blocks, then player 1's, as on the root board.
    opponent: int = -1  # Who plays a gadget, if anyone.
    picks_one_hand: bool = False  # Maxmargin.
    terms: Rows = zero_rows(
        0
    )  # [block * 3 + i]: the full reach, the alternative, and hands in the slot or `forced`.
    learned: Rows = zero_rows(0)  # [block * 3 + i]: regret for entering, for not; the average.


def gadget_entry(
    gadget: Gadget,
    ranges: Rows,
    span: slice,
    alternatives: NDArray[np.float64],
    shares: NDArray[np.float64],
    sizes: NDArray[np.float32],
    forced: NDArray[np.float64],
) -> Entry:
    """Starts a gadget. `span` is the opponent's rows of `ranges`; the rest is by slot."""
    picks_one_hand = gadget.safety == Safety.MAXMARGIN
    ranges, full = ranges.copy(), ranges[span].ravel()
    if picks_one_hand:
        sizes = sizes * (shares > 0)
        full = (sizes > 0) / np.maximum(shares, LEAST_SHARE)
    third = sizes if picks_one_hand else forced
    terms = np.stack([term.reshape(-1, LANES) for term in (full, alternatives * shares, third)], 1)
    first = 1 / sizes.sum() if picks_one_hand else (1 + terms[:, 2]) / 2
    ranges[span] = terms[:, 0] * first
    terms = terms.reshape(-1, LANES).astype(np.float32)
    return Entry(ranges, int(gadget.opponent), picks_one_hand, terms, zero_rows(len(terms)))


@inlined
def update_gadget(entry: Entry, step: Pass, values: Rows, reach: Rows) -> None:
    """Learns from the opponent's counterfactual values at the root, and sets its next reach."""
    if entry.picks_one_hand:
        _update_maxmargin(entry, step, values, reach)
    else:
        _update_resolve(entry, step, values, reach)
    for block in range(len(entry.terms) // 3):
        average = load(entry.learned, 3 * block + 2) * splat(step.decay)
        store(entry.learned, 3 * block + 2, average + load(reach, block))


@inlined
def _add_regret(entry: Entry, step: Pass, row: int, gain: Any) -> Any:
    """Returns the action's next weight."""
    regret = discounted(load(entry.learned, row) + gain, step)
    store(entry.learned, row, regret)
    return maximum(regret + gain if step.mode == LEARN_PREDICTING else regret, splat(REGRET_FLOOR))


@inlined
def _update_resolve(entry: Entry, step: Pass, values: Rows, reach: Rows) -> None:
    for block in range(len(entry.terms) // 3):
        full = load(entry.terms, 3 * block)
        forced = full * load(entry.terms, 3 * block + 2)
        entering = (load(reach, block) - forced) / maximum(full - forced, splat(1e-37))
        excess = load(values, block) - load(entry.terms, 3 * block + 1)
        enter = _add_regret(entry, step, 3 * block, excess * (splat(1) - entering))
        leave = _add_regret(entry, step, 3 * block + 1, splat(0) - excess * entering)
        store(reach, block, forced + (full - forced) * (enter / (enter + leave)))


@inlined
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
