"""The tables of docs/results/learning.md, by `dls.train` with its defaults.

    python benchmarks/learning_tables.py --output_dir=results/learning [--tables=ismcts,gain]

Each figure is kept once it is measured, so a stopped run resumes. All of it runs on one core.
"""

import functools
import json
import time
from pathlib import Path

import numpy as np
import pyspiel
from absl import app, flags
from open_spiel.python.policy import Policy
from scipy.stats import binom, t

import open_spiel_dls as dls
from open_spiel_dls.algorithms.depth_limited.rollouts import returns_of
from open_spiel_dls.algorithms.tabular.policies import strategies_of
from open_spiel_dls.evaluation.players import Following, GivenPolicy, PolicyPlayer
from open_spiel_dls.evaluation.table import Table
from open_spiel_dls.experiments.large_games import GAMES
from open_spiel_dls.games.loading import load_game
from open_spiel_dls.runtime.deadline import NEVER
from open_spiel_dls.runtime.storage import replacing

LARGE = {title: row.string for title, row in GAMES.items()}
HANDS = dict(zip(LARGE, (400, 400, 60, 160, 80, 160, 160, 40), strict=True))
DICE = {f"Liar's Dice, {count} dice": f"liars_dice(numdice={count})" for count in (2, 5)}
SMALL = {
    "Leduc": "leduc_poker",
    "Liar's Dice, 4 sides": "liars_dice(dice_sides=4)",
    "Goofspiel-4": "goofspiel(num_cards=4,imp_info=True,points_order=descending)",
}
SCORED = dict(zip(LARGE, (60, 60, 50, 20, 20, 20, 30, 30), strict=True))  # Games, move by move.
BY_NETWORK = {"Phantom Tic-Tac-Toe by network": "phantom_ttt"} | SMALL  # They fit other methods.
KNOWN = {  # A game, iterations of CFR+, and how long the agent takes if it plays as a bot.
    "Leduc, 10 iterations": ("leduc_poker", 10, None),
    "Goofspiel-5, 5 iterations": (SMALL["Goofspiel-4"].replace("4", "5"), 5, None),
    "Dark Hex, uniform": ("dark_hex", 0, None),
    "Liar's Dice, 5 iterations, bot": ("liars_dice(dice_sides=4)", 5, 0),
    "Leduc, 5 iterations, slow bot": ("leduc_poker", 5, 0.01),
}
BATTLESHIP = (
    "battleship(board_width=4,board_height=4,ship_sizes=[2],ship_values=[1],num_shots=3,"
    "allow_repeated_shots=False)"
)
STRINGS = LARGE | DICE | BY_NETWORK

FLAGS = flags.FLAGS
flags.DEFINE_string("output_dir", "results/learning", "For the agents, matches and figures.")
flags.DEFINE_list("tables", None, "By default, all.")
flags.DEFINE_string("rows", "", "Only those whose title has this in it.")
flags.DEFINE_float("training", 240, "Seconds for each large game; an eighth for each small one.")
flags.DEFINE_float("attack", 120, "Seconds for each attack.")
flags.DEFINE_float("move_seconds", 0.1, "For search and IS-MCTS.")
flags.DEFINE_integer("times", 1, "Multiplies the numbers of games.")
flags.DEFINE_integer("seed", 1, "Of everything.")


def folder_of(title):
    return Path(FLAGS.output_dir, "".join(filter(str.isalnum, title)).lower())


def trained(title):
    """Its report. The other tables need it done."""
    seconds = FLAGS.training / (8 if title in SMALL else 1)
    options = {"seconds": seconds, "output_dir": folder_of(title), "seed": FLAGS.seed, "workers": 1}
    method = "network" if title in BY_NETWORK else "auto"
    blueprint = dls.train(load_game(STRINGS[title]), method=method, **options)
    return {"method": blueprint.method, **blueprint.report}


def searcher(title):
    return f"search:blueprint={folder_of(title)}:seconds={FLAGS.move_seconds}"


def figures(result):
    counts = {"searched": result.searched_moves, "fell back": result.fallback_moves}
    return {"won": result.mean_return, "ci95": result.return_ci95, "games": result.hands, **counts}


def against_ismcts(title):
    players = [searcher(title), f"ismcts:seconds={FLAGS.move_seconds}"]
    options = {"hands": HANDS[title] * FLAGS.times, "seed": FLAGS.seed, "workers": 1}
    return figures(dls.play_match(STRINGS[title], players, **options))


