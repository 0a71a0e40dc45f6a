"""Players and matches for any two-player zero-sum game."""
