"""Heads-up no-limit flop hold'em: hold'em that ends after the flop. Registered as `nlfh`."""

import pyspiel

from open_spiel_dls.games.poker.holdem import HoldemGame, holdem_type


class NlfhGame(HoldemGame):
    """Two rounds of betting and three board cards."""

    game_type = holdem_type("nlfh", "Heads-up no-limit flop hold'em")
    num_rounds = 2


pyspiel.register_game(NlfhGame.game_type, NlfhGame)
