"""The tables at which `dls play` seats a person."""
