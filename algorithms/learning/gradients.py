"""The networks in torch, with their losses. No other part of the learner imports torch."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from open_spiel_dls.algorithms.learning.features import Rows
from open_spiel_dls.algorithms.learning.network import Choices, Layers, Network
from open_spiel_dls.algorithms.learning.values import summing
from open_spiel_dls.algorithms.tabular.treeplex import Floats, Ints
from open_spiel_dls.games.errors import InputError

try:
    import torch
except ImportError:
    raise InputError('training a network needs torch; pip install "torch>=2.3"') from None

_ILLEGAL = -1e9  # A logit. Infinity would make the entropy's gradient NaN.
_CLIP = 0.2  # How far a probability may move on one batch of games.


class Moves(NamedTuple):
    """Decisions to learn from, a row for each."""

    views: csr_array
    legal: csr_array  # Its entries are the logarithms of a magnet's probabilities.
    actions: Ints  # Negative in a row that is never learned from, such as one of chance.

    @classmethod
    def of(cls, views: Rows, legal: Choices, actions: Ints, magnet: Network) -> "Moves":
        """`magnet` is the policy that `Regulariser.pull` draws towards."""
        chances = np.ones(len(legal.outputs))
        magnet.softmax(views, legal, np.flatnonzero(actions >= 0), chances)
        logarithms = Rows(*legal, np.log(chances + 1e-9, dtype=np.float32))
        inputs, _, outputs = magnet.shape
        return cls(matrix(views, inputs), matrix(logarithms, outputs), actions)

    def only(self, rows: Ints) -> "Moves":
        """Some of them."""
        return Moves(self.views[rows], self.legal[rows], self.actions[rows])


class Outcomes(NamedTuple):
    """By move."""

    probabilities: Floats  # With which it was made.
    advantages: Floats


class Regulariser(NamedTuple):
    """The weights of three costs to a policy, in the units of the advantages."""

    entropy: float  # Of its KL divergence from uniform play.
    barrier: float  # Of the reverse divergence, whose gradient lasts as a probability nears 0.
    pull: float  # Of its KL divergence from the magnet.


def matrix(rows: Rows, width: int) -> csr_array:
    """For picking rows quickly."""
    return csr_array((rows.values, rows.columns, rows.starts), (len(rows.starts) - 1, width))


def require_device(device: Any) -> None:
    """Refuses one that torch cannot compute on here."""
    try:
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        raise InputError(f"device: {device!r}: {str(error).splitlines()[0]}") from None


@contextmanager
def training_mode() -> Iterator[None]:
    """Gradients, on one thread: the matrices are small, and each core has a learner of its own."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)


