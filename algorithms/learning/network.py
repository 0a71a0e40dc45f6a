"""The learner's small networks, as flat arrays that kernels run. Only training needs torch."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyspiel

from open_spiel_dls.algorithms.learning.features import Features, Rows, Singles
from open_spiel_dls.algorithms.tabular.strategies import BehaviorStrategy, Mix
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints
from open_spiel_dls.kernel_cache import cached_njit


class Choices(NamedTuple):
    """Some outputs for each row, such as its legal actions, end to end."""

    starts: Ints  # [row + 1]
    outputs: Ints

    @classmethod
    def of(cls, lists: Sequence[Sequence[int]]) -> "Choices":
        """From a list for each row."""
        starts = np.zeros(len(lists) + 1, np.int64)
        np.cumsum(np.fromiter(map(len, lists), np.int64), out=starts[1:])
        return cls(starts, np.fromiter(chain.from_iterable(lists), np.int64, starts[-1]))


_Sparse = TypeVar("_Sparse", Rows, Choices)


def joined(parts: Sequence[_Sparse]) -> _Sparse:
    """The rows of them all."""
    fields: list[Any] = list(zip(*parts, strict=True))
    starts = np.cumsum(np.concatenate([[0], *map(np.diff, fields[0])]))
    return type(parts[0])(starts, *map(np.concatenate, fields[1:]))


class Layers(NamedTuple):
    """Views of a network's weights, as arrays or tensors."""

    first: Any  # [input, unit]
    first_bias: Any
    second: Any  # [unit below, unit]
    second_bias: Any
    last: Any  # [output, unit]
    last_bias: Any


class Shape(NamedTuple):
    """Two hidden layers of rectified units."""

    inputs: int
    units: int
    outputs: int

    def of_layers(self) -> list[tuple[int, ...]]:
        """In the order of `Layers`."""
        inputs, units, outputs = self
        return [(inputs, units), (units,), (units, units), (units,), (outputs, units), (outputs,)]

    def sizes(self) -> list[int]:
        """How many weights each has."""
        return [int(np.prod(shape)) for shape in self.of_layers()]


@dataclass(frozen=True, eq=False)
class Network:
    """One array holds all its weights, so that they are averaged, sent and stored as one."""

    shape: Shape
    weights: Singles

    @classmethod
    def untrained(cls, shape: Shape, active: float, rng: np.random.Generator) -> "Network":
        """All its outputs are zero. `active` is how many inputs are usually not."""
        network = cls(shape, np.zeros(sum(shape.sizes()), np.float32))
        first, _, second, *_ = network.layers
        first[:] = rng.normal(0, 0.3 * active**-0.5, first.shape)
        second[:] = rng.normal(0, shape.units**-0.5, second.shape)
        return network

    @cached_property
    def layers(self) -> Layers:
        """They share the weights' memory."""
        parts = np.split(self.weights, np.cumsum(self.shape.sizes())[:-1])
        return Layers(*map(np.reshape, parts, self.shape.of_layers()))

    def copy(self) -> "Network":
        """With weights of its own."""
        return Network(self.shape, self.weights.copy())

    def outputs(self, rows: Rows) -> Floats:
        """All of them, as [row, output]."""
        count, width = len(rows.starts) - 1, self.shape.outputs
        every = Choices(np.arange(count + 1) * width, np.tile(np.arange(width), count))
        found = np.empty(count * width)
        _forward(*self.layers, *rows, *every, np.arange(count), found)
        return found.reshape(count, width)

    def softmax(self, rows: Rows, legal: Choices, asked: Ints, out: Floats) -> None:
        """Writes the probabilities of the legal actions in the rows that are asked for."""
        _forward(*self.layers, *rows, *legal, asked, out)
        _softmax(legal.starts, asked, out)

    def __reduce__(self) -> tuple[type, tuple[Shape, Singles]]:
        return Network, (self.shape, self.weights)


class Networks(NamedTuple):
    """What is learned. A user's policy, if there is one, plays in place of the first."""

    policies: tuple[Network, ...]
    critic: Network
    scale: float  # The unit of values and advantages.

    def with_policy(self, number: int | None, policy: Network) -> "Networks":
        """In place of the one of that number, if any."""
        policies = [policy if k == number else each for k, each in enumerate(self.policies)]
        return self._replace(policies=tuple(policies))


class NetworkStrategy(BehaviorStrategy):
    """A policy network, for either seat."""

    batched, keyed = True, False  # To run it costs less than to make a key and look that up.

    def __init__(self, features: Features, network: Network) -> None:
        super().__init__()
        self._features, self._network = features, network

    def weights(self, states: Sequence[pyspiel.State], actions: Sequence[Sequence[int]]) -> Floats:
        legal = Choices.of(actions)
        found = np.empty(len(legal.outputs))
        self._network.softmax(self._features.views(states), legal, np.arange(len(states)), found)
        return found

    def _decide(self, state: pyspiel.State, key: str) -> Mix:
        legal = state.legal_actions()
        return Mix(legal, self.weights([state], [legal]).tolist())


@cached_njit(nogil=True, fastmath={"reassoc", "contract"})
def _forward(
    first: Singles,
    first_bias: Singles,
    second: Singles,
    second_bias: Singles,
    last: Singles,
    last_bias: Singles,
    row_starts: Ints,
    columns: Ints,
    values: Singles,
    starts: Ints,
    outputs: Ints,
    asked: Ints,
    out: Floats,
) -> None:
    """It skips the inputs and units that are zero, and the outputs that are not wanted."""
    units = len(first_bias)
    lower, upper = np.empty(units, np.float32), np.empty(units, np.float32)
    firing, levels = np.empty(units, np.int64), np.empty(units, np.float32)
    for row in asked:
        _affine(lower, first_bias, first, columns, values, row_starts[row], row_starts[row + 1])
        count = 0
        for unit in range(units):
            firing[count], levels[count] = unit, lower[unit]
            count += lower[unit] > 0
        _affine(upper, second_bias, second, firing, levels, 0, count)
        for place in range(starts[row], starts[row + 1]):
            output = outputs[place]
            total = last_bias[output]
            for unit in range(units):
                total += max(upper[unit], np.float32(0)) * last[output, unit]
            out[place] = total


@cached_njit(nogil=True)
def _softmax(starts: Ints, asked: Ints, logits: Floats) -> None:
    for row in asked:
        run, highest, mass = logits[starts[row] : starts[row + 1]], -np.inf, 0.0
        for logit in run:
            highest = max(highest, logit)
        for place in range(len(run)):
            run[place] = np.exp(run[place] - highest)
            mass += run[place]
        for place in range(len(run)):
            run[place] /= mass


@cached_njit(inline="always")
def _affine(
    out: Singles, bias: Singles, matrix: Singles, rows: Ints, by: Singles, start: int, stop: int
) -> None:
    """The bias plus multiples of some rows. Four at a time spare three stores in four."""
    for unit in range(len(out)):
        out[unit] = bias[unit]
    for at in range(start, stop - 3, 4):
        a, b, c, d = rows[at], rows[at + 1], rows[at + 2], rows[at + 3]
        p, q, r, s = by[at], by[at + 1], by[at + 2], by[at + 3]
        for u in range(len(out)):
            out[u] += p * matrix[a, u] + q * matrix[b, u] + r * matrix[c, u] + s * matrix[d, u]
    for at in range(stop - (stop - start) % 4, stop):
        a, p = rows[at], by[at]
        for u in range(len(out)):
            out[u] += p * matrix[a, u]
