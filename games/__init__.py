"""The rules of games, with no solving."""
