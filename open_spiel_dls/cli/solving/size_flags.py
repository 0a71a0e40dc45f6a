"""The flags that give a spot's bet sizes, and what the user should hear about them."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from absl import flags

from open_spiel_dls.cli.solving.flag_text import FlagText, named
from open_spiel_dls.games.errors import InputError, Notify
from open_spiel_dls.games.poker.action_abstraction import likely_percentages, percentage_advice
from open_spiel_dls.games.poker.bet_sizes import (
    ALL_IN,
    BIG_BLINDS,
    CHIPS,
    MULTIPLE,
    POTS,
    BetSizes,
    Menu,
    Size,
    parse_sizes,
)
from open_spiel_dls.games.poker.betting import CALL, Betting
from open_spiel_dls.games.poker.cards import ROUND_NAMES
from open_spiel_dls.games.poker.quoting import quoted
from open_spiel_dls.games.poker.spot import Spot
from open_spiel_dls.games.poker.spot_notation import SpotNotation

SIZE_FLAGS = {
    "bets": 'Bet sizes, as in 33%,0.75,100c,3bb,e or "oop:33% ip:33%,75%". All-in is always '
    "offered. (default: 0.5,1)",
    "raises": "Raise sizes: what a raise adds, or a multiple of the bet, as in 2.5x. (default: 1)",
    **{
        f"{street}_{kind}": f"Sizes for the {street}, in place of --{kind}."
        for street in ROUND_NAMES[1:]
        for kind in ("bets", "raises")
    },
    "donk_bets": "The first player's sizes after calling the last street's bet. Empty means none.",
    "max_raises": "Raises on a street, not counting its bet, after which only all-in is left.",
}
_CUT_SHORT = (POTS, CHIPS, BIG_BLINDS)  # The units that are not meant to reach all-in.
_DEFAULT_MENU = Menu(parse_sizes("0.5,1,a"), parse_sizes("1,a"))


class _SizeList(NamedTuple):
    flag: str
    sizes: tuple[Size, ...]  # In the user's unit.
    suspects: list[float]  # Bare numbers that may have been meant as percent.


class SizeFlags:
    def __init__(self, values: flags.FlagValues) -> None:
        self.typed = {n: values[n].value for n in SIZE_FLAGS if values[n].value is not None}
        self._max_raises = None
        self._lists: dict[tuple[str, int], _SizeList] = {}  # By flag and player.
        for name, text in self.typed.items():
            if name == "max_raises":
                self._max_raises = FlagText.of(values, name).read(_count)
                continue
            with named(f"--{name}"):
                for player, part in _by_player(text).items():
                    self._lists[name, player] = _size_list(name, part)
        if ("donk_bets", 1) in self._lists and ("donk_bets", 0) not in self._lists:
            raise InputError("--donk_bets: only the first player can make one; leave out ip:")

    @property
    def counts_big_blinds(self) -> bool:
        return any(size.unit == BIG_BLINDS for size in self._sizes())

    def amounts(self, big_blind: Decimal) -> list[Decimal]:
        """The sizes that are fixed amounts, in the user's unit."""
        units = {CHIPS: Decimal(1), BIG_BLINDS: big_blind}
        return [Decimal(repr(s.number)) * units[s.unit] for s in self._sizes() if s.unit in units]

    def sizes(
        self, given: BetSizes | None, spot: Spot, scale: int, big_blind: float, notify: Notify
    ) -> BetSizes:
        """The flags' sizes, and where they are silent those `given` or the default ones."""

        def in_chips(sizes: tuple[Size, ...]) -> tuple[Size, ...]:
            units = {CHIPS: scale, BIG_BLINDS: scale * big_blind}
            return tuple(
                Size(CHIPS, size.number * units[size.unit]) if size.unit in units else size
                for size in sizes
            )

        def menu(round: int, player: int) -> Menu:
            fields = base.menus[round][player]._asdict()
            for kind in ("bets", "raises", "donk_bets"):
                if typed := self._list(kind, round, player):
                    is_none = kind == "donk_bets" and not typed.sizes
                    fields[kind] = () if is_none else (*typed.sizes, ALL_IN)
                fields[kind] = fields[kind] and in_chips(fields[kind])
            if self._max_raises is not None:
                fields["max_raises"] = self._max_raises
            return Menu(**fields)

        base = given or BetSizes(((_DEFAULT_MENU, _DEFAULT_MENU),) * 4, 0)
        menus = tuple((menu(round, 0), menu(round, 1)) for round in range(4))
        sizes = dataclasses.replace(base, menus=menus, start=spot.betting.spent[0])
        notices = self._notices(sizes, SpotNotation(spot, scale), in_chips)
        for notice in dict.fromkeys(notices):
            notify(notice)
        return sizes

    def _sizes(self) -> Iterator[Size]:
        return (size for typed in self._lists.values() for size in typed.sizes)

    def _list(self, kind: str, round: int, player: int) -> _SizeList | None:
        for_street = self._lists.get((f"{ROUND_NAMES[round]}_{kind}", player))
        return for_street or self._lists.get((kind, player))

    def _notices(
        self, sizes: BetSizes, notation: SpotNotation, in_chips: Callable[..., tuple[Size, ...]]
    ) -> Iterator[str]:
        """Tries each list where the pot is least, which is where sizes differ least."""
        root, used = notation.spot.betting, set()
        for kind, betting in _cheapest_decisions(root, sizes):
            if not (typed := self._list(kind, betting.round, betting.player)):
                continue
            used.add(typed.flag)
            for pots in typed.suspects:
                advice = f"--{typed.flag}: {percentage_advice(pots)}"
                if sizes.amount(Size(POTS, pots), betting) == betting.stack:
                    raise InputError(advice)
                yield advice
            amounts = [sizes.amount(size, betting) for size in in_chips(typed.sizes)]
            yield from _surprises(typed, amounts, betting, notation)
        for name in self.typed.keys() - used - {"bets", "raises", "max_raises"}:
            yield f"--{name} has no effect, since this spot has no such decision"


