import json
import re
import shlex
from pathlib import Path

import pytest

RIVER = ["--board=Kd7c4s2h9d", "--pot=100", "--stack=1000", "--oop=AA,JJ", "--ip=QQ"]
TURN = [*RIVER, "--board=Kd7c4s2h"]
WIDE_FLOP = ["--board=Qs8h3d", "--pot=100", "--stack=10000", "--oop=random", "--ip=random"]
TREE_FILE = """#Type#NoLimit
#Range0#AA,JJ
#Range1#QQ
#Board#Kd 7c 4s 2h 9d
#Pot#100
#EffectiveStacks#100
#AllinThreshold#67
#RiverConfig.BetSize#75
"""


@pytest.fixture
def actions(solve):
    def offered(*words):
        return list(solve("--iterations=1", *words)["decision"]["actions"])

    return offered


# Counts and values are postflop-solver's, at 0.01% of the pot, with its thresholds off.
@pytest.mark.parametrize(
    ("words", "decisions", "terminals", "value"),
    [
        (
            "--board=Qs8h3d2c --pot=200 --stack=1500 --oop=99-22,AQs-A9s,KQs,JTs,T9s,AQo "
            "--ip=TT+,AJs+,KQs,76s,AKo --turn_bets='oop:33% ip:50%,e' --turn_raises=2.5x "
            "--river_bets='oop:75% ip:150c,125%' --donk_bets=25% --target=0.2",
            *(130, 217, -15.390),
        ),
        (
            "--board=Jh9h4c --pot=300 --stack=700 --oop=99,44,AJs,QTs,87s --ip=QQ+,AKs,KJs,T8s "
            "--flop_bets='oop: ip:33%' --flop_raises=3x --raises= --turn_bets=e --river_bets=50% "
            "--donk_bets= --target=1",
            *(72, 97, 80.388),
        ),
    ],
    ids=["turn", "flop"],
)
def test_sizes_by_street_give_the_reference_solvers_answers(
    solve, words, decisions, terminals, value
):
    fields = solve(*shlex.split(words))
    assert (fields["decisions"], fields["terminals"]) == (decisions, terminals)
    assert fields["value"] == pytest.approx(value, abs=fields["exploitability"])


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("--raises=2.5x --line=r100", "f c r250 r1000"),
        ("--bets=100c", "c r100 r1000"),
        ("--bets=3bb --big_blind=50", "c r150 r1000"),
        ("--bets=2.5bb", "c r2.5 r1000"),
        ("--bets=e --stack=400", "c r100 r400"),
        ("--bets=e --stack=400 --line=r100c/3s", "c r400"),
        ("--bets=25% --turn_bets=ip:40%", "c r25 r1000"),
        ("--bets=25% --turn_bets=ip:40% --line=c", "c r40 r1000"),
        ("--donk_bets= --line=cr50c/3s", "c"),
        ("--donk_bets=10% --line=cr50c/3s", "c r70 r1000"),
        ("--raises=2x --max_raises=1 --line=r50r100", "f c r1000"),
    ],
)
def test_each_size_flag_gives_its_actions(actions, words, offered):
    assert actions(*TURN, *words.split()) == offered.split()


def test_fractions_give_the_strategy_of_a_hundred_times_the_chips(solve):
    chips = solve(*RIVER, "--pot=550", "--stack=9750", "--strategy_out=chips.json")
    blinds = solve(*RIVER, "--pot=5.5", "--stack=97,5 bb", "--strategy_out=blinds.json")
    assert (blinds["pot"], blinds["stack"], blinds["value"]) == (5.5, 97.5, chips["value"] / 100)
    in_blinds = re.sub(r"r(\d+)", lambda r: f"r{int(r[1]) / 100:g}", Path("chips.json").read_text())
    assert "r2.75" in in_blinds and in_blinds == Path("blinds.json").read_text()


@pytest.mark.parametrize(
    ("words", "notice"),
    [
        ("--pot=5 --stack=100 --bets=33%,40%", "--bets: 33% and 40% merge, as both are 2"),
        ("--big_blind=50 --river_bets=10%,20%", "both are 50, the least that is legal"),
        ("--raises=1.2x,1.5x", "--raises: 1.2x and 1.5x merge"),
        ("--bets=2000%", "2000% is the whole stack or more"),
        ("--stack=2000 --bets=10", "for a percentage write 10%"),
        ("--bets=3bb", "give --big_blind"),
        ("--flop_bets=33%", "--flop_bets has no effect"),
        ("--oop=AA:0.25,QQ+", "--oop: where entries overlap"),
    ],
)
def test_a_doubtful_reading_gets_a_notice(solve, words, notice):
    solve(*RIVER, "--estimate", *words.split())
    assert notice in solve.said


