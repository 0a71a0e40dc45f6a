"""What noisy search does to a blueprint's exact exploitability, with and without the anchor."""

import pyspiel
from absl import app, flags

import open_spiel_dls as dls

_SEED = flags.DEFINE_integer("seed", 1, "Of the rollouts and the samples.")

GOOFSPIEL = "goofspiel(num_cards=4,imp_info=True,points_order=descending)"
GAMES = {
    "Leduc": ("leduc_poker", "round"),
    "Liar's Dice, 4 sides": ("liars_dice(dice_sides=4)", 2),
    "Goofspiel-4": (f"turn_based_simultaneous_game(game={GOOFSPIEL})", 2),
}
SEARCHES = {
    "Exact values": {"leaf_values": dls.ExactValues()},
    "`Rollouts(30)`": {"leaf_values": dls.Rollouts(30)},
    "`Rollouts(3)`": {"leaf_values": dls.Rollouts(3)},
    "`Rollouts(30)`, `roots=16`": {"leaf_values": dls.Rollouts(30), "roots": 16},
    "`Rollouts(3)`, `anchor=0`": {"leaf_values": dls.Rollouts(3), "anchor": 0},
}


def main(_: list[str]) -> None:
    """Prints each blueprint's exploitability, and how each search changes it."""
    print(f"| Game | Blueprint | Its exploitability | {' | '.join(SEARCHES)} |")
    for title, (string, limit) in GAMES.items():
        game = pyspiel.load_game(string)
        judge = dls.CFRSolver(game).solve(5000)
        blueprints = {"near-exact": judge.average_policy()} | {
            f"{count} iterations": dls.CFRSolver(game, "cfr_plus").solve(count).average_policy()
            for count in (30, 5)
        }
        shared = {"depth_limit": limit, "portfolio": dls.Biased(), "iterations": 300}
        for name, blueprint in blueprints.items():
            before = judge.exploitability(blueprint)
            agents = (
                dls.SearchPolicy(game, blueprint, seed=_SEED.value, **shared, **options)
                for options in SEARCHES.values()
            )
            changes = " | ".join(f"{judge.exploitability(agent) - before:+.3f}" for agent in agents)
            print(f"| {title} | {name} | {before:.3f} | {changes} |", flush=True)


if __name__ == "__main__":
    app.run(main)
