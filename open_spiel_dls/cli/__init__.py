"""The `dls` command."""
