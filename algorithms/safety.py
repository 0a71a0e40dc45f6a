"""The kinds of subgame solving, named once for both engines."""

from enum import StrEnum

from open_spiel_dls.games.errors import InputError


class Safety(StrEnum):
    """What a subgame assumes about how the opponent came to its root."""

    UNSAFE = "unsafe"  # They played the last solution, so Bayes' rule gives their range.
    RESOLVE = "resolve"  # At each root infoset they enter, or take its alternative value.
    MAXMARGIN = "maxmargin"  # They pick the root infoset that gains most over that value.
    REACH = "reach"  # As resolve, with what they gave up on the way added to the alternative.


def safety_kind(name: str) -> Safety:
    """Looks a kind of safety up by name."""
    try:
        return Safety(name)
    except ValueError:
        raise InputError(f"safety: {name!r} is unknown; choose from {', '.join(Safety)}") from None
