"""The pull towards the blueprint, which keeps a solve from fitting the noise in its values.

Each action's toll is a multiple of the standard error of its advantage. That error comes from
the leaf values, and from the root histories that a sample left out. With exact values and every
root it is zero, and the solve is the paper's.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.nested.gadgets import GadgetGame
from open_spiel_dls.algorithms.regret_rules import RegretRule
from open_spiel_dls.algorithms.tabular.anchored_cfr import AnchoredCFR, Pull, held_values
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
    plan_of,
    ratio,
    sums,
)
from open_spiel_dls.kernel_cache import cached_njit

Anchor = float | str  # Standard errors, or "auto".

# Tolls, in standard errors. Uniform play is what a blueprint gives where it knows nothing.
_OWN, _OWN_IF_UNIFORM, _OPPONENTS = 3.0, 0.1, 1.0
# Where most roots are left out, a choice at a leaf or in the gadget rests on a rollout or two, so
# the opponent is held harder. Where they can end the game, which is exact, they are barely held.
_OPPONENTS_CHOICE, _OPPONENTS_ENDING = 2.5, 0.25
# Below sampled roots, how often the opponent is taken to play as expected, if the blueprint is
# uniform. With none, guarding uniform play's values cost half of what the rollouts showed to gain.
_HABIT = 0.75
_TREMBLE = 0.01  # Gives an infoset that the blueprint never reaches an error too.


class Noise(NamedTuple):
    """How far the entries of a game can be trusted."""

    masses: Floats  # [entry] the probability in its value
    variances: Floats  # [entry] of its value
    unseen: Floats  # [root] the share of the histories that it stands for that were left out
    # Below sampled roots, by the opponent's sequence above the leaves: whether it ends the game.
    endings: NDArray[np.bool_] | None


class _Sums(NamedTuple):
    """Over the roots, by sequence. `m` is a root's mass at the infoset, `a` its advantage."""

    m: Floats
    a: Floats
    mm: Floats
    aa: Floats
    unseen_mm: Floats
    unseen_am: Floats
    unseen_aa: Floats
    variance: Floats  # Of `a`, from the leaf values.


def anchored(
    gadget: GadgetGame,
    priors: tuple[Floats, Floats],
    noise: Noise,
    anchor: Anchor,
    rule: RegretRule,
) -> AnchoredCFR:
    """CFR on the gadget's game, with each side pulled towards its prior."""
    game, entrances = gadget.game, gadget.entrances
    pulls = _pulls(game, priors, noise, anchor)
    # The alternatives are what an opponent who fits the noise could win. One who is held back
    # wins less, and is paid the difference for entering, or they would always stay out.
    payoffs = game.payoffs(COLUMN, priors[ROW])
    reaching = SequenceGame(game.players, game.entries._replace(values=-noise.masses))
    masses = reaching.payoffs(COLUMN, priors[ROW])
    held = held_values(game.players[COLUMN], pulls[COLUMN], payoffs, masses)
    lost = (best_response(game.players[COLUMN], payoffs)[1] - held)[entrances]
    entries = joined(game.entries, Entries(0 * entrances, entrances, -lost, 0 * entrances))
    masses = np.concatenate([noise.masses, 0 * lost])
    is_sampled = noise.endings is not None  # Then sequence 1 is at the searcher's root.
    if anchor == "auto" and is_sampled and _is_uniform(game.players[ROW], priors[ROW])[1]:
        # A restricted Nash response: the part of the opponent that keeps to the prior has no moves.
        odds = _HABIT / (1 - _HABIT) * plan_of(game.players[COLUMN], priors[COLUMN])
        rows, columns, values, roots = game.entries
        entries = joined(entries, Entries(rows, 0 * columns, odds[columns] * values, roots))
        masses = np.concatenate([masses, odds[columns] * noise.masses])
    return AnchoredCFR(SequenceGame(game.players, entries), rule, pulls, masses)


def _pulls(
    game: SequenceGame, priors: tuple[Floats, Floats], noise: Noise, anchor: Anchor
) -> tuple[Pull, Pull]:
    """The searcher's pull, and the opponent's, who would otherwise fit the noise as well."""
    errors, signal, floor = [], 0.0, 0.0
    for side in (ROW, COLUMN):
        advantages, variances, weights = _advantages(game, side, priors, noise)
        errors.append(np.sqrt(variances))
        signal += float(weights @ advantages**2)
        floor += float(weights @ variances)
    own = np.full(len(priors[ROW]), _OWN_IF_UNIFORM if anchor == "auto" else anchor)
    if anchor == "auto":
        # An equilibrium's own actions have no advantages, beyond what noise makes up. The more
        # the blueprint's stand out from that, the less there is to lose by leaving it.
        trust = math.sqrt(min(1.0, floor / signal)) if signal else 1.0
        own[~_is_uniform(game.players[ROW], priors[ROW])] = max(_OWN_IF_UNIFORM, _OWN * trust)
    opponents = _opponents_multiples(game.players[COLUMN], noise)
    return Pull(priors[ROW], own * errors[ROW]), Pull(priors[COLUMN], opponents * errors[COLUMN])


