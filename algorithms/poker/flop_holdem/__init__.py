"""Exact depth-limited search in flop hold'em, the game of section 6.1."""
