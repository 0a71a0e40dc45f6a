"""Games and oracles that the tests of the general engine share."""

from functools import cache
from itertools import count
from types import SimpleNamespace

import numpy as np
import pyspiel
from open_spiel.python import policy
from scipy.optimize import linprog

import open_spiel_dls as dls

GOOFSPIEL = "goofspiel(num_cards=4,imp_info=True,points_order=descending)"
NAMES = {
    "kuhn": "kuhn_poker",
    "leduc": "leduc_poker",
    "liars_dice": "liars_dice(dice_sides=4)",
    "goofspiel": f"turn_based_simultaneous_game(game={GOOFSPIEL})",
    "battleship": "battleship(board_width=2,board_height=2,ship_sizes=[2],ship_values=[1],"
    "num_shots=2,allow_repeated_shots=False)",
    "no_limit": "universal_poker(betting=nolimit,bettingAbstraction=fullgame,numPlayers=2,"
    "numRounds=2,blind=1 1,firstPlayer=1 1,numSuits=1,numRanks=4,numHoleCards=1,"
    "numBoardCards=0 1,stack=5 5)",
}

# Brown and Sandholm's coin toss. Player 0 sees the coin, and sells it or lets player 1 guess.
COIN_TOSS = """EFG 2 R "Coin toss" { "Seller" "Guesser" } ""
c "" 1 "" { "heads" 1/2 "tails" 1/2 } 0
p "" 1 1 "heads" { "sell" "play" } 0
t "" 1 "" { 0.5 -0.5 }
p "" 2 1 "guess" { "say-heads" "say-tails" } 0
t "" 2 "" { -1 1 }
t "" 3 "" { 1 -1 }
p "" 1 2 "tails" { "sell" "play" } 0
t "" 4 "" { -0.5 0.5 }
p "" 2 1 "guess" { "say-heads" "say-tails" } 0
t "" 5 "" { 1 -1 }
t "" 6 "" { -1 1 }
"""

# Player 0 guards a door unseen; player 1 only waits, then player 0 moves again, then they guess.
HIDDEN_DOOR = """EFG 2 R "Hidden door" { "Guard" "Thief" } ""
p "" 1 1 "door" { "left" "right" } 0
p "" 1 2 "at-left" { "wait" } 0
p "" 2 1 "guess" { "try-left" "try-right" } 0
t "" 1 "" { 2 -2 }
t "" 2 "" { -1 1 }
p "" 1 3 "at-right" { "wait" } 0
p "" 2 1 "guess" { "try-left" "try-right" } 0
t "" 3 "" { -1 1 }
t "" 4 "" { 1 -1 }
"""


class Pennies(pyspiel.Game):
    """Two rounds of biased matching pennies, each paying out 3 points at once."""

    def __init__(self, params=None, *, leak=0.0, forgetful=False):
        kinds = pyspiel.GameType
        kind = kinds(
            short_name="pennies",
            long_name="Pennies",
            dynamics=kinds.Dynamics.SEQUENTIAL,
            chance_mode=kinds.ChanceMode.DETERMINISTIC,
            information=kinds.Information.IMPERFECT_INFORMATION,
            utility=kinds.Utility.CONSTANT_SUM,
            reward_model=kinds.RewardModel.REWARDS,
            max_num_players=2,
            min_num_players=2,
            provides_information_state_string=True,
            provides_information_state_tensor=False,
            provides_observation_string=False,
            provides_observation_tensor=False,
            parameter_specification={},
        )
        super().__init__(kind, pyspiel.GameInfo(2, 0, 2, 0.0, 6.0, 6.0, 4), {})
        self.leak, self.forgetful = leak, forgetful

    def new_initial_state(self):
        return PenniesState(self)

    def make_py_observer(self, iig_obs_type=None, params=None):
        strings = {"string_from": PenniesState.seen_by, "set_from": lambda state, player: None}
        return SimpleNamespace(tensor=None, dict={}, **strings)


class PenniesState(pyspiel.State):
    def __init__(self, game):
        super().__init__(game)
        self.moves, self.leak, self.forgetful = [], game.leak, game.forgetful

    def current_player(self):
        return pyspiel.PlayerId.TERMINAL if self.is_terminal() else len(self.moves) % 2

    def is_terminal(self):
        return len(self.moves) == 4

    def _legal_actions(self, player):
        return [0, 1]

    def _apply_action(self, action):
        self.moves.append(action)

    def _paid(self):
        rounds = zip(self.moves[::2], self.moves[1::2], strict=False)
        return [[[3, 0], [0, 1]][a][b] for a, b in rounds]

    def rewards(self):
        paid = self._paid()[-1:] if len(self.moves) % 2 == 0 else []
        return [sum(paid), 3 * len(paid) - sum(paid)]

    def returns(self):
        paid = self._paid()
        return [sum(paid) + self.leak, 3 * len(paid) - sum(paid)]

    def seen_by(self, player):
        seen = self.moves[:-1] if player == 1 and len(self.moves) % 2 else self.moves
        return f"{player} {len(self.moves)} {'' if self.forgetful else seen}"

    def __str__(self):
        return str(self.moves)


