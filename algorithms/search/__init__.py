"""Depth-limited solving with multi-valued states, for any OpenSpiel game."""
