import pyspiel
import pytest
from hypothesis import given
from hypothesis import strategies as st

from open_spiel_dls import InputError
from open_spiel_dls.games.poker import acpc
from open_spiel_dls.games.poker.cards import Deck

LINE = "STATE:7:r300c/r20000c//:As2d|KhKc/3c4h5s/9d/Jc:20000|-20000:Ann|Bob"


def test_every_logged_hand_replays_to_its_payoffs_and_its_text(shared_data):
    game = pyspiel.load_game("hunl")
    hands = 0
    for path in (shared_data / "hands").glob("*.log"):
        for logged, line in zip(acpc.read_log(path), path.read_text().splitlines(), strict=True):
            assert tuple(game.state_of(logged.hand).returns()) == logged.payoffs
            assert logged.text() == line
            hands += 1
    assert hands == 2005


def test_a_log_may_hold_comments_and_a_score(tmp_path):
    (tmp_path / "match.log").write_text(f"# name\n\n{LINE}\r\nSCORE:20000|-20000:Ann|Bob\n")
    (logged,) = acpc.read_log(tmp_path / "match.log")
    assert logged.hand.payoffs() == logged.payoffs == (20000, -20000)
    assert (logged.number, logged.names, logged.text()) == (7, ("Ann", "Bob"), LINE)


@pytest.mark.parametrize(
    "comment", [" # 1490000000.5", "\t#at 12:30 | table 2", "# late", "#1490000000.5"]
)
def test_a_comment_at_the_end_of_a_line_is_no_part_of_a_name(comment):
    assert acpc.parse_logged_hand(LINE + comment).names == ("Ann", "Bob")
    assert acpc.parse_logged_hand(f"{LINE}#2{comment}").names == ("Ann", "Bob#2")


@pytest.mark.parametrize(
    ("play", "right", "wrong"),
    [
        ("r300c/r600f:KhKc|6h9c/2s5dTs", 300, -300),
        ("r300c/r600f:KhKc|/2s5dTs", 300, 600),
        ("f:|6h9c", 50, 100),
        ("cc/cc/cc/cc:As2d|KhKc/3c4h5s/9d/Jc", 100, -100),
        ("cc/cc/cc/cc:Ah8h|AsQc/Jd7hJc/Kh/Ks", 0, 100),
        ("cc/cc/cc/cc:Ah8h|/Jd7hJc/Kh/Ks", -100, 50),
        ("cc/cc/cc/r20000c:As2d|KhKc/3c4h5s/9d/Jc", 20000, 1234.5),
        # As the dealer's all_in_expectation writes it.
        ("r20000c///:As2d|KhKc/3c4h5s/9d/Jc", -8612.345678, 20100),
    ],
)
def test_payoffs_must_agree_with_the_hand(play, right, wrong):
    assert acpc.parse_logged_hand(f"STATE:0:{play}:{right}|{-right}:A|B").payoffs[0] == right
    with pytest.raises(InputError, match="contradict"):
        acpc.parse_logged_hand(f"STATE:0:{play}:{wrong}|{-wrong}:A|B")


def test_a_log_from_the_dealers_reduced_deck_is_named():
    with pytest.raises(InputError, match="dealer keeps the highest ranks"):
        acpc.parse_logged_hand("STATE:0:f:AsKh|9h9s:50|-50:A|B", deck=Deck(6, 2))


def test_a_player_sees_only_their_own_cards():
    hand = acpc.parse_hand("r300c/", "|KhKc/3c4h5s")
    assert (hand.holes, hand.board, hand.betting.player) == (((), (46, 44)), (4, 10, 15), 0)
    assert acpc.cards_text(hand) == "|KhKc/3c4h5s"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("r300", "r150", "r150 is illegal"),
        ("r300", "r1", '"r1" in'),
        ("r300", "b300", '"b" in'),
        ("r300c/", "r300/c", "does not fit the rounds"),
        ("r20000c//:As2d|KhKc/3c4h5s/9d/Jc", ":As2d|KhKc/3c4h5s", "stops before the end"),
        ("/Jc", "", "calls for 5 board cards"),
        ("/9d/Jc", "/9dJc", "a slash before each round"),
        ("Kh", "As", "As appears twice"),
        ("Kh", "", "not two players' cards"),
        ("-20000", "nan", '"nan" is not a number'),
        ("-20000", "-19000", "do not add up to zero"),
        ("20000|-20000", "20001|-20001", "contradict the showdown"),
        (":Ann|Bob", "", "is not STATE"),
        ("Bob", "b" * acpc.MAX_CHARACTERS, "10,000 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_line_is_named_with_its_place(tmp_path, old, new, message):
    (tmp_path / "match.log").write_text(f"{LINE}\n{LINE.replace(old, new)}\n")
    with pytest.raises(InputError, match=f"match.log, line 2: .*{message}"):
        list(acpc.read_log(tmp_path / "match.log"))


@given(
    st.integers(0, len(LINE)),
    st.integers(0, 6),
    st.text(max_size=4) | st.text("rcf/|:09Ks", max_size=4),
)
def test_any_small_edit_is_a_hand_or_an_input_error(start, length, inserted):
    try:
        logged = acpc.parse_logged_hand(LINE[:start] + inserted + LINE[start + length :])
    except InputError:
        return
    assert acpc.parse_logged_hand(logged.text()).hand == logged.hand


def test_a_log_may_be_longer_than_a_typed_file(tmp_path):
    hand = "STATE:0:r300c/r600f:KhKc|6h9c/2s5dTs:300|-300:Ann|Bob\n"
    (tmp_path / "long.log").write_text(hand + f"#{'-' * 1023}\n" * 17_000 + hand)
    assert [each.payoffs for each in acpc.read_log(tmp_path / "long.log")] == [(300, -300)] * 2
