"""Compiled games: their sizes, the judge's time, what training reaches, and leaves a second."""

import resource
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyspiel
from absl import app, flags

import open_spiel_dls as dls
from open_spiel_dls.algorithms.depth_limited.leaf_values import Matchups
from open_spiel_dls.algorithms.graph.compiler import Compiler
from open_spiel_dls.algorithms.graph.recall import Layout
from open_spiel_dls.algorithms.graph.training import load_kernels
from open_spiel_dls.algorithms.tabular.game_checks import random_turns
from open_spiel_dls.algorithms.tabular.policies import strategies_of
from open_spiel_dls.experiments.graphs import GAMES
from open_spiel_dls.games.loading import load_game
from open_spiel_dls.runtime.deadline import NEVER

OTHERS = {
    "Goofspiel-6": "goofspiel(num_cards=6,imp_info=True,points_order=descending)",
    "Oshi-Zumo": "oshi_zumo(coins=20,min_bid=1)",
    "Liar's Dice": "liars_dice(numdice=2)",
    "Battleship": "battleship(board_width=3,board_height=2,ship_sizes=[2],ship_values=[1],"
    "num_shots=4,allow_repeated_shots=False)",
}

_PART = flags.DEFINE_enum("part", "train", ["sizes", "observation", "recall", "train"], "Which.")
_GAMES = flags.DEFINE_list("games", None, "Names, as the table prints them. By default all.")
_SECONDS = flags.DEFINE_float("seconds", 120, "Of training.")
_THREADS = flags.DEFINE_integer("threads", None, "By default, one for each core.")


class LooseLeaves:
    """What `LeafValues` reads of a subgame's leaves."""

    def __init__(self, states: list[pyspiel.State]) -> None:
        self.states, self.roots = states, np.arange(len(states))

    def __len__(self) -> int:
        return len(self.states)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def sizes(game: pyspiel.Game) -> Iterator[str]:
    compiler = Compiler(game, "")
    graph = compiler.compile(next(compiler.keys(merge=True)))
    yield f"{graph.histories():,.0f} histories, {len(graph):,} nodes"
    yield f"{sum(Layout(graph, player).count_infosets() for player in (0, 1)):,} infosets"


def linear(game: pyspiel.Game, recall: bool) -> Any:
    """A softmax whose weight from feature i to action a is sin(k²), with k = 9i + a."""
    import torch

    class OfObservations(dls.NetworkPolicy):
        end_to_end = dls.NetworkPolicy.end_to_end

        def features(self, states: Any, players: Any) -> Any:
            return np.array([state.observation_tensor() for state in states], np.float32)

    size = game.information_state_tensor_size() if recall else game.observation_tensor_size()
    module = torch.nn.Linear(size, game.num_distinct_actions(), bias=False)
    k = np.arange(module.weight.numel(), dtype=float).reshape(size, -1).T
    module.weight.data = torch.tensor(np.sin(k**2), dtype=torch.float32)
    return (dls.NetworkPolicy if recall else OfObservations)(game, module)


def judged(game: pyspiel.Game) -> Iterator[str]:
    recall = _PART.value == "recall"
    policy = linear(game, recall)
    found, seconds = timed(
        lambda: dls.exploitability(game, policy, recall=recall, threads=_THREADS.value)
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    yield f"{found:.7f} in {seconds:.1f} CPU seconds; {peak:.1f} GB so far"


def trained(game: pyspiel.Game) -> Iterator[str]:
    blueprint, seconds = timed(
        lambda: dls.train(game, seconds=_SECONDS.value, workers=_THREADS.value)
    )
    yield f"{blueprint.method}, {seconds:.0f} CPU seconds, {blueprint.report}"
    own, other = strategies_of(game, blueprint, "blueprint")
    matchups = Matchups(0, [own], blueprint.equipment.portfolio.known(game, 1, other))
    states, rng = random_turns(game, 1, 200), np.random.default_rng(0)
    leaves: Any = LooseLeaves(states)
    rates = []
    for values, repeats in ((blueprint.equipment.leaf_values, 200), (dls.Rollouts(), 3)):
        values.table(leaves, matchups, rng, NEVER)
        start = time.process_time()
        for _ in range(repeats):
            values.table(leaves, matchups, rng, NEVER)
        rates.append(repeats * len(states) / (time.process_time() - start))
    table, rollouts = rates
    yield f"{table:,.0f} leaves a second, {table / rollouts:.0f} times as many as by rollouts"


def main(_: list[str]) -> None:
    games = GAMES | (OTHERS if _PART.value == "train" else {})
    measure = {"sizes": sizes, "train": trained}.get(_PART.value, judged)
    load_kernels()
    for name in _GAMES.value or games:
        print(f"{name}: {'; '.join(measure(load_game((GAMES | OTHERS)[name])))}", flush=True)


if __name__ == "__main__":
    app.run(main)
