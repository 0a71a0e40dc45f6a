"""Checks the numbers that users pass to the library."""

import math
from numbers import Integral, Real

from open_spiel_dls.games.errors import InputError


def whole_number(name: str, value: object, least: int = 1, most: float = math.inf) -> int:
    """Returns `value` if it is an integer in the range."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name}: {value!r} is not a whole number {_span(least, most)}")
    return int(value)


def real_number(name: str, value: object, least: float = 0, most: float = math.inf) -> float:
    """Returns `value` if it is a finite number in the range."""
    if not isinstance(value, Real) or not (math.isfinite(value) and least <= float(value) <= most):
        raise InputError(f"{name}: {value!r} is not a number {_span(least, most)}")
    return float(value)


def _span(least: float, most: float) -> str:
    return f"of at least {least:g}" if math.isinf(most) else f"from {least:g} to {most:g}"
