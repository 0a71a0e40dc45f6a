import pytest

from open_spiel_dls.games import text_files
from open_spiel_dls.games.errors import InputError


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, end):
    path = tmp_path / "typed.txt"
    path.write_bytes(f"AKs{end}# café{end}".encode(encoding))
    assert text_files.read_text(path) == "AKs\n# café\n"


def test_a_missing_or_huge_file_is_named(tmp_path):
    path = tmp_path / "typed.txt"
    with pytest.raises(InputError, match=r"typed\.txt: cannot be read"):
        text_files.read_text(path)
    path.write_bytes(b"a" * (text_files.MAX_BYTES + 1))
    with pytest.raises(InputError, match=r"typed\.txt: larger than"):
        text_files.read_text(path)


@pytest.mark.parametrize(
    "text", ["", "AA", "QQ+\n", "JJ–77", "AA,\xa0KK", "--pot=€5", "A♠K♠", "77+AKs-"]
)
def test_a_short_file_is_not_taken_for_another_script(tmp_path, text):
    forms = [text.encode(code) for code in ("utf-8", "utf-16", "utf-16-le", "utf-16-be")]
    forms += [
        f"\ufeff{text}".encode("utf-16-be"),
        *([] if "♠" in text else [text.encode("cp1252")]),
    ]
    for raw in forms:
        (tmp_path / "typed.txt").write_bytes(raw)
        assert text_files.read_text(tmp_path / "typed.txt") == text
