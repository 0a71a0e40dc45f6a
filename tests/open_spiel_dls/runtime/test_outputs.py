import json

import pytest

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.runtime.outputs import require_replaceable


def check(path):
    require_replaceable(path, "a result", lambda at: json.loads(at.read_text()), {"game": "kuhn"})


def test_an_absent_file_an_empty_one_and_our_own_may_be_replaced(tmp_path):
    path = tmp_path / "result"
    check(path)
    for text in ("", '{"game": "kuhn", "iterations": 5}'):
        path.write_text(text)
        check(path)


@pytest.mark.parametrize(
    ("held", "said"),
    [
        (b"my notes", "is not a result"),
        (b"\xff\0", "is not a result"),
        (b"[1]", "is not a result"),
        (b'{"game": "leduc"}', "made with game=leduc, not game=kuhn"),
    ],
)
def test_any_other_file_is_refused_by_name(tmp_path, held, said):
    (tmp_path / "result").write_bytes(held)
    with pytest.raises(InputError, match=f"result: .*{said}"):
        check(tmp_path / "result")
