import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.acpc import MAX_CHARACTERS
from open_spiel_dls.protocols.slumbot_client import MAX_REPLY_BYTES, decode_reply
from open_spiel_dls.protocols.slumbot_notation import (
    HAND_FIELDS,
    START,
    increment,
    parse_action,
    parse_reply,
)


@pytest.mark.parametrize(
    ("slumbot", "acpc"),
    [
        ("b200c/kb200c/b600f", "r200c/cr400c/r1000f"),
        ("b800c/b19200", "r800c/r20000"),
        ("b20000c", "r20000c///"),
        ("b20000c///", "r20000c///"),
        ("ck", "cc/"),
        ("ck/", "cc/"),
    ],
)
def test_a_bet_is_a_total_for_its_round(slumbot, acpc):
    assert parse_action(slumbot).line == acpc


@pytest.mark.parametrize(
    "action", ["b800c/b20000", "k", "b1", "b0", "b150", "ckk", "c/k", "fc", "r200", "b", "ck/f"]
)
def test_illegal_betting_is_refused(action):
    with pytest.raises(InputError):
        parse_action(action)


@given(st.data())
def test_any_legal_hand_is_read_back_as_it_was_written(data):
    betting, text = START, ""
    while not betting.is_over:
        amounts = betting.raise_amounts()
        action = data.draw(
            st.sampled_from([*betting.passive_actions(), *amounts[:2], *amounts[-1:]])
        )
        after = betting.play(action)
        text += increment(betting, action) + "/" * (after.round - betting.round)
        betting = after
        assert parse_action(text) == betting


JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text("bkcf/0123456789Ah", max_size=12),
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=6,
)
VALID = {"client_pos": 0, "action": "ck/", "hole_cards": ["Ah", "Kd"], "board": ["2c", "3c", "4c"]}


@given(st.dictionaries(st.sampled_from(HAND_FIELDS), JSON, max_size=2))
def test_any_reply_gives_our_turn_or_the_end_or_our_own_error(changes):
    try:
        reply = parse_reply(decode_reply(json.dumps({**VALID, **changes}).encode()))
    except InputError as error:
        assert len(str(error)) < 400
        return
    assert reply.hand.betting.player == (reply.position if reply.winnings is None else -1)
    assert len(reply.hand.board) == reply.hand.board_due


@given(st.binary())
def test_any_bytes_decode_to_an_object_or_to_nothing(body):
    assert isinstance(decode_reply(body), dict | None)


def test_the_stated_limits_hold():
    assert decode_reply(b"{}".ljust(MAX_REPLY_BYTES)) == {}
    assert decode_reply(b"{}".ljust(MAX_REPLY_BYTES + 1)) is None
    assert decode_reply(b"[" * MAX_REPLY_BYTES) is None
    with pytest.raises(InputError, match="longer"):
        parse_action("/" * (MAX_CHARACTERS + 1))
