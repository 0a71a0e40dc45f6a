"""Heads-up no-limit Texas hold'em. Registered as `hunl`."""

import pyspiel

from open_spiel_dls.games.poker.holdem import HoldemGame, holdem_type


class HunlGame(HoldemGame):
    """Four rounds of betting and five board cards."""

    game_type = holdem_type("hunl", "Heads-up no-limit Texas hold'em")
    num_rounds = 4


pyspiel.register_game(HunlGame.game_type, HunlGame)
