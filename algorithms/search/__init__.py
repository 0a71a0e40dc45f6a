"""The searching agent: its options, and its choice between listed and sampled search."""
