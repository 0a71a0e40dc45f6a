"""The exploitability of the whole searching agent, for each kind of safety."""

import time

import pyspiel

import open_spiel_dls as dls

GOOFSPIEL = "goofspiel(num_cards=4,imp_info=True,points_order=descending)"
GAMES = {
    "Kuhn": ("kuhn_poker", 1),
    "Leduc": ("leduc_poker", 2),
    "Liar's Dice, 4 sides": ("liars_dice(dice_sides=4)", 2),
    "Goofspiel-4": (f"turn_based_simultaneous_game(game={GOOFSPIEL})", 2),
}
KINDS = ("unsafe", "resolve", "maxmargin", "reach")


def row(title: str, judge: dls.CFRSolver, blueprint: object, **options: object) -> None:
    """Prints the blueprint's exploitability, and the agent's under each kind of safety."""
    opening, started = judge.game.new_initial_state(), time.process_time()
    while opening.is_chance_node():
        opening.apply_action(opening.legal_actions()[0])
    agents = [dls.SearchPolicy(judge.game, blueprint, safety=kind, **options) for kind in KINDS]
    agents[-1](opening)
    seconds = time.process_time() - started
    figures = " | ".join(f"{judge.exploitability(p):.5f}" for p in [blueprint, *agents])
    settings = ", ".join(f"`{name}={value}`" for name, value in options.items())
    print(f"| {title} | {settings or 'defaults'} | {figures} | {seconds:.1f} s |", flush=True)


if __name__ == "__main__":
    print(f"| Game | Options | Blueprint | {' | '.join(KINDS)} | First move |")
    for name, (string, moves) in GAMES.items():
        solver = dls.CFRSolver(pyspiel.load_game(string), "cfr_plus").solve(30)
        row(name, solver, solver.average_policy())
        row(name, solver, solver.average_policy(), depth_limit=moves)
        if name == "Leduc":
            row(name, solver, solver.average_policy(), both_players=False)
    solver = dls.CFRSolver(pyspiel.load_game("leduc_poker")).solve(5000)
    row("Leduc, near-exact blueprint", solver, solver.average_policy())