def _opponents_multiples(treeplex: Treeplex, noise: Noise) -> Floats:
    if (endings := noise.endings) is None:
        return np.full(treeplex.size, _OPPONENTS)
    choice = _OPPONENTS + (_OPPONENTS_CHOICE - _OPPONENTS) * noise.unseen.mean()
    multiples, gadget = np.full(treeplex.size, choice), max(len(treeplex.floor), 1)
    moves = np.arange(gadget, gadget + len(endings) - 1)
    infosets = _infoset_of(treeplex)[moves]
    can_end = np.isin(infosets, infosets[endings[1:]])
    multiples[moves] = np.where(can_end, _OPPONENTS_ENDING, _OPPONENTS)
    return multiples


def _infoset_of(treeplex: Treeplex) -> Ints:
    """By sequence; the empty one has an infoset of its own, after the others."""
    count = len(treeplex.parent)
    return np.concatenate([[count], np.repeat(np.arange(count), treeplex.widths)])


def _is_uniform(treeplex: Treeplex, prior: Floats) -> NDArray[np.bool_]:
    infoset, widths = _infoset_of(treeplex), np.append(treeplex.widths, 1)
    return sums(infoset, np.abs(prior * widths[infoset] - 1), len(widths))[infoset] < 1e-9


def _advantages(
    game: SequenceGame, side: int, priors: tuple[Floats, Floats], noise: Noise
) -> tuple[Floats, Floats, Floats]:
    """By sequence, if both play their priors: its advantage, the variance of that, its weight."""
    treeplex, entries = game.players[side], game.entries
    trembling = [
        (1 - _TREMBLE) * prior + _TREMBLE / np.append(player.widths, 1)[_infoset_of(player)]
        for player, prior in zip(game.players, priors, strict=True)
    ]
    sequences = (entries.rows, entries.columns)
    reach = plan_of(game.players[1 - side], trembling[1 - side])[sequences[1 - side]]
    total = _Sums(*np.zeros((len(_Sums._fields), treeplex.size)))
    _add_up(
        treeplex,
        _infoset_of(treeplex),
        priors[side],
        np.argsort(entries.roots, kind="stable"),
        entries._replace(rows=sequences[side], values=entries.values * reach),
        (noise.masses * reach, noise.variances * reach**2, noise.unseen),
        total,
    )
    mean = ratio(total.a, total.m)
    roots = ratio(total.m**2, total.mm)  # How many roots of equal weight they are worth.
    spread = np.maximum(total.unseen_aa - 2 * mean * total.unseen_am + mean**2 * total.unseen_mm, 0)
    # One root shows no spread, so every infoset borrows one observation from all the others.
    typical = float(ratio(total.aa.sum(keepdims=True), total.mm.sum(keepdims=True))[0])
    sampling = spread + ratio(typical * total.unseen_mm, roots)
    weights = total.m * plan_of(treeplex, priors[side])
    weights[: len(treeplex.floor)] = 0  # A gadget is no part of the blueprint.
    return mean, ratio(sampling + total.variance, total.m**2), weights


@cached_njit(nogil=True)
def _add_up(
    treeplex: Treeplex,
    infoset_of: Ints,
    prior: Floats,
    order: Ints,
    entries: Entries,
    noise: tuple[Floats, Floats, Floats],
    total: _Sums,
) -> None:
    """`entries.rows` are this player's sequences, and `order` lists the entries by root."""
    parent, first, _ = treeplex
    masses, variances, unseen_by_root = noise
    value, mass = np.zeros(len(prior)), np.zeros(len(prior))
    met, count = np.empty(len(parent), np.int64), 0
    is_met = np.zeros(len(parent), np.bool_)
    for place, entry in enumerate(order):
        root, s, share = entries.roots[entry], entries.rows[entry], 1.0
        unseen = unseen_by_root[root]
        while s:
            infoset = infoset_of[s]
            value[s] += share * entries.values[entry]
            mass[s] += share * masses[entry]
            # As in two-stage sampling, the spread between roots holds the rest of this variance.
            total.variance[s] += share * share * variances[entry] * (1 - unseen)
            if not is_met[infoset]:
                is_met[infoset], met[count] = True, infoset
                count += 1
            share *= prior[s]
            s = np.int64(parent[infoset])
        if place + 1 < len(order) and entries.roots[order[place + 1]] == root:
            continue
        for infoset in met[:count]:
            m = expected = 0.0
            for s in range(np.int64(first[infoset]), np.int64(first[infoset + 1])):
                m += prior[s] * mass[s]
                expected += prior[s] * value[s]
            for s in range(np.int64(first[infoset]), np.int64(first[infoset + 1])):
                a = value[s] - expected
                total.m[s] += m
                total.a[s] += a
                total.mm[s] += m * m
                total.aa[s] += a * a
                total.unseen_mm[s] += unseen * m * m
                total.unseen_am[s] += unseen * a * m
                total.unseen_aa[s] += unseen * a * a
                value[s] = mass[s] = 0.0
            is_met[infoset] = False
        count = 0
