"""Sampled search with several values a leaf and with one, and IS-MCTS, by exact exploitability."""

import time
from collections.abc import Callable

import pyspiel
from absl import app, flags

import open_spiel_dls as dls
from open_spiel_dls.evaluation.ismcts import ISMCTSBot

GOOFSPIEL = "goofspiel(num_cards={},imp_info=True,points_order=descending)"
_SIDES = flags.DEFINE_integer("sides", 4, "Of the die in Liar's Dice.")
_CARDS = flags.DEFINE_integer("cards", 5, "In Goofspiel.")
_WIDTH = flags.DEFINE_integer("width", 3, "Of the two-row board in Battleship.")
_SEED = flags.DEFINE_integer("seed", 1, "Of the searches.")

Answer = Callable[[pyspiel.State], dict[int, float]]


def tabulated(game: pyspiel.Game, answer: Answer) -> tuple["_Tabulated", float]:
    """Asks once at each infoset that the player's own moves reach; also the mean CPU seconds."""
    table: dict[str, list[tuple[int, float]]] = {}
    spent, asked = 0.0, 0
    for player in (0, 1):
        stack = [game.new_initial_state()]
        while stack:
            state = stack.pop()
            actions = state.legal_actions()
            if state.current_player() == player and len(actions) > 1:
                if (key := state.information_state_string()) not in table:
                    start = time.process_time()
                    table[key] = list(answer(state).items())
                    spent, asked = spent + time.process_time() - start, asked + 1
                actions = [action for action, p in table[key] if p > 1e-6]
            stack += map(state.child, actions)
    return _Tabulated(table), spent / asked


class _Tabulated:
    def __init__(self, table: dict[str, list[tuple[int, float]]]) -> None:
        self._table = table

    def action_probabilities(self, state: pyspiel.State) -> dict[int, float]:
        return dict(self._table.get(state.information_state_string(), ()))


def main(_: list[str]) -> None:
    """IS-MCTS gets the mean seconds that the multi-valued search took."""
    games = [
        f"liars_dice(dice_sides={_SIDES.value})",
        f"turn_based_simultaneous_game(game={GOOFSPIEL.format(_CARDS.value)})",
        f"battleship(board_width={_WIDTH.value},board_height=2,ship_sizes=[2],ship_values=[1],"
        "num_shots=3,allow_repeated_shots=False)",
    ]
    print("| Game | Uniform blueprint | Several values | One value | IS-MCTS | Seconds a move |")
    for game in map(pyspiel.load_game, games):
        judge, uniform, seed = dls.CFRSolver(game), pyspiel.UniformPolicy(), _SEED.value
        options = {"roots": 16, "depth_limit": 1, "leaf_values": dls.Rollouts(10), "seed": seed}
        searches = [
            tabulated(game, dls.SearchPolicy(game, uniform, portfolio=p, iterations=300, **options))
            for p in (dls.Biased(), dls.Naive())
        ]
        bots = [ISMCTSBot(game, p, seed, seconds=searches[0][1]) for p in (0, 1)]
        ismcts = tabulated(game, lambda s, bots=bots: dict(bots[s.current_player()].get_policy(s)))
        policies = [uniform, *(policy for policy, _ in (*searches, ismcts))]
        figures = " | ".join(f"{judge.exploitability(policy):.3f}" for policy in policies)
        print(f"| `{game}` | {figures} | {searches[0][1]:.3f} |", flush=True)


if __name__ == "__main__":
    app.run(main)
