"""The flags that describe a poker spot and its tree, read as people type them."""

import contextlib
import dataclasses
import math
import os
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

import numpy as np
from absl import flags
from numpy.typing import NDArray

from open_spiel_dls.algorithms.poker.spots.setup import SpotSetup
from open_spiel_dls.cli.solving.flag_text import FlagText, named
from open_spiel_dls.cli.solving.size_flags import SIZE_FLAGS, SizeFlags
from open_spiel_dls.cli.typed_numbers import parse_whole
from open_spiel_dls.games.errors import InputError, Notify, unheard
from open_spiel_dls.games.poker.betting import MAX_CHIPS, Betting
from open_spiel_dls.games.poker.cards import FULL_DECK, round_of_board
from open_spiel_dls.games.poker.endgames import read_endgame
from open_spiel_dls.games.poker.pio_sizes import PioSizes
from open_spiel_dls.games.poker.pio_tree import PioTree
from open_spiel_dls.games.poker.quoting import quoted
from open_spiel_dls.games.poker.ranges import parse_range
from open_spiel_dls.games.poker.sizes import Sizes
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.games.text_files import read_text

_SPOT_FLAGS = {
    "board": "The 3, 4 or 5 board cards, as in QsJh2h.",
    "pot": "The pot, in chips or in big blinds: 550 or 5.5.",
    "stack": "What each player has behind, in the same unit.",
    "oop": "The range of the player who acts first, as in QQ+,AKs,AQo:0.5, or a file with it.",
    "ip": "The range of the player who acts second, or a file with it.",
}
_OTHER_FLAGS = {
    "endgame": "An endgame file, in place of the flags above.",
    "tree": "A PioSOLVER tree file, with a spot and its sizes. Other flags change parts of it.",
    "big_blind": "The least bet, and the unit of sizes such as 3bb: 1, or 100 with --endgame.",
    "rake": "Only 0: with rake the game is not zero-sum.",
}
SETUP_FLAGS = (*_SPOT_FLAGS, "endgame", "tree", "big_blind", *SIZE_FLAGS)

_NO_RAKE = (
    "with rake, what one player wins is not what the other loses, and these methods solve only "
    "zero-sum games of two players"
)
_FINEST_SCALE = 10_000


def define_spot_flags(values: flags.FlagValues) -> None:
    for name, meaning in (_SPOT_FLAGS | _OTHER_FLAGS | SIZE_FLAGS).items():
        flags.DEFINE_string(name, None, meaning, flag_values=values)


def refuse_rake(values: flags.FlagValues) -> None:
    if values.rake is not None and not re.fullmatch(r"(?i)[0.,%\s]*|none", values.rake):
        raise InputError(f"--rake: {_NO_RAKE}; leave it out")


def read_setup(values: flags.FlagValues, notify: Notify = unheard) -> SpotSetup:
    """The spot and its sizes, with no locks and no depth limit."""
    tree = None if values.tree is None else _read_tree(values)
    typed, size_flags = _TypedSpot(values, tree, notify), SizeFlags(values)
    big_blind = typed.least_bet or Decimal(1)
    amounts = [typed.pot, typed.stack, big_blind, *size_flags.amounts(big_blind)]
    scale = _scale(amounts, typed.pot)
    if max(typed.pot, 2 * typed.stack) * scale > MAX_CHIPS:
        raise InputError(f"the pot and the stacks must be under {MAX_CHIPS // scale // 2:,}")
    betting = Betting.from_spot(
        pot=round(typed.pot * scale),
        stack=round(typed.stack * scale),
        round=round_of_board(typed.board),
        big_blind=round(typed.least_bet * scale) if typed.least_bet else 1,
    )
    spot = Spot(FULL_DECK, typed.board, betting, typed.ranges)
    if not typed.least_bet and scale == 1 and size_flags.counts_big_blinds:
        notify("sizes in bb count a big blind as 1 chip; give --big_blind if it is more")
    sizes: Sizes
    if tree and tree.has_lines and not size_flags.typed and typed.is_the_trees_own:
        sizes = _listed_lines(values, tree, betting, scale, notify)
    else:
        if tree and tree.has_lines:
            notify("--tree: the flags change its tree, so its add_line commands are not used")
        given = _tree_sizes(values, tree, betting, notify) if tree and tree.has_sizes else None
        if tree and not given and not size_flags.typed:
            notify("--tree: it has no settings for bet sizes, so the default sizes are used")
        sizes = size_flags.sizes(given, spot, scale, float(big_blind), notify)
    repeated = {"tree": values.tree, "big_blind": typed.least_bet} | size_flags.typed
    words = (f"--{name}={text}" for name, text in repeated.items() if text is not None)
    return SpotSetup(spot, sizes, scale, tuple(words))


