"""Tables of 16 bits a weight: the upper half of a 32-bit float, as in bfloat16.

They keep the whole exponent, so a line that is seldom reached loses nothing. With 8 bits of
precision, rounding to the nearest would drop every update under 0.2% of a total. So each iteration
rounds up from another threshold, and the thresholds are spread evenly.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from open_spiel_dls.games.errors import InputError

_GOLDEN_STEP = 40503  # 2^16 divided by the golden ratio.


def table_type(bits: int) -> type:
    if bits not in (16, 32):
        raise InputError(f"bits={bits!r}: a table has 16 or 32 bits a weight")
    return np.uint16 if bits == 16 else np.float32


def dithers(done: int, count: int) -> NDArray[np.int64]:
    """What each of the `count` iterations after the first `done` adds before it cuts a float."""
    return np.arange(done + 1, done + count + 1, dtype=np.int64) * _GOLDEN_STEP % 2**16


def converted(weights: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """The weights, ready to be put in a table of that type."""
    if (weights.dtype == np.uint16) == (np.dtype(dtype) == np.uint16):
        return weights
    if weights.dtype == np.uint16:
        return np.left_shift(weights, 16, dtype=np.uint32).view(np.float32)
    return ((weights.astype(np.float32).view(np.uint32) + 2**15) >> 16).astype(np.uint16)
