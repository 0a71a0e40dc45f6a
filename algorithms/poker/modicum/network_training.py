"""Makes the value network's examples by rollouts, and fits it with Adam under the Huber loss."""

import contextlib
import dataclasses
import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from open_spiel_dls.algorithms.poker.abstraction.boards import board_index
from open_spiel_dls.algorithms.poker.blueprint.blueprint import Blueprint
from open_spiel_dls.algorithms.poker.leaves import network, rollouts
from open_spiel_dls.algorithms.poker.leaves.hand_groups import BoardGroups
from open_spiel_dls.algorithms.poker.leaves.network import MARGIN, WIDTHS, ValueNetwork
from open_spiel_dls.algorithms.poker.leaves.playbook import biased_playbook
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.deadline import NEVER, Deadline
from open_spiel_dls.runtime.memory import require_memory
from open_spiel_dls.runtime.parallel.chunks import Chunks

_GROUPS = 48
_LEAVES_A_FLOP = 12
_EXAMPLES_A_LEAF = 400
_HELD_OUT = 10  # One flop in so many, up to suits, is kept out of training.
_BATCH = 1024
_LEARNING_RATE = 5e-3


@dataclass(frozen=True, kw_only=True)
class NetworkBudget:
    """Each flop gives 4,800 examples, and each of those is a mean over `runouts`."""

    flops: int
    runouts: int
    steps: int


NETWORK_BUDGETS = {
    "tiny": NetworkBudget(flops=30, runouts=49, steps=1500),
    "laptop": NetworkBudget(flops=200, runouts=98, steps=15_000),
    "paper": NetworkBudget(flops=10_000, runouts=490, steps=500_000),
}


class Examples(NamedTuple):
    features: NDArray[np.float32]  # [example, 34]
    pots: NDArray[np.float32]  # [example, continuation]


def train_network(
    blueprint: Blueprint,
    budget: NetworkBudget,
    *,
    path: Path | None = None,
    seed: int = 0,
    chunks: Chunks | None = None,
    deadline: Deadline = NEVER,
) -> ValueNetwork:
    """Trains a network and saves it at `path`, unless one that had its whole budget is there.

    When time runs out it makes do with fewer examples and steps, and keeps the network that
    was there if that is the better on held-out flops. Needs torch.
    """
    chunks, known = chunks or Chunks(), None
    if path is not None:
        with contextlib.suppress(InputError):
            known = ValueNetwork.load(path, blueprint)
    if known and all(known.report[key] >= size for key, size in dataclasses.asdict(budget).items()):
        return known
    size = 2 * budget.flops * _LEAVES_A_FLOP * _EXAMPLES_A_LEAF * 4 * (WIDTHS[0] + WIDTHS[-1])
    require_memory(size, "the network's examples", "use a smaller preset")
    training, held_out, flops = _examples(blueprint, budget, seed, chunks, deadline.share(2 / 3))
    layers, steps = _fit(training, budget.steps, seed, chunks, deadline)
    trained = ValueNetwork(blueprint.checksum, layers, {})
    trained.report.update(
        flops=flops,
        runouts=budget.runouts,
        steps=steps,
        examples=len(training.pots),
        huber_loss=held_out_losses(trained, training, held_out),
    )
    if known and (flops < budget.flops or steps < budget.steps):
        rival = held_out_losses(known, training, held_out)["network"]
        if rival <= trained.report["huber_loss"]["network"]:
            return known
    if path is not None:
        trained.save(path)
    return trained


