"""The blueprint: a strategy for the whole of an abstracted game, made before play."""
