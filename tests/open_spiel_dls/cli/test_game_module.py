import json
import re
import sys

import pytest

from open_spiel_dls.cli.main import main
from open_spiel_dls.games import loading


@pytest.fixture
def folder(tmp_path, repository, monkeypatch):
    """It holds the tutorial's game, as the reader is told to save it."""
    blocks = re.findall(r"```python\n(.*?)```", (repository / "docs/tutorial.md").read_text(), re.S)
    code = next(block for block in blocks if "register_game" in block)
    (tmp_path / "my_duel.py").write_text(code.replace("dice_duel", "My_duel"))
    monkeypatch.setattr(loading, "_GAME_MODULES", [])
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    sys.modules.pop("my_duel", None)


@pytest.mark.filterwarnings("error:.*other processes")
def test_a_users_game_reaches_the_workers(folder, capsys):
    words = ["match", "--game=my_duel", f"--game_module={folder}/my_duel.py", "--json"]
    results = []
    for workers in (1, 2):
        main([*words, "--players=random,random", "--hands=40", f"--workers={workers}"])
        results.append(json.loads(capsys.readouterr().out)["mean_return"])
    assert results[0] == results[1]


@pytest.mark.parametrize(
    ("module", "cause"), [("no_such", "cannot be imported"), ("json.py", "another module named")]
)
def test_a_module_that_cannot_be_had_is_named(folder, monkeypatch, module, cause):
    monkeypatch.chdir(folder)
    (folder / "json.py").touch()
    with pytest.raises(SystemExit, match=f"--game_module: .*{cause}"):
        main(["match", "--game=my_duel", f"--game_module={module}"])