def parse_percent(text: str) -> float:
    try:
        percent = float(text.strip().removesuffix("%").replace(",", "."))
    except ValueError:
        percent = math.nan
    if not 0 <= percent < math.inf:
        raise InputError(f"{quoted(text)} is not a percentage from 0 up; write 0.1 or 0.1%")
    return percent


class _TypedSpot:
    """The spot in the user's unit, from the flags, an endgame file or a tree file."""

    def __init__(self, values: flags.FlagValues, tree: PioTree | None, notify: Notify) -> None:
        self.least_bet: Decimal | None = None
        self.is_the_trees_own = tree is not None
        if values.endgame is None:
            self._read_texts(_spot_texts(values, tree), notify)
        else:
            self._read_endgame(values)
        if values.big_blind is not None:
            self.least_bet = FlagText.of(values, "big_blind").read(_amount)
        if tree:
            self._compare(values, tree, notify)

    def _read_texts(self, texts: dict[str, FlagText], notify: Notify) -> None:
        self.board = texts["board"].read(_board)
        self.pot, self.stack = (texts[name].read(_amount) for name in ("pot", "stack"))
        self.ranges = np.array([self._range(texts[name], notify) for name in ("oop", "ip")])

    def _range(self, given: FlagText, notify: Notify) -> NDArray[np.float64]:
        def tell(notice: str) -> None:
            notify(f"{given.source}: {notice}")

        parse = parse_range if given.source.startswith("--tree") else _range_or_file
        weights = given.read(lambda text: parse(text, notify=tell))
        if weights.any() and not weights[FULL_DECK.live_hands(self.board)].any():
            raise InputError(
                f"{given.source}: the board {FULL_DECK.cards_text(self.board)} blocks every hand "
                f"in {quoted(given.text)}; add a hand without those cards"
            )
        return weights

    def _read_endgame(self, values: flags.FlagValues) -> None:
        for name in (*_SPOT_FLAGS, "tree"):
            if values[name].value is not None:
                raise InputError(
                    f"--{name}: the --endgame file sets it already; give one or the other"
                )
        spot = FlagText.of(values, "endgame").read(read_endgame)
        betting = spot.betting
        if betting.is_over:
            raise InputError(
                f"--endgame: {values.endgame}: both players are all-in; lower its -pot"
            )
        self.board, self.ranges = spot.board, spot.ranges
        self.pot, self.stack = Decimal(betting.pot), Decimal(betting.stack - betting.spent[0])
        self.least_bet = Decimal(betting.big_blind)

    def _compare(self, values: flags.FlagValues, tree: PioTree, notify: Notify) -> None:
        """Listed lines suit only the street, pot and stack that they were made for."""
        own = tree.settings | tree.commands
        keys: dict[str, Callable[[str], object]] = {
            "board": lambda text: len(_board(text)),
            "pot": _amount,
            "stack": _amount,
        }
        for name, key in keys.items():
            if values[name].value is not None and name in own:
                with named(f"--tree: {values.tree}"):
                    self.is_the_trees_own &= key(own[name]) == key(values[name].value)
        for name in sorted(tree.settings.keys() & tree.commands.keys()):
            if values[name].value is None and not _agree(name, tree):
                notify(f"--tree: its #settings and its commands differ on {name}; commands hold")


def _agree(name: str, tree: PioTree) -> bool:
    parse: Any = {"board": _board, "pot": _amount, "stack": _amount}.get(name, parse_range)
    try:
        first, second = (parse(texts[name]) for texts in (tree.settings, tree.commands))
    except InputError:
        return False
    return np.allclose(first, second, atol=1e-3) if parse is parse_range else first == second