def held_out_losses(
    trained: ValueNetwork, training: Examples, held_out: Examples
) -> dict[str, float]:
    """The network's loss, and that of three guesses which it should beat."""

    def loss(guess: NDArray[np.floating], examples: Examples = held_out) -> float:
        return float(special.huber(1, guess - examples.pots).mean(dtype=np.float64))

    def line(fit: NDArray[np.float64], examples: Examples) -> NDArray[np.floating]:
        return examples.features[:, MARGIN, None] * fit[0] + fit[1]

    some = Examples(*(each[:: 1 + len(each) // 50_000] for each in training))
    fitted = optimize.minimize(lambda fit: loss(line(fit, some), some), [0.5, 0]).x
    return {
        "network": loss(trained.predict(held_out.features)),
        "mean": loss(training.pots.mean(axis=0, dtype=np.float64)),
        "equity": loss(held_out.features[:, MARGIN, None] / 2),
        "fitted_equity": loss(line(fitted, held_out)),
    }


def _examples(
    blueprint: Blueprint, budget: NetworkBudget, seed: int, chunks: Chunks, deadline: Deadline
) -> tuple[Examples, Examples, int]:
    """Those to train on, those held out, and the number of flops that there was time for."""
    flops, parts = range(max(budget.flops, 2)), []
    with chunks.holding(_Source(blueprint, budget.runouts, seed)) as chunks:
        for _, made in chunks.map("network examples", _Source.examples, flops):
            parts += made
            if deadline.remaining <= 0 and len(parts) > 1:
                break
    training = [part for number, part in enumerate(parts) if number % _HELD_OUT]
    return _joined(training), _joined(parts[::_HELD_OUT]), len(parts)


def _joined(parts: list[Examples]) -> Examples:
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


class _Source:
    """Draws flops, leaves and pairs of hands. Small pots are met more, so they are drawn more."""

    def __init__(self, blueprint: Blueprint, runouts: int, seed: int) -> None:
        tree = blueprint.tree
        self._blueprint, self._runouts, self._seed = blueprint, runouts, seed
        self._leaves = tree.openings(2)
        self._chances = tree.stake[self._leaves] ** -0.5
        self._playbooks = [biased_playbook(blueprint, seat) for seat in (0, 1)]

    def examples(self, numbers: range) -> list[Examples]:
        return [self._of_flop(number) for number in numbers]

    def _of_flop(self, number: int) -> Examples:
        rng = np.random.default_rng([self._seed, number])
        flop = self._flop(rng, is_held_out=number % _HELD_OUT == 0)
        samples = flop.samples(self._runouts, int(rng.integers(2**63)))
        pairs, parts = network.pair_features(flop).reshape(-1, MARGIN + 1), []
        leaves = rng.choice(self._leaves, _LEAVES_A_FLOP, p=self._chances / self._chances.sum())
        for searcher, playbook in enumerate(self._playbooks):
            sums = rollouts.roll_out(playbook, leaves[searcher::2], samples, number)
            # Between the pairs as they are dealt and all groups alike, since strong hands are few.
            chances = np.sqrt(flop.pairs * (sums.weight > 0)).ravel()
            for leaf, pots in zip(leaves[searcher::2], sums.values(flop.net_equity), strict=True):
                drawn = rng.choice(len(pairs), _EXAMPLES_A_LEAF, p=chances / chances.sum())
                line = network.line_features(self._blueprint, leaf, searcher)
                features = np.hstack([pairs[drawn], np.tile(line, (len(drawn), 1))])
                parts.append(Examples(features, pots.reshape(len(pots), -1).T[drawn]))
        return _joined(parts)

    def _flop(self, rng: np.random.Generator, is_held_out: bool) -> BoardGroups:
        cards = self._blueprint.cards
        while True:
            board = rng.permutation(cards.deck.num_cards)[:3].tolist()
            row, _ = board_index(cards.deck, 2).find(board)
            if (row % _HELD_OUT == 1) == is_held_out:
                return BoardGroups(cards, board, _GROUPS)


def _fit(
    examples: Examples, steps: int, seed: int, chunks: Chunks, deadline: Deadline
) -> tuple[tuple[tuple[network.Floats, network.Floats], ...], int]:
    """The layers, and the steps that there was time for."""
    import torch

    with torch.random.fork_rng():
        torch.manual_seed(seed)
        layers = [torch.nn.Linear(*shape) for shape in itertools.pairwise(WIDTHS)]
    model = torch.nn.Sequential(layers[0], torch.nn.ReLU(), layers[1], torch.nn.ReLU(), layers[2])
    optimizer = torch.optim.Adam(model.parameters(), _LEARNING_RATE, fused=True)
    rng, threads = np.random.default_rng(seed), torch.get_num_threads()
    torch.set_num_threads(1)  # A second thread only waits on so small a network.
    try:
        for step in range(1, steps + 1):
            optimizer.param_groups[0]["lr"] = _LEARNING_RATE * (1 - (step - 1) / steps)
            batch = rng.integers(len(examples.pots), size=_BATCH)
            features, pots = (torch.from_numpy(each.take(batch, axis=0)) for each in examples)
            optimizer.zero_grad()
            torch.nn.functional.huber_loss(model(features), pots).backward()
            optimizer.step()
            if step % 100 == 0:
                chunks.progress("network", step, steps)
                if deadline.remaining <= 0:
                    break
    finally:
        torch.set_num_threads(threads)
    arrays = [
        (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy()) for layer in layers
    ]
    return tuple(arrays), step
