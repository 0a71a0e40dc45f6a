import json
from pathlib import Path

import pytest

from open_spiel_dls.cli.main import main

# Quads always win and the air never does. With one bet of the pot behind, the closed form is the
# river's: the first player gains 25 chips.
TURN = ["--board=KdKc7s2h", "--pot=100", "--stack=100", "--oop=KsKh,4c3c", "--ip=QQ", "--bets="]
FLOP = ["--board=Ks7d2c", "--pot=550", "--stack=9750", "--oop=22+,A2+,K2+", "--ip=22+,A2+,Q2+"]


def test_a_depth_limited_turn_has_its_closed_form_and_says_what_is_estimated(solve, capsys):
    fields = solve(*TURN, "--depth_limit=round", "--save=s.dls")
    assert fields["depth_limit"] == "round" and fields["value"] == pytest.approx(25, abs=0.5)
    main(["solve", "--load=s.dls", "--line=cc/9d", "--html=page.html", "--strategy_out=s.json"])
    text = " ".join(capsys.readouterr().out.split())
    assert text.startswith("OOP after cc/9d.") and "net of half the pot (estimated)" in text
    assert "within the depth limit" in text and "re-solved safely" in text
    assert json.loads(Path("s.json").read_text())["cc/9d"]["KsKh"]["r100"] > 0.9
    assert "holds the turn, and the river of one line" in Path("page.html").read_text("utf-8")


@pytest.mark.parametrize(("free", "depth_limit"), [(1e12, "end"), (3e9, "round")])
def test_with_no_flag_the_depth_limit_is_the_end_where_that_fits(
    solve, monkeypatch, free, depth_limit
):
    monkeypatch.setattr("open_spiel_dls.cli.solving.planning.available_memory", lambda: free)
    fields = solve(*FLOP, "--estimate")
    assert fields["depth_limit"] == depth_limit and fields["fits"]
    assert ("so this is --depth_limit=round" in solve.said) == (depth_limit == "round")


def test_a_tree_with_no_later_betting_has_no_depth_limit(solve):
    Path("shove.txt").write_text("add_line 100\nremove_line 0")
    assert solve(*TURN[:-1], "--tree=shove.txt", "--depth_limit=round")["depth_limit"] == "end"
    assert solve(*TURN, "--board=KdKc7s2h9d", "--depth_limit=round")["depth_limit"] == "end"


def test_a_lock_past_the_depth_limit_is_refused(solve):
    Path("lock.json").write_text('{"cc/9d": {"random": {"c": 1}}}')
    with pytest.raises(SystemExit, match='--lock: "cc/9d" is past the depth limit'):
        solve(*TURN, "--depth_limit=round", "--lock=lock.json")


def test_large_tables_are_halved_unless_the_target_is_fine(solve, monkeypatch):
    monkeypatch.setattr("open_spiel_dls.cli.solving.planning.available_memory", lambda: 1e12)
    usual, fine = (solve(*FLOP, "--estimate", f"--target={t}")["bytes"] for t in (0.1, 0.01))
    assert usual == pytest.approx(fine / 2)
