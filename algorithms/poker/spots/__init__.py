"""Solving a spot that a user describes: to the end of the game, or to the end of its round."""
