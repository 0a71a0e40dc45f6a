"""`python -m open_spiel_dls` is the `dls` command."""

from open_spiel_dls.cli.main import main

if __name__ == "__main__":
    main()
