"""The kinds of subgame solving, as one interface for both engines."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.errors import InputError


class Safety:
    """A gadget: what the opponent is offered, at each root infoset, for staying out of a subgame.

    As it stands this is resolving (appendix C). Subclass it to offer something else.

    >>> class Slack(Safety):
    ...     def alternatives(self, values, gifts):
    ...         return values + gifts / 2

    Attributes:
        maximizes_margin: The opponent picks the one root infoset that gains most over its
            alternative, instead of entering or not at each.
    """

    UNSAFE: ClassVar["Safety"]  # No gadget: Bayes' rule gives the opponent's range.
    RESOLVE: ClassVar["Safety"]
    MAXMARGIN: ClassVar["Safety"]
    REACH: ClassVar["Safety"]  # As resolve, with the gifts added.

    maximizes_margin = False

    def alternatives(
        self, values: NDArray[np.floating], gifts: NDArray[np.floating]
    ) -> NDArray[np.floating]:
        """The opponent's offers, in the game's own units.

        There is one entry for each root history, and an infoset is offered their mean. In poker
        there is one for each hand, which is zero if the board blocks it.

        Args:
            values: What they could have won against the last solution.
            gifts: What they gave up on the way here, against their best actions.
        """
        return values


class _Named(str, Safety):
    """One of the four published kinds. It equals its name."""

    def __init__(self, name: str) -> None:
        self.maximizes_margin = name == "maxmargin"

    def alternatives(
        self, values: NDArray[np.floating], gifts: NDArray[np.floating]
    ) -> NDArray[np.floating]:
        return values + gifts if self == "reach" else values


_KINDS = {name: _Named(name) for name in ("unsafe", "resolve", "maxmargin", "reach")}
Safety.UNSAFE, Safety.RESOLVE, Safety.MAXMARGIN, Safety.REACH = _KINDS.values()


def safety_kind(given: str | Safety) -> Safety:
    """Looks a kind of safety up by name. A user's own is passed through."""
    if isinstance(given, Safety):
        return given
    if isinstance(given, str) and given in _KINDS:
        return _KINDS[given]
    if isinstance(given, type) and issubclass(given, Safety):
        raise InputError(f"safety: give an instance, {given.__name__}(), and not the class")
    raise InputError(
        f"safety: {given!r} is unknown; choose from {', '.join(_KINDS)}, or give a Safety()"
    )


def offers(
    safety: Safety, values: NDArray[np.floating], gifts: NDArray[np.floating]
) -> NDArray[np.float64]:
    """`safety.alternatives`, checked."""
    offered = np.asarray(safety.alternatives(values.copy(), gifts.copy()), np.float64)
    if offered.shape != values.shape or not np.isfinite(offered).all():
        raise InputError(
            f"safety: {type(safety).__name__}.alternatives must give a finite number for each of "
            f"its {len(values)} values"
        )
    return offered
