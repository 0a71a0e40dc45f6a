"""The bias approach (section 4) in poker, as every engine follows it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

FACTOR = 10  # A continuation multiplies the probabilities of one leaning by this.
LEANINGS = {"fold": 0, "call": 1, "raise": 2}


def leanings_of(actions: ArrayLike) -> NDArray[np.integer]:
    """Which of `LEANINGS` each poker action is."""
    return np.minimum(actions, LEANINGS["raise"])
