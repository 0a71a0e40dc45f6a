"""How far AIVAT cuts the deviation of a hand of HUNL, and what that costs.

python benchmarks/match_aivat.py [PLAYER [HANDS]]
"""

import sys
import time

import pyspiel

import open_spiel_dls as dls
from open_spiel_dls.algorithms.poker.agents.bots import AgentBot
from open_spiel_dls.algorithms.poker.agents.players import make_agent


def main(player: str = "blueprint", hands: str = "3000") -> None:
    game = pyspiel.load_game("hunl")
    agent = make_agent(player, game)
    opponents = {
        "itself": (agent, int(hands)),
        "itself, as a bot": (lambda game, seat, seed: AgentBot(agent, seat, seed=seed), int(hands)),
        "lbr": ("lbr", int(hands) // 3),
    }
    print(f"{'against':<18}{'hands':>6}{'raw':>8}{'AIVAT':>8}{'cut':>6}{'CPU ms':>8}  mbb/g")
    for name, (opponent, count) in opponents.items():
        began = time.process_time()
        result = dls.play_match(game, [agent, opponent], hands=count, seed=7, workers=1)
        seconds = (time.process_time() - began) / result.hands
        print(
            f"{name:<18}{result.hands:>6}{result.raw_deviation:>8.0f}{result.deviation:>8.0f}"
            f"{result.raw_deviation / result.deviation:>6.1f}{1000 * seconds:>8.1f}  "
            f"{result.mbb_per_game:+.0f} ± {result.ci95:.0f}",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