class Optimiser:
    """Adam, on a copy of a network's weights. `torch.optim` would take seconds to import."""

    def __init__(self, network: Network, device: Any) -> None:
        self._shape, self._device = network.shape, device
        self._weights = torch.tensor(network.weights, device=device, requires_grad=True)
        self._mean, self._square = (torch.zeros_like(self._weights) for _ in range(2))

    def read(self, network: Network) -> None:
        """Takes on those weights, and keeps its moments."""
        self._weights.data.copy_(self._tensor(network.weights))

    def write(self, network: Network) -> None:
        """Gives the network the weights that it has reached."""
        network.weights[:] = self._weights.detach().cpu().numpy()

    def improve(
        self, moves: Moves, outcomes: Outcomes, regulariser: Regulariser, rate: float
    ) -> None:
        """A step of clipped policy gradient, regularised."""
        every, taken, (legal, magnet) = self._log_probabilities(moves)
        played, gain = map(self._tensor, outcomes)
        ratio, (entropy, barrier, pull) = taken.exp() / played, regulariser
        clipped = torch.minimum(ratio * gain, ratio.clamp(1 - _CLIP, 1 + _CLIP) * gain)
        weighted = every.exp() * ((entropy + pull) * every - pull * magnet)
        costs = weighted - every * (barrier * legal / legal.sum(1, keepdim=True))
        self._descend((costs.sum(1) - clipped).mean(), rate)

    def imitate(self, moves: Moves, rate: float) -> None:
        """A step towards making those moves."""
        self._descend(-self._log_probabilities(moves)[1].mean(), rate)

    def surprise(self, moves: Moves) -> float:
        """The mean of minus the logarithms of their probabilities."""
        with torch.no_grad():
            return -float(self._log_probabilities(moves)[1].mean())

    def regress(self, states: csr_array, pairs: Ints, targets: Floats, rate: float) -> None:
        """A step towards those values, each of one pair of continuations."""
        layers, size = self._layers(), round(self._shape.outputs**0.5)
        outputs = torch.addmm(layers.last_bias, self._hidden(layers, states), layers.last.T)
        terms = self._tensor(summing(size).T[pairs[:, 0] * size + pairs[:, 1]])
        self._descend(((outputs * terms).sum(1) - self._tensor(targets)).square().mean(), rate)

    def _log_probabilities(self, moves: Moves) -> tuple[torch.Tensor, ...]:
        """Of every action, of those taken, and which are legal with the magnet's logarithms.

        The columns are only those actions that are legal in some row, which in chess are few.
        """
        used = np.bincount(moves.legal.indices, minlength=self._shape.outputs) > 0
        columns, rows = np.cumsum(used) - 1, np.arange(len(moves.actions))
        tables = np.zeros((2, len(rows), used.sum()), np.float32)
        places = np.repeat(rows, np.diff(moves.legal.indptr)), columns[moves.legal.indices]
        tables[0][places], tables[1][places] = 1, moves.legal.data
        layers, actions = self._layers(), self._tensor(np.flatnonzero(used))
        bias = layers.last_bias.index_select(0, actions)
        offsets = self._tensor((1 - tables[0]) * _ILLEGAL) + bias
        hidden, last = self._hidden(layers, moves.views), layers.last.index_select(0, actions)
        every = torch.addmm(offsets, hidden, last.T).log_softmax(1)
        taken = every.gather(1, self._tensor(columns[moves.actions, None]))[:, 0]
        return every, taken, self._tensor(tables)

    def _layers(self) -> Layers:
        parts = self._weights.split(self._shape.sizes())
        return Layers(*map(torch.reshape, parts, self._shape.of_layers()))

    def _hidden(self, layers: Layers, inputs: csr_array) -> torch.Tensor:
        lower = (_SparseProduct.apply(inputs, layers.first) + layers.first_bias).relu_()
        return torch.addmm(layers.second_bias, lower, layers.second).relu_()

    def _descend(self, loss: torch.Tensor, rate: float) -> None:
        (gradient,) = torch.autograd.grad(loss, self._weights)
        gradient += 1e-12  # Or the moments of an unused weight decay to denormals, which are slow.
        self._mean.lerp_(gradient, 0.1)
        self._square.lerp_(gradient.square_(), 0.01)
        spread = torch.sqrt(self._square, out=gradient).add_(1e-7)
        self._weights.data.addcdiv_(self._mean, spread, value=-rate)

    def _tensor(self, array: Any) -> torch.Tensor:
        kind = torch.float32 if array.dtype.kind == "f" else torch.int64
        return torch.as_tensor(array, dtype=kind, device=self._device)


class _SparseProduct(torch.autograd.Function):
    """Its gradient is the same product, transposed: 20 times sooner than torch's own."""

    @staticmethod
    def forward(context: Any, inputs: csr_array, weights: torch.Tensor) -> torch.Tensor:
        context.inputs = inputs
        return _product(inputs, weights.detach())

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[None, torch.Tensor]:
        return None, _product(context.inputs.tocsc(), gradient.contiguous())


def _product(sparse: Any, dense: torch.Tensor) -> torch.Tensor:
    indices, offsets, values = (
        torch.as_tensor(array, device=dense.device)
        for array in (sparse.indices, sparse.indptr[:-1], sparse.data)
    )
    return torch.nn.functional.embedding_bag(
        indices, dense, offsets, mode="sum", per_sample_weights=values
    )
