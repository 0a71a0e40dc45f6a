"""What a poker player is, the named ones, and their faces as OpenSpiel bots and policies."""
