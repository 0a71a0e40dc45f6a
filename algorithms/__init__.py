"""Solving, with no printing and no flags."""
