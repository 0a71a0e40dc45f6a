"""Search from sampled histories, where the public state cannot be listed."""
