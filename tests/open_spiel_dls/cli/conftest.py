import json

import pytest

from open_spiel_dls.cli.main import main


@pytest.fixture
def solve(capsys, monkeypatch, tmp_path):
    """Runs `dls solve` in a fresh folder. `solve.said` is its last standard error."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        main(["solve", "--json", *words])
        printed = capsys.readouterr()
        run.said = printed.err
        return json.loads(printed.out)

    return run
