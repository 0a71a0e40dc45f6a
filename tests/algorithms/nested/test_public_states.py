import pytest

from open_spiel_dls.algorithms.nested.public_states import PublicHistories, Successors
from open_spiel_dls.algorithms.tabular.game_checks import view_of
from tests.algorithms.small_games import all_states, load


def public_states(game):
    stack = [PublicHistories.at_start(game)]
    while stack:
        public = stack.pop()
        yield public
        successors = Successors(public, view_of(game), 0, 10**6)
        stack += [successors.follow(index)[0] for index in set(successors.index().values())]


@pytest.mark.parametrize(("name", "count"), [("kuhn", 4), ("leduc", 6 + 5 * 6 * 6)])
def test_there_is_one_public_decision_for_each_betting_line_and_board(name, count):
    assert sum(public.movers[0] >= 0 for public in public_states(load(name))) == count


@pytest.mark.parametrize("name", ["goofspiel", "battleship"])
def test_they_hold_every_history_once_and_divide_no_infoset(name):
    game, homes, histories = load(name), {}, []
    for number, public in enumerate(public_states(game)):
        for state in public.states:
            histories.append(state.history())
            assert homes.setdefault(state.information_state_string(), number) == number
    assert sorted(histories) == sorted(s.history() for s in all_states(game) if not s.is_terminal())
