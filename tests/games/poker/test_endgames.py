import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from open_spiel_dls import InputError
from open_spiel_dls.games.poker.cards import FULL_DECK
from open_spiel_dls.games.poker.endgames import parse_endgame, read_endgame

REACH = " ".join(["0.1", "0.2", "0.3", "4E-1"] + ["0"] * 2647 + ["0.5"])
ENDGAME = f"-round 3\n-board 7s9h9cTc\n-pot 500\n-reach {REACH}\n"


@pytest.mark.parametrize(
    "saved",
    [
        ENDGAME.encode(),
        ENDGAME.replace("\n", "\r\n").encode("utf-16"),
        ENDGAME.replace(" 0 ", " 0\n").encode("utf-8-sig"),
        ("# A turn\n\n" + ENDGAME.upper().replace(" ", "\t").replace(".", ",")).encode(),
    ],
    ids=["plain", "windows", "wrapped", "retyped"],
)
def test_weights_run_from_2s2h_to_AdAc(tmp_path, saved):
    (tmp_path / "endgame.txt").write_bytes(saved)
    spot = read_endgame(tmp_path / "endgame.txt")
    hands = [FULL_DECK.parse_hand(hand) for hand in ("2s2h", "2s2d", "2s2c", "2s3s", "AdAc")]
    assert spot.ranges[:, hands].tolist() == [[0.1, 0.2, 0.3, 0.4, 0], [0, 0, 0, 0, 0.5]]
    assert (spot.betting.round, spot.betting.spent, spot.betting.stack) == (2, (250, 250), 20000)
    assert FULL_DECK.cards_text(spot.board) == "7s9h9cTc"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 0.5\n", "", "2,651 weights"),
        ("-pot 500\n", "", "no -pot line"),
        ("-pot 500\n", "-pot 500\n-pot 600\n", "line 4 gives -pot a second time"),
        ("-pot", "-pit", 'line 3, "-pit 500"'),
        ("500", "50000", '-pot is "50000"'),
        ("round 3", "round 4", "4 cards, but the river"),
        ("9c", "9h", "9h appears twice"),
        ("0.2", "-0.2", 'weight 2 of -reach is "-0.2"'),
        ("0.2", "NaN", 'weight 2 of -reach is "NaN"'),
    ],
)
def test_damage_is_named_with_the_file(tmp_path, old, new, message):
    (tmp_path / "endgame.txt").write_text(ENDGAME.replace(old, new))
    with pytest.raises(InputError, match=f"endgame.txt: .*{message}"):
        read_endgame(tmp_path / "endgame.txt")


@settings(max_examples=60)
@given(st.integers(0, 60), st.integers(0, 5), st.text(max_size=5))
def test_any_small_edit_is_a_spot_or_an_input_error(start, length, inserted):
    try:
        spot = parse_endgame(ENDGAME[:start] + inserted + ENDGAME[start + length :])
    except InputError:
        return
    assert min(spot.num_hands) > 0
