"""How firmly a solve is held to the blueprint, so that it does not fit the errors in its values.

An infoset's temperature is a multiple of the error of its actions' values. That error comes from
the leaf values, and from the histories that a sample of roots left out. With exact values and every
root it is zero, and the solve is the paper's.
"""

from typing import NamedTuple

import numpy as np

from open_spiel_dls.algorithms.sampled.tuning import TUNING
from open_spiel_dls.algorithms.tabular.regularised_cfr import (
    RegularisedCFR,
    Regulariser,
    soft_values,
)
from open_spiel_dls.algorithms.tabular.sequence_game import (
    COLUMN,
    ROW,
    Entries,
    SequenceGame,
    joined,
)
from open_spiel_dls.algorithms.tabular.treeplex import (
    Floats,
    Ints,
    Treeplex,
    best_response,
    expected_values,
    normalized,
    plan_of,
    ratio,
)
from open_spiel_dls.kernel_cache import cached_njit

Anchor = float | str  # The temperature, in standard errors; or "auto".


class Errors(NamedTuple):
    """How far a game's payoffs can be trusted. All but the last are by entry."""

    reach: Floats  # The probability in its value.
    variances: Floats  # Of a payoff's own error, which averages out.
    shared: Floats  # The size of an error that many payoffs may share, as a network's do.
    biases: Floats  # What the opponent might take from it, if they could adapt in full.
    of_roots: Floats  # [side, root] the variance from standing for histories that were left out


def regularised(
    game: SequenceGame,
    entrances: Ints,
    anchors: tuple[Floats, Floats],
    errors: Errors,
    multiple: float,
) -> RegularisedCFR:
    """CFR on a gadget game, whose opponent enters by `entrances`, with both sides anchored."""
    held = tuple(
        Regulariser(anchors[side], multiple * _temperatures(game, side, anchors, errors))
        for side in (ROW, COLUMN)
    )
    # The alternatives are what an opponent who fits the errors could win. One who is held back
    # wins less, and is paid the difference for entering, or they would always stay out.
    opponent, payoffs = game.players[COLUMN], game.payoffs(COLUMN, anchors[ROW])
    reach = -game.with_values(errors.reach).payoffs(COLUMN, anchors[ROW])
    lost = best_response(opponent, payoffs)[1] - soft_values(opponent, held[COLUMN], payoffs, reach)
    paid = Entries(0 * entrances, entrances, -lost[entrances], 0 * entrances)
    whole = SequenceGame(game.players, joined(game.entries, paid))
    return RegularisedCFR(whole, game.with_values(errors.reach), (held[ROW], held[COLUMN]))


def trembling(treeplex: Treeplex, strategy: Floats, tremble: float) -> Floats:
    """Mixed with uniform play, since no temperature frees an action that the anchor never takes."""
    return (1 - tremble) * strategy + tremble * normalized(treeplex, np.zeros(treeplex.size))


def _temperatures(
    game: SequenceGame, side: int, anchors: tuple[Floats, Floats], errors: Errors
) -> Floats:
    """By infoset, from the largest error of an action's value if both play their anchors."""
    treeplex, entries = game.players[side], game.entries
    if not len(treeplex.parent):
        return np.zeros(0)
    sequences = (entries.rows, entries.columns)
    reach = errors.reach * plan_of(game.players[1 - side], anchors[1 - side])[sequences[1 - side]]
    mass, variance, shared, bias = _add_up(
        np.concatenate([[0], np.repeat(treeplex.parent, treeplex.widths)]).astype(np.int64),
        anchors[side],
        np.argsort(entries.roots, kind="stable"),
        Entries(sequences[side], sequences[1 - side], reach, entries.roots),
        errors._replace(of_roots=errors.of_roots[side]),
    )
    starts, widths = treeplex.first[:-1], treeplex.widths
    noise, shared, bias = (
        np.maximum.reduceat(ratio(error, mass), starts) for error in (variance**0.5, shared, bias)
    )
    squared = noise**2 + shared**2 + bias**2
    if side == COLUMN:
        return np.sqrt(squared)
    # An equilibrium has no regret. The more the searcher's anchor has, beyond what the luckiest
    # action would show, the less there is to lose by leaving it. With little, errors weigh more.
    values = expected_values(treeplex, anchors[ROW], game.payoffs(ROW, anchors[COLUMN]))
    values = ratio(values, mass)
    regret = np.maximum.reduceat(values, starts) - np.add.reduceat(anchors[ROW] * values, starts)
    regret = np.maximum(regret - np.sqrt(2 * np.log(widths)) * noise - shared, 0)
    signal = np.sqrt(bias**2 + (TUNING.boldness * regret) ** 2 + 1e-6 * squared)
    return np.hypot(ratio(squared, signal), shared)


@cached_njit(nogil=True)
def _add_up(before: Ints, anchor: Floats, order: Ints, entries: Entries, errors: Errors) -> Floats:
    """By sequence: its reach, and the variance, shared error and bias of its counterfactual value.

    `entries` are this player's sequences, with their reach as values; `order` lists them by root.
    """
    sums = np.zeros((4, len(anchor)))
    mass, variance, shared, bias = sums[0], sums[1], sums[2], sums[3]
    from_root, last_root = np.zeros(len(anchor)), np.full(len(anchor), -1)
    for entry in order:
        s, reach, root = entries.rows[entry], entries.values[entry], entries.roots[entry]
        while s:
            if last_root[s] != root:
                from_root[s], last_root[s] = 0.0, root
            # A root's part is the square of all its reach here, which grows entry by entry.
            variance[s] += errors.of_roots[root] * reach * (reach + 2 * from_root[s])
            variance[s] += errors.variances[entry] * reach**2
            shared[s] += errors.shared[entry] * reach
            bias[s] += errors.biases[entry] * reach
            from_root[s] += reach
            mass[s] += reach
            s, reach = before[s], reach * anchor[s]
    return sums
