"""Portfolios and leaf values for poker: what a round's end is worth, for all hands at once."""