def _surprises(
    typed: _SizeList, amounts: list[int], betting: Betting, notation: SpotNotation
) -> Iterator[str]:
    """The first merger of sizes, and the first size that the stack cuts short."""
    pairs = sorted(zip(amounts, typed.sizes, strict=True))
    for (amount, size), (following, other) in itertools.pairwise(pairs):
        if amount == following < betting.stack:
            text = notation.amount_text(amount - notation.spot.betting.spent[0])
            is_least = amount == betting.raise_amounts()[0] and betting.last_raise > 1
            why = "the least that is legal" if is_least else "once rounded"
            advice = "" if is_least else "; multiply all amounts by 100 to keep them apart"
            yield f"--{typed.flag}: {size} and {other} merge, as both are {text}, {why}{advice}"
            break
    capped = (s for amount, s in pairs if amount == betting.stack and s.unit in _CUT_SHORT)
    if not betting.raises and (first := next(capped, None)):
        yield f"--{typed.flag}: {first} is the whole stack or more, so it merges with all-in"


def _cheapest_decisions(root: Betting, sizes: BetSizes) -> Iterator[tuple[str, Betting]]:
    """For each street, player and kind of list, a decision after as little betting as can be."""
    checked_down = [root]
    while not (following := checked_down[-1].play(CALL)).is_over:
        checked_down.append(following)
    for betting in checked_down:
        yield "bets", betting
        bets = [action for action in sizes.actions(betting) if CALL < action < betting.stack]
        if bets:
            facing = betting.play(bets[0])
            yield "raises", facing
            if betting.player == 1 and not facing.play(CALL).is_over:
                yield "donk_bets", facing.play(CALL)


def _by_player(text: str) -> dict[int, str]:
    """Splits "oop:33% ip:33%,75%". A list with no name is for whoever has none of their own."""
    shared, *parts = re.split(r"(?i)(?<![a-z])(oop|ip)\s*[:=]", text.strip("\"'“” "))
    lists = dict.fromkeys((0, 1), shared) if shared.strip(" ,;") or not parts else {}
    seats = [seat.lower() for seat in parts[::2]]
    if len(set(seats)) < len(seats):
        raise InputError(f'{quoted(text)} names a player twice; write "oop:33% ip:33%,75%"')
    return lists | {int(seat == "ip"): part for seat, part in zip(seats, parts[1::2], strict=True)}


def _size_list(flag: str, text: str) -> _SizeList:
    sizes = parse_sizes(text)
    for size in sizes:
        if size.unit == MULTIPLE and flag.endswith("bets"):
            raise InputError(
                f'"{size}" is a multiple of a bet, which only a raise can be; '
                f"for {size.number:g} pots write {Size(POTS, size.number)}"
            )
    return _SizeList(flag, sizes, likely_percentages(text))


def _count(text: str) -> int:
    if not re.fullmatch(r"\s*[0-9]{1,9}(\.0)?\s*", text):
        raise InputError(f"{quoted(text)} is not a whole number from 0 up")
    return int(float(text))
