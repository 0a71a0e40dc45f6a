"""`dls.train` and `dls.load`: from a game to a blueprint, its continuations and their values."""