def _spot_texts(values: flags.FlagValues, tree: PioTree | None) -> dict[str, FlagText]:
    from_tree = tree.settings | tree.commands if tree else {}
    texts = {n: FlagText(f"--tree: {values.tree}: its {n}", text) for n, text in from_tree.items()}
    texts |= {n: FlagText.of(values, n) for n in _SPOT_FLAGS if values[n].value is not None}
    if missing := ", ".join(f"--{name}" for name in _SPOT_FLAGS if name not in texts):
        if tree:
            raise InputError(f"--tree: {values.tree} leaves out part of the spot; add {missing}")
        raise InputError(
            f"the spot needs {missing}; give --tree, --endgame or --load a file, or a whole spot, "
            "as in --board=QsJh2h3d3c --pot=600 --stack=2400 --oop=QQ+,AK --ip=TT+,AQs+"
        )
    return texts


def _read_tree(values: flags.FlagValues) -> PioTree:
    text = FlagText.of(values, "tree").read(read_text)
    with named(f"--tree: {values.tree}"):
        tree = PioTree(text)
        tree.require_no_limit_chips()
        if tree.is_raked and values.rake is None:
            raise InputError(f"it has rake: {_NO_RAKE}; add --rake=0 to solve it without")
    return tree


def _tree_sizes(values: flags.FlagValues, tree: PioTree, root: Betting, notify: Notify) -> PioSizes:
    with named(f"--tree: {values.tree}"):
        return tree.sizes(lambda notice: notify(f"--tree: {notice}"), first_round=root.round)


def _listed_lines(
    values: flags.FlagValues, tree: PioTree, root: Betting, scale: int, notify: Notify
) -> Sizes:
    with named(f"--tree: {values.tree}"):
        lines = tree.listed_lines(root, scale)
    if tree.has_sizes and scale == 1:
        with contextlib.suppress(InputError):  # The lines are whole without the settings.
            rules = dataclasses.replace(tree.sizes(), start=root.spent[0])
            if not lines.equals(rules, root):
                notify("--tree: its #settings and its add_line commands differ; commands hold")
    return lines


def _scale(amounts: Iterable[Decimal], pot: Decimal) -> int:
    """Chips in the user's unit. With any fraction it is at least 100, as for big blinds."""
    amounts = list(amounts)
    exact = (s for s in (1, 100, 1000) if pot * s >= 2 and not any(a * s % 1 for a in amounts))
    return next(exact, _FINEST_SCALE)


def _board(text: str) -> tuple[int, ...]:
    board = FULL_DECK.parse_cards(text)
    if not 3 <= len(board) <= 5:
        raise InputError(f"{quoted(text)} is {len(board)} cards; give 3, 4 or 5, as in QsJh2h")
    return board


def _amount(text: str) -> Decimal:
    bare = re.sub(r"(?i)^[$€£]\s*|\s*(bb|chips|[$€£])$", "", text.strip())
    if re.fullmatch(r"[1-9]\d{0,2}\.\d\d0", bare):
        raise InputError(
            f"{quoted(text)} could be {bare.replace('.', '')} or {float(bare):g}; write which"
        )
    amount = Decimal(0)
    if re.fullmatch(r"[0-9]*\.[0-9]{1,4}0*|[1-9][0-9]{0,2}(,[0-9]{3})+\.[0-9]{1,4}", bare):
        amount = Decimal(bare.replace(",", ""))
    elif re.fullmatch(r"[0-9]+,[0-9]{1,2}", bare):
        amount = Decimal(bare.replace(",", "."))
    else:
        with contextlib.suppress(ValueError):
            amount = Decimal(parse_whole(re.sub(r"\.00?$", "", bare)))
    if not 0 < amount < 10**12:
        raise InputError(
            f"{quoted(text)} is not an amount above 0 with up to four decimals, such as 550 or 5.5"
        )
    return amount


def _range_or_file(text: str, *, notify: Notify) -> NDArray[np.float64]:
    path = os.path.expanduser(text)
    if os.path.exists(path) and not os.path.isdir(path):
        contents = read_text(text)
        with named(text):
            return parse_range(contents, notify=notify)
    try:
        return parse_range(text, notify=notify)
    except InputError:
        if re.fullmatch(r"[^,\[]*([/\\][^,\[]*|\.[a-zA-Z]{2,5})", text[:4096]):
            raise InputError(f"{text}: no such file; give a range file or range text") from None
        raise
