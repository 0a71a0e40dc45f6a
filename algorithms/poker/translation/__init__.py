"""Reads bets, and the trees that follow them, as those of an abstraction."""
