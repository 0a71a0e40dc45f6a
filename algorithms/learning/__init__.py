"""Blueprints, continuations and leaf values as torch networks."""