PENNIES_VALUE = 2 * 3 / 4  # Each round is the matrix [[3, 0], [0, 1]], worth 3 * 1 / (3 + 1).


def auction(bids=9, worth=(3, 7), even_seat=None):
    """Two lots by sealed first-price bids, shown after each. Only player 0 knows what they are
    worth. The winner of a lot gains its worth less the bid, from the other."""

    def lines(value, past):
        if len(past) == 4:
            lots = (past[:2], past[2:])
            won = sum(np.sign(a - b) * (value - max(a, b)) for a, b in lots)
            return [f't "" {next(outcomes)} "" {{ {won} {-won} }}']
        player = len(past) % 2
        key = (None if player else value, past[: len(past) - player])
        number = infosets[player].setdefault(key, len(infosets[player]) + 1)
        allowed = range(0, bids, 1 + (player == even_seat))
        names = " ".join(f'"{bid}"' for bid in allowed)
        node = f'p "" {player + 1} {number} "i{number}" {{ {names} }} 0'
        return [node, *(line for bid in allowed for line in lines(value, (*past, bid)))]

    infosets, outcomes = ({}, {}), count(1)
    chances = " ".join(f'"v{value}" 1/{len(worth)}' for value in worth)
    top = ['EFG 2 R "Auction" { "A" "B" } ""', f'c "" 1 "" {{ {chances} }} 0']
    return pyspiel.load_efg_game("\n".join(top + [x for v in worth for x in lines(v, ())]) + "\n")


@cache
def load(name):
    return Pennies() if name == "pennies" else pyspiel.load_game(NAMES.get(name, name))


@cache
def good(name):
    return dls.CFRSolver(load(name)).solve(5000).average_policy()


@cache
def rough(name, iterations=30):
    return dls.CFRSolver(load(name), "cfr_plus").solve(iterations).average_policy()


def state_after(game, actions):
    state = game.new_initial_state()
    for action in actions:
        state.apply_action(action)
    return state


def all_states(game):
    stack = [game.new_initial_state()]
    while stack:
        state = stack.pop()
        yield state
        stack += [state.child(action) for action in state.legal_actions()]


class FunctionPolicy(policy.Policy):
    def __init__(self, game, function):
        super().__init__(game, [0, 1])
        self.function = function

    def action_probabilities(self, state, player_id=None):
        return self.function(state)


def linear_program_value(game, fixed=lambda state: None):
    """Player 0's value by the sequence-form LP; `fixed` can pin a state's action probabilities."""
    numbers, flows, payoffs = [{(): 0}, {(): 0}], [{}, {}], {}

    def visit(state, last, chance):
        if state.is_terminal():
            payoffs[last] = payoffs.get(last, 0) + chance * state.returns()[0]
        elif state.is_chance_node() or fixed(state):
            outcomes = state.chance_outcomes() if state.is_chance_node() else fixed(state).items()
            for action, p in outcomes:
                visit(state.child(action), last, chance * p)
        else:
            player, key = state.current_player(), state.information_state_string()
            for action in state.legal_actions():
                s = numbers[player].setdefault((key, action), len(numbers[player]))
                flows[player].setdefault(key, {last[player]: -1})[s] = 1
                visit(state.child(action), (last[0], s) if player else (s, last[1]), chance)

    visit(game.new_initial_state(), (0, 0), 1.0)
    sizes = [len(n) for n in numbers]
    matrix, (e, f) = np.zeros(sizes), [np.zeros((1 + len(flows[p]), sizes[p])) for p in (0, 1)]
    for pair, value in payoffs.items():
        matrix[pair] = value
    for constraints, flow in zip((e, f), flows, strict=True):
        for row, entries in enumerate([{0: 1}, *flow.values()]):
            constraints[row, list(entries)] = list(entries.values())
    return -linprog(
        -np.eye(sizes[0] + len(f))[sizes[0]],
        A_ub=np.hstack([-matrix.T, f.T]),
        b_ub=np.zeros(sizes[1]),
        A_eq=np.hstack([e, np.zeros((len(e), len(f)))]),
        b_eq=np.eye(len(e))[0],
        bounds=[(0, None)] * sizes[0] + [(None, None)] * len(f),
    ).fun
