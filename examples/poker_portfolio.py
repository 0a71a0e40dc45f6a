"""Gives Modicum a portfolio of our own: an opponent who may go on as a calling station."""

import pyspiel

import open_spiel_dls as dls
from open_spiel_dls import poker


class CallingStation(dls.Portfolio):
    def known(self, game, seat, blueprint):
        def stubborn(betting, action):
            return 0.01 if action == poker.FOLD and betting.round == 3 else 1

        return [blueprint, poker.Continuation.weighted(blueprint, stubborn)]


def flop_play(portfolio, game="hunl", line="r300c/", board=(10, 20, 49), **options):
    game = pyspiel.load_game(game)
    agent = poker.make_agent("modicum", game, speed="fast", portfolio=portfolio, **options)
    return agent.strategy(poker.PublicState(poker.parse_betting(line, game.start), board))


if __name__ == "__main__":
    for portfolio in (dls.Naive(), CallingStation()):
        play = flop_play({"flop": portfolio})
        print(f"It checks {play.probability(poker.CALL).mean():.0%} of hands: {play.reasoning}")
