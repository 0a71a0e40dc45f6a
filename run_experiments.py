"""Runs the experiments; the same as `dls experiment`. Try `--help`."""

import sys

from open_spiel_dls.cli.main import main

if __name__ == "__main__":
    main(["experiment", *sys.argv[1:]])
