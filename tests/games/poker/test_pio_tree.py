import dataclasses
import re

import pytest

from open_spiel_dls import InputError
from open_spiel_dls.games.poker.acpc import parse_betting
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.betting_tree import build_betting_tree
from open_spiel_dls.games.poker.pio_tree import PioTree
from open_spiel_dls.games.poker.tree_size import tree_size

# Each player owns 1 chip of the pot of 100, so an action is the total in the spot, plus 1.
ROOT = Betting.from_spot(pot=100, stack=1000, round=1)._replace(
    stack=1001, spent=(1, 1), odd_chip=98
)
BETS = "#FlopConfig.BetSize#50 #FlopConfigIP.BetSize#50 #TurnConfig.BetSize#50"
RAISES = f"{BETS} #FlopConfig.RaiseSize#50 #FlopConfigIP.RaiseSize#50"


def rules(settings):
    return dataclasses.replace(PioTree(settings.replace(" #", "\n#")).sizes(), start=1)


@pytest.mark.parametrize(
    ("settings", "line", "totals"),
    [
        ("#FlopConfig.BetSize#30, 60 45c,a", "", ["c", 30, 45, 60, 1000]),
        ("#FlopConfig.BetSize#30", "c", ["c"]),
        ("#FlopConfig.BetSize#32.5,33.5", "", ["c", 32, 34]),
        ("#FlopConfig.BetSize#2e,e50", "", ["c", 50, 179]),
        ("#FlopConfig.BetSize#670,671 #AllinThreshold#67", "", ["c", 670, 1000]),
        (f"{BETS} #FlopConfig.AddAllin#True", "", ["c", 50, 1000]),
        (
            f"{BETS} #FlopConfig.AddAllin#True #AddAllinOnlyIfLessThanThisTimesThePot#900",
            "",
            ["c", 50],
        ),
        (f"{BETS} #FlopConfigIP.AddAllin#True", "r51", ["f", "c"]),
        (BETS, "r51c/", ["c", 150]),
        (BETS, "cr51c/", ["c"]),
        (f"{BETS} #TurnConfig.DonkBetSize#10", "cr51c/", ["c", 70]),
        ("#FlopConfig.RaiseSize#3x", "r51r151", ["f", "c", 350]),
        (rf"{RAISES} #CapEnabled#True #CapPerStreet#3\n0\n0", "r51", ["f", "c", 150]),
        (rf"{RAISES} #CapEnabled#True #CapPerStreet#3\n0\n0", "r51r151", ["f", "c", 1000]),
        (f"{RAISES} #FlopConfigIP.Dont3bet#True", "cr51r151", ["f", "c"]),
        (
            f"{RAISES} #UseUnifiedRaiseAfterRaise#True #UnifiedRaiseAfterRaise#25",
            "r51r151",
            ["f", "c", 250],
        ),
        (
            "#FlopConfig.BetSize#30,50,60 #MergeSimilarBets#True #MergeSimilarBetsThreshold#12",
            "",
            ["c", 30, 60],
        ),
        (f"{BETS} #ForceOOPBet#True", "", [50]),
    ],
)
def test_each_setting_shapes_the_actions(settings, line, totals):
    actions = rules(settings).actions(parse_betting(line, ROOT))
    assert ["fc"[action] if action < 2 else action - 1 for action in actions] == totals


def test_a_tree_that_remembers_a_raise_is_sized_exactly():
    unified = "#UseUnifiedRaiseAfterRaise#1 #UnifiedRaiseAfterRaise#a"
    sizes = rules(f"{RAISES} #TurnConfigIP.RaiseSize#3x {unified}")
    assert tree_size(ROOT, sizes).nodes == build_betting_tree(ROOT, sizes).num_nodes


def test_listed_lines_add_bets_to_the_checks_calls_and_folds():
    text = (
        "add_line 9\nclear_lines\nadd_line 0 30 30 30 90 400\nadd_line 0 0 20\nremove_line 0 30 0"
    )
    root = Betting.from_spot(pot=100, stack=400, round=2)
    tree = build_betting_tree(root, PioTree(text).listed_lines(root, 1))
    assert {state.line for state in tree.states if state.is_over} == {
        *("cc/cc", "cc/r70f", "cc/r70c", "cr80c/cc", "cr80c/cr140f", "cr80c/cr140c"),
        *("cr80c/cr140r450f", "cr80c/cr140r450c"),
    }


def test_a_setting_that_is_not_followed_is_named():
    notices = []
    PioTree("#Pot#55\n#ExtraLines_2#Check, Bet 10\n#Other#False").sizes(notices.append)
    assert len(notices) == 1 and "#ExtraLines_2#" in notices[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("AA,KK", "not a PioSOLVER tree file"),
        ("#Pot#55\n#pot#60", "line 2 sets #pot# again"),
        ("#TurnConfig.BetSize#3x", "#TurnConfig.BetSize#:"),
        ("#Pot#55\n#AllinThreshold#most", '#AllinThreshold#: "most"'),
        ("#Pot#55\n#ICM.Enabled#True", "ICM"),
        ("#Pot#55\n#Type#Limit", "only NoLimit"),
        ("set_pot 10 20 0", "line 1: write set_pot 0 0 POT"),
        ("\nadd_line 30 40", "line 2, add_line: amount 2 is not a legal"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        tree = PioTree(text)
        tree.require_no_limit_chips()
        tree.sizes()
        tree.listed_lines(ROOT, 1)


@pytest.mark.parametrize(
    ("setting", "first_round", "said"),
    [
        ("#TreeBuilding#V2", 1, None),
        ("#ForceOOPBet#True", 1, None),
        ("#ForceIPBet#False", 2, None),
        ("#ForceIPBet#True", 1, "Other programs also make OOP check"),
        ("#ForceOOPBet#True", 2, "ignored on this turn"),
        ("#ForceIPBet#True", 3, "ignored on this river"),
    ],
)
def test_only_a_disputed_or_idle_setting_gets_a_notice(setting, first_round, said):
    notices = []
    PioTree(f"#Pot#55\n{setting}").sizes(notices.append, first_round=first_round)
    assert [said in notice for notice in notices] == ([True] if said else [])
