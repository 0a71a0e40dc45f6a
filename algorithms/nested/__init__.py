"""Section 5: a new subgame at each turn, over public states that can be listed."""
