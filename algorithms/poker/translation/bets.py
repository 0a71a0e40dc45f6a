"""Randomized pseudo-harmonic action translation (Ganzfried and Sandholm 2013).

A strategy that knows only a few bet sizes answers any other bet as if it had been one of the
two sizes on either side, chosen at random. Sizes are compared as fractions of the pot.
"""

import bisect
from collections.abc import Sequence

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import CALL, FOLD, Betting


def pseudo_harmonic(size: float, smaller: float, larger: float) -> float:
    """The probability of reading a bet of `size` pots as `smaller` rather than as `larger`.

    >>> round(pseudo_harmonic(0.75, 0.5, 1), 4)
    0.4286
    """
    if not 0 <= smaller <= size <= larger or smaller == larger:
        raise InputError(
            f"cannot translate a bet of {size} pots to {smaller} or {larger}: "
            "give two different sizes, from 0 up, that lie on either side of it"
        )
    return (larger - size) * (1 + smaller) / ((larger - smaller) * (1 + size))


def translation_probabilities(
    betting: Betting, action: int, offered: Sequence[int], *, abstract: Betting | None = None
) -> dict[int, float]:
    """The offered actions that `action` may be read as, with their probabilities.

    A raise below the least offered one lies between it and a check or call, which counts as a
    bet of nothing. A raise above the greatest is read as the greatest, and so is all-in.

    Args:
        betting: The real state in which `action` was played.
        action: A legal action there.
        offered: The abstraction's actions.
        abstract: The state in which they are offered, if earlier translations have moved it
            away from the real one.

    >>> translation_probabilities(Betting.from_blinds(), 300, [0, 1, 200, 300, 20000])
    {300: 1.0}
    """
    is_all_in = betting.play(action).spent[betting.player] == betting.stack
    if action in (FOLD, CALL):
        return {action if action in offered else CALL: 1.0}
    abstract = betting if abstract is None else abstract
    raises = sorted(int(amount) for amount in offered if amount > CALL)
    actions, sizes = [CALL, *raises], [0.0, *map(abstract.fraction_of_raise, raises)]
    size = betting.fraction_of_raise(action)
    if is_all_in or size >= sizes[-1]:
        return {actions[-1]: 1.0}
    below = bisect.bisect_right(sizes, size) - 1
    if size == sizes[below]:
        return {actions[below]: 1.0}
    probability = pseudo_harmonic(size, sizes[below], sizes[below + 1])
    return {actions[below]: probability, actions[below + 1]: 1 - probability}
