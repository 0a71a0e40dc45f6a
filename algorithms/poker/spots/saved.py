"""A whole solution with its spot, in one file, from which solving can go on."""

import dataclasses
import os
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.engine.locks import Lock
from open_spiel_dls.algorithms.poker.spots.setup import END, ROUND, SpotSetup, SpotSolver
from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.bet_sizes import BetSizes, Menu, Size
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.cards import FULL_DECK, round_of_board
from open_spiel_dls.games.poker.pio_sizes import ListedLines, PioSizes
from open_spiel_dls.games.poker.sizes import Sizes
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.runtime.memory import require_memory
from open_spiel_dls.runtime.storage import FileFormat, FilePath

_FORMAT = FileFormat("spot solution", 1)
_SOLVER = "solver."
_KINDS = {"menus": BetSizes, "pio": PioSizes, "lines": ListedLines}


class SolveFigures(NamedTuple):
    """How far a solve has come, over all its runs."""

    value: float  # The first player's chips, net of their half of the pot.
    exploitability: float  # The mean of what the two best responses gain, in chips.
    iterations: int
    seconds: float
    interrupted: bool


class SavedSolution(NamedTuple):
    setup: SpotSetup
    figures: SolveFigures
    state: dict[str, NDArray[Any]]  # For `SpotSolver.restore`.


def save_solution(
    path: FilePath, setup: SpotSetup, solver: SpotSolver, figures: SolveFigures
) -> None:
    spot, betting = setup.spot, setup.spot.betting
    arrays = {_SOLVER + name: array for name, array in solver.state().items()}
    arrays |= {f"lock{index}": lock.probabilities for index, lock in enumerate(setup.locks)}
    kind = next(name for name, kind in _KINDS.items() if type(setup.sizes) is kind)
    settings = {
        "board": spot.deck.cards_text(spot.board),
        "chips": {
            "pot": betting.pot,
            "stack": betting.stack - betting.spent[0],
            "big_blind": betting.big_blind,
        },
        "scale": setup.scale,
        "sizes": {"kind": kind, **dataclasses.asdict(setup.sizes)},  # type: ignore[call-overload]
        "size_flags": setup.size_flags,
        "locks": [[lock.line, spot.deck.cards_text(lock.board)] for lock in setup.locks],
        "depth_limit": setup.depth_limit,
        "bits": setup.bits,
        "figures": figures._asdict(),
    }
    _FORMAT.save(path, {"ranges": spot.ranges, **arrays}, settings)


def load_solution(path: FilePath) -> SavedSolution:
    if os.path.isfile(path):
        # The file's tables are held beside the solver's while they are copied.
        require_memory(2 * os.path.getsize(path), f"opening {path}", "use a larger machine")
    stored = _FORMAT.load(path)
    try:
        setup = _setup(stored.settings, stored.arrays)
        figures = SolveFigures(**stored.settings["figures"])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: damaged: its spot cannot be read ({error!r})") from None
    state = {n[len(_SOLVER) :]: a for n, a in stored.arrays.items() if n.startswith(_SOLVER)}
    return SavedSolution(setup, figures, state)


def stored_identity(path: FilePath) -> dict[str, Any]:
    """The `SpotSetup.identity` of a saved solution, without reading its tables."""
    locks = range(len(_FORMAT.settings(path)["locks"]))
    stored = _FORMAT.peek(path, "ranges", *(f"lock{index}" for index in locks))
    return _setup(stored.settings, stored.arrays).identity()


def _setup(settings: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> SpotSetup:
    board = FULL_DECK.parse_cards(settings["board"])
    betting = Betting.from_spot(**settings["chips"], round=round_of_board(board))
    if settings["depth_limit"] not in (END, ROUND):
        raise ValueError(settings["depth_limit"])
    return SpotSetup(
        Spot(FULL_DECK, board, betting, arrays["ranges"]),
        _sizes(**settings["sizes"]),
        int(settings["scale"]),
        tuple(settings["size_flags"]),
        tuple(
            Lock(line, FULL_DECK.parse_cards(cards), arrays[f"lock{index}"].astype(np.float64))
            for index, (line, cards) in enumerate(settings["locks"])
        ),
        settings["depth_limit"],
        settings["bits"],
    )


def _sizes(kind: str, **fields: Any) -> Sizes:
    """Turns JSON's lists back into records."""

    def listed(sizes: Any) -> Any:
        return None if sizes is None else tuple(Size(*size) for size in sizes)

    if "menus" in fields:
        fields["menus"] = tuple(
            tuple(Menu(*map(listed, menu[:3]), menu[3]) for menu in by_player)  # type: ignore[call-arg]
            for by_player in fields["menus"]
        )
    if kind == "pio":
        fields["reraises"] = listed(fields["reraises"])
        fields["must_bet_flop"] = tuple(fields["must_bet_flop"])
        for name in ("adds_all_in", "never_three_bets"):
            fields[name] = tuple(map(tuple, fields[name]))
    return _KINDS[kind](**fields)
