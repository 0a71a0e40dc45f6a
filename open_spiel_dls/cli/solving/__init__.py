"""The parts of `dls solve`: its flags, its choice of method, and its files."""
