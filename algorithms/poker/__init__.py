"""The same method over whole ranges of hold'em hands."""
