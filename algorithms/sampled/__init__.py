"""Nested search from sampled histories, for games whose public states cannot be listed."""
