"""Measuring poker agents: duplicate matches, AIVAT and local best response."""