@pytest.mark.parametrize("extra", ["", "set_pot 0 0 100\nadd_line 100\nbuild_tree\n"])
def test_a_tree_file_gives_the_known_equilibrium(solve, extra):
    Path("tree.txt").write_text(TREE_FILE + extra, encoding="utf-16", newline="\r\n")
    fields = solve("--tree=tree.txt", "--save=tree.dls")
    assert fields["value"] == pytest.approx(25, abs=0.1) and "note" not in solve.said
    assert fields["decision"]["actions"] == pytest.approx({"c": 0.25, "r100": 0.75}, abs=0.01)
    assert solve("--load=tree.dls") == fields and fields["decisions"] == 3


def test_flags_change_parts_of_a_tree_file(solve, actions):
    Path("tree.txt").write_text(TREE_FILE + "add_line 20\n")
    assert actions("--tree=tree.txt", "--board=Kd7c4s2h8d") == ["c", "r20"]
    assert "differ; commands hold" in solve.said
    assert actions("--tree=tree.txt", "--stack=500") == ["c", "r75"]
    assert actions("--tree=tree.txt", "--bets=30%") == ["c", "r30", "r100"]
    assert "add_line commands are not used" in solve.said


def test_a_tree_file_is_named_where_it_is_misplaced_or_raked(solve):
    Path("tree.txt").write_text(TREE_FILE + "#Rake.Enabled#True\n#Rake.Fraction#0.05\n")
    with pytest.raises(SystemExit, match=r"--oop: tree\.txt: .*PioSOLVER tree file.*--tree"):
        solve(*RIVER, "--oop=tree.txt")
    with pytest.raises(SystemExit, match=r"zero-sum.*add --rake=0"):
        solve("--tree=tree.txt")
    assert solve("--tree=tree.txt", "--rake=0", "--estimate")["fits"]


def test_size_and_time_are_stated_before_solving(solve):
    solve(*RIVER)
    assert re.match(r"solving to the end of the game takes about .*B of memory, and", solve.said)


def test_an_estimate_solves_nothing_and_is_near_the_tables_size(solve, monkeypatch):
    words = [*TURN, "--oop=22+,A2+", "--ip=22+,KT+", "--stack=200", "--iterations=1"]
    solve(*words, "--save=turn.dls")
    monkeypatch.delattr("open_spiel_dls.cli.solve._solve")
    fields = solve(*words, "--estimate", "--html=page.html")
    assert fields["bytes"] == pytest.approx(Path("turn.dls").stat().st_size, rel=0.15)
    assert fields["estimated_seconds"] > 0 and not Path("page.html").exists()


@pytest.mark.parametrize(
    ("sizes", "cause"),
    [
        ("33%,66%,1", r"needs about [\d.]+ TB of memory"),
        (",".join(f"{percent}%" for percent in range(4, 204, 4)), "betting tree is too large"),
    ],
    ids=["memory", "nodes"],
)
def test_a_refusal_gives_a_command_that_fits(solve, monkeypatch, sizes, cause):
    monkeypatch.delattr("open_spiel_dls.cli.solve._solve")
    monkeypatch.setattr("open_spiel_dls.cli.solving.planning.available_memory", lambda: 8e9)
    with pytest.raises(SystemExit, match=cause) as refusal:
        solve(*WIDE_FLOP, f"--bets={sizes}", f"--raises={sizes}", "--depth_limit=end")
    _, _, *words = shlex.split(str(refusal.value).splitlines()[-1])
    assert set(WIDE_FLOP) < set(words) and solve(*words, "--estimate")["bytes"] < 8e9


def test_a_line_writes_its_own_street(solve):
    solve(*TURN, "--bets=50%", "--raises=", "--line=k b50 c 10h k", "--strategy_out=s.json")
    lines = json.loads(Path("s.json").read_text())
    assert list(lines) == [f"cr50c/Thc{rest}" for rest in ("", "r150", "r1000", "r150r1000")]
    assert list(lines["cr50c/Thc"]["QsQh"]) == ["c", "r150", "r1000"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cc", 'the river card must come next, as in "cc/As"'),
        ("cc/Kd", "Kd is on the board already"),
        ("cc/Qs", "the board Kd7c4s2hQs blocks every hand in the IP range"),
    ],
)
def test_a_line_that_cannot_be_dealt_is_named(solve, line, message):
    with pytest.raises(SystemExit, match=f"--line: {message}"):
        solve(*TURN, "--ip=QsQh", f"--line={line}")