def gain_of_search(title):
    """What search wins from its own blueprint, with most of the luck taken out.

    That is the sum over its moves of what its policy gains on the blueprint's, with the blueprints
    playing on (Kakade and Langford 2002). Rollouts from the true state give each term unbiased.
    """
    blueprint = dls.load(folder_of(title))
    game, rng = blueprint.game, np.random.default_rng(FLAGS.seed)
    strategy, gains = strategies_of(game, blueprint, "blueprint")[0], [0.0]

    class Scored(dls.SearchBot):
        def step(self, state):
            policy, action = self.step_with_policy(state)
            legal, chances = zip(*policy, strict=True)
            children, roots = [state.child(each) for each in legal], np.zeros(len(legal), int)
            pair, seat = [(strategy, strategy)], self.player_id()
            worth = returns_of(children, roots, pair, seat, 24, rng, NEVER).mean(axis=(1, 2))
            gains[-1] += (np.array(chances) - strategy.mix(state).of(legal)) @ worth
            return action

    def scored(game, seat, seed):
        return Scored(game, seat, blueprint, seconds=FLAGS.move_seconds, seed=seed)

    table = Table(game, (scored, Following(GivenPolicy(blueprint))), ("search", "own"), FLAGS.seed)
    for _ in table.hands(range(SCORED[title] * FLAGS.times)):
        gains.append(0.0)
    deals = np.reshape(gains[:-1], (-1, 2)).mean(axis=1)
    ci95 = t.ppf(0.975, len(deals) - 1) * deals.std(ddof=1) / len(deals) ** 0.5
    return {"won": deals.mean(), "ci95": ci95, "games": 2 * len(deals)}


class Likeliest(Policy):
    """Makes the bid or call that is likeliest to be right, by its own dice. Sixes are wild."""

    def action_probabilities(self, state, player_id=None):
        dice, player = self.game.get_parameters()["numdice"], state.current_player()
        own = state.history()[player * dice : (player + 1) * dice]

        def chance(action):
            if action == 12 * dice:
                return 1 - chance(state.history()[-1])
            count, face = action // 6 + 1, action % 6
            return _at_least(count - sum(die in (face, 5) for die in own), dice, face == 5)

        return {max(state.legal_actions(), key=chance): 1.0}


@functools.cache
def _at_least(count, dice, sixes):
    return binom.sf(count - 1, dice, 1 / 6 if sixes else 1 / 3)


def against_likeliest(title):
    game, options = load_game(STRINGS[title]), {"seed": FLAGS.seed, "workers": 1}
    players = {f"blueprint:{folder_of(title)}": 10_000, searcher(title): 200 * FLAGS.times}
    return [
        figures(dls.play_match(game, [player, Likeliest(game, [0, 1])], hands=hands, **options))
        for player, hands in players.items()
    ]


def exactly(title):
    """The blueprint, and in a small game search with one learned value a leaf and with all."""
    blueprint = dls.load(folder_of(title))
    game, equipment = blueprint.game, blueprint.equipment
    found = {"blueprint": dls.exploitability(game, blueprint, threads=1)}
    for name, portfolio in {"one": dls.Naive(), "all": equipment.portfolio}.items():
        if title in SMALL:
            options = {"portfolio": portfolio, "leaf_values": equipment.leaf_values}
            policy = dls.SearchPolicy(game, blueprint, depth_limit=2, **options)
            found[name] = dls.exploitability(game, policy, threads=1)
    return found


def attacked(game, player):
    return figures(dls.exploit(game, player, seconds=FLAGS.attack, seed=FLAGS.seed))


def attack_on_known(title):
    string, iterations, pause = KNOWN[title]
    game, policy = load_game(string), pyspiel.UniformPolicy()
    if iterations:
        policy = dls.CFRSolver(game, "cfr_plus").solve(iterations).average_policy()

    class Bot(PolicyPlayer):
        def step(self, state):
            time.sleep(pause)
            return super().step(state)

    player = policy if pause is None else lambda game, seat, seed: Bot(game, seat, policy, seed)
    exact = dls.exploitability(game, policy, recall=bool(iterations), threads=1)
    return attacked(game, player) | {"exact": exact}


class Habitual(pyspiel.Bot):
    """Hides its ship in one of three places, shoots at random, and takes 0.1 s a move."""

    def __init__(self, game, seat, seed):
        pyspiel.Bot.__init__(self)
        self._rng = np.random.default_rng(seed)

    def restart(self):
        pass

    def step(self, state):
        time.sleep(0.1)
        legal = state.legal_actions()
        return int(self._rng.choice(legal[1::8] if state.move_number() < 2 else legal))


TABLES = {
    "training": (STRINGS, trained),
    "ismcts": (LARGE, against_ismcts),
    "gain": (LARGE, gain_of_search),
    "likeliest": (DICE, against_likeliest),
    "exact": (BY_NETWORK, exactly),
    "known": (KNOWN, attack_on_known),
    "habit": (["Battleship habit"], lambda title: attacked(BATTLESHIP, Habitual)),
    "blueprints": (LARGE, lambda title: attacked(LARGE[title], f"blueprint:{folder_of(title)}")),
    "searchers": (LARGE, lambda title: attacked(LARGE[title], searcher(title))),
}


def main(_):
    for name in FLAGS.tables or TABLES:
        titles, measure = TABLES[name]
        for title in (each for each in titles if FLAGS.rows in each):
            path = folder_of(title).with_suffix(f".{name}.json")
            if not path.exists():
                found = measure(title)
                path.parent.mkdir(parents=True, exist_ok=True)
                with replacing(path) as draft:
                    draft.write_text(json.dumps(found))
            print(f"{name:<11}{title:<32}{path.read_text()}", flush=True)


if __name__ == "__main__":
    app.run(main)
