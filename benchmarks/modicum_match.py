"""A match in one process: winnings, time by the clock and on the CPU, and memory as it goes."""

import resource
import time

import numpy as np
import psutil
import pyspiel
from absl import app, flags

from open_spiel_dls.evaluation.match import play_match
from open_spiel_dls.games.poker.betting import CALL
from open_spiel_dls.games.poker.holdem import HoldemGame, HoldemState

PLAYERS = flags.DEFINE_list("players", ["modicum", "blueprint"], "As in `dls match`, or any_size.")
HANDS = flags.DEFINE_integer("hands", 1000, "How many.", lower_bound=1)
SPEED = flags.DEFINE_string("speed", "fast", "fast, default or paper.")
SEED = flags.DEFINE_integer("seed", 1, "Of the deals and the players.")
OUTPUT_DIR = flags.DEFINE_string("output_dir", None, "Keeps the match, for `dls match` to extend.")


class AnySize(pyspiel.Bot):
    """Raises a third of the time, by a quarter of the pot to three pots. It seldom folds."""

    def __init__(self, game: HoldemGame, seat: int, seed: int) -> None:
        super().__init__()
        self._rng = np.random.default_rng(seed)

    def restart_at(self, state: HoldemState) -> None:
        pass

    def step(self, state: HoldemState) -> int:
        betting, luck = state.hand.betting, self._rng.random()
        if luck < 1 / 3 and betting.raise_amounts():
            return betting.raise_by_fraction(0.25 * 12 ** self._rng.random())
        return betting.passive_actions()[0] if luck > 0.85 else CALL


def main(_: list[str]) -> None:
    marks: list[tuple[int, float]] = []

    def note(_: str, done: int, total: int) -> None:
        marks.append((done, time.process_time()))
        if done % 100 == 0 or done == total:
            megabytes = psutil.Process().memory_info().rss / 2**20
            print(f"{done:>7,} hands {megabytes:>7,.0f} MB", flush=True)

    options = {"speed": SPEED.value, "seed": SEED.value, "output_dir": OUTPUT_DIR.value}
    players = [AnySize if name == "any_size" else name for name in PLAYERS.value]
    result = play_match("hunl", players, hands=HANDS.value, workers=1, progress=note, **options)
    print(f"{result.players[0]} wins {result.mbb_per_game:.0f} ± {result.ci95:.0f} mbb/g by AIVAT")
    print(f"raw {result.raw_mbb_per_game:.0f} ± {result.raw_ci95:.0f}")
    print(f"deviation of a hand {result.deviation:.0f} mbb")
    print(f"thinking {result.thinking_seconds_per_hand[0]:.2f} s a hand by the clock")
    print(f"slowest decision {result.slowest_decision_seconds[0]:.1f} s by the clock")
    if marks:
        (first, began), (last, ended) = marks[0], marks[-1]
        print(f"CPU {(ended - began) / (last - first):.2f} s a hand, for both players and scoring")
    print(f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB")


if __name__ == "__main__":
    app.run(main)
