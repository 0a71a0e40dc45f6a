"""`SearchBot` against its own MCCFR blueprint in Liar's Dice with two dice each."""

import resource
import time

import numpy as np
import pyspiel
from absl import app, flags

import open_spiel_dls as dls
from open_spiel_dls.experiments.head_to_head import sampled_winnings

_ITERATIONS = flags.DEFINE_integer("iterations", 1_000_000, "Of outcome-sampling MCCFR.")
_EPISODES = flags.DEFINE_integer("episodes", 1000, "Games, half in each seat.")
_SECONDS = flags.DEFINE_float("seconds", 0.6, "The budget of a move.")
_SEED = flags.DEFINE_integer("seed", 1, "Seeds the blueprint, the bots and the dice.")


class TimedBot(dls.SearchBot):
    """Notes how long each move takes."""

    def __init__(self, times: list[float], *arguments: object, **options: object) -> None:
        super().__init__(*arguments, **options)
        self.times = times

    def step(self, state: pyspiel.State) -> int:
        start = time.perf_counter()
        action = super().step(state)
        self.times.append(time.perf_counter() - start)
        return action


def main(_: list[str]) -> None:
    """Trains the blueprint, and plays the match."""
    game = pyspiel.load_game("liars_dice(numdice=2)")
    solver = pyspiel.OutcomeSamplingMCCFRSolver(game, seed=_SEED.value)
    for _iteration in range(_ITERATIONS.value):
        solver.run_iteration()
    blueprint, times = solver.average_policy(), []
    options = {"seed": _SEED.value, "seconds": _SECONDS.value}
    bots = [TimedBot(times, game, seat, blueprint, **options) for seat in (0, 1)]
    mean, ci95 = sampled_winnings(game, bots, blueprint, _EPISODES.value, _SEED.value)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(f"The bot wins {mean:+.3f} ± {ci95:.3f} a game (95%), over {_EPISODES.value} games.")
    print(f"Seconds a move: mean {np.mean(times):.2f}, longest {max(times):.2f}.")
    print(f"Peak memory, with the blueprint: {peak:.2f} GB.")


if __name__ == "__main__":
    app.run(main)
