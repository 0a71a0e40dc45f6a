"""A spot's bet sizes as players write them: by street and by player, in several units."""

import functools
import math
import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.action_abstraction import parse_fractions, size_words
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.quoting import quoted
from open_spiel_dls.games.poker.sizes import Sizes

POTS, MULTIPLE, CHIPS, BIG_BLINDS, GEOMETRIC = "p", "x", "c", "bb", "e"
LEAST, STACK = "min", "a"

_NUMBER = r"\d{1,12}(?:\.\d*)?|\.\d+"


class Size(NamedTuple):
    """A bet, or what a raise adds after calling. A multiple says what a raise goes to."""

    unit: str
    number: float = 0  # Of a geometric size: the bets that get all-in, or 0 for one a street.
    most_pots: float = 0  # A cap on a geometric size, or 0.

    def __str__(self) -> str:
        if self.unit == POTS:
            return f"{100 * self.number:.12g}%"
        cap = str(Size(POTS, self.most_pots)) if self.most_pots else ""
        return f"{self.number:.12g}{self.unit}{cap}" if self.number else self.unit + cap

    def added_chips(self, betting: Betting, street_start: int) -> float:
        """Before rounding. Big blinds must have been turned into chips."""
        highest = max(betting.spent)
        pot, behind = 2 * highest + betting.odd_chip, betting.stack - highest
        if self.unit == POTS:
            return self.number * pot
        if self.unit == MULTIPLE:
            return (self.number - 1) * (highest - street_start)
        if self.unit == GEOMETRIC:
            bets = self.number or betting.num_rounds - betting.round
            pots = ((1 + 2 * behind / pot) ** (1 / bets) - 1) / 2
            return min(pots, self.most_pots or math.inf) * pot
        return {CHIPS: self.number, LEAST: 0, STACK: behind}[self.unit]


ALL_IN = Size(STACK)


class Menu(NamedTuple):
    """One player's sizes on one street. All-in is offered only where it is listed."""

    bets: tuple[Size, ...] = ()
    raises: tuple[Size, ...] = ()
    donk_bets: tuple[Size, ...] | None = None  # After calling the last street's bet; else `bets`.
    max_raises: int | None = None  # After the street's bet and so many raises, only all-in is left.


@dataclass(frozen=True)
class BetSizes(Sizes):
    """The sizes of one spot.

    >>> spot = Betting.from_spot(pot=100, stack=400, round=2)
    >>> menu = Menu(bets=parse_sizes("e"), raises=parse_sizes("2.5x, all-in"))
    >>> sizes = BetSizes(((menu, menu),) * 4, start=spot.spent[0])
    >>> [action - 50 for action in sizes.actions(spot.play(50 + 100))[2:]]
    [250, 400]
    """

    menus: tuple[tuple[Menu, Menu], ...]  # [round][player]
    start: int  # What each player counts as having put in when the spot begins.

    def actions(self, betting: Betting) -> list[int]:
        passive = betting.passive_actions()
        return passive + sorted(self._amounts(betting)) if betting.raise_amounts() else passive

    def memory(self, betting: Betting) -> Hashable:
        has_donk_bets = self.menus[betting.round][0].donk_bets is not None
        street_start = self._street_start(betting) if self._has_multiples else 0
        return has_donk_bets and _would_donk(betting), street_start

    def offered(self, betting: Betting) -> tuple[Size, ...]:
        """The sizes of the player who is to act."""
        menu = self.menus[betting.round][betting.player]
        if menu.max_raises is not None and betting.raises > menu.max_raises:
            return (ALL_IN,)
        if betting.raises:
            return menu.raises
        return menu.donk_bets if menu.donk_bets is not None and _would_donk(betting) else menu.bets

    def amount(self, size: Size, betting: Betting) -> int:
        """The action: to the nearest chip, lifted to the least legal amount, capped at all-in."""
        if size.unit == POTS:
            return betting.raise_by_fraction(size.number)
        street_start = self._street_start(betting) if size.unit == MULTIPLE else 0
        return betting.raise_by_chips(size.added_chips(betting, street_start))

    def _amounts(self, betting: Betting) -> set[int]:
        return {self.amount(size, betting) for size in self.offered(betting)}

    def _street_start(self, betting: Betting) -> int:
        earlier = betting.line.rpartition("/")[0]
        return int(earlier.rpartition("r")[2].rstrip("c/")) if "r" in earlier else self.start

    @functools.cached_property
    def _has_multiples(self) -> bool:
        raises = (size for menus in self.menus for menu in menus for size in menu.raises)
        return any(size.unit == MULTIPLE for size in raises)


def _would_donk(betting: Betting) -> bool:
    """Whether the first player opens a street, having called a bet to end the last one."""
    if not betting.line.endswith("/"):
        return False
    last_street = betting.line.split("/")[-2]
    return "r" in last_street and (last_street.count("r") + last_street.count("c")) % 2 == 1


def parse_sizes(text: str, *, bare_percent: bool = False) -> tuple[Size, ...]:
    """Reads a list of sizes. A bare number is in pots or, with `bare_percent`, in percent.

    >>> print(*parse_sizes("1/3 pot, 2.5x, 100 chips, 3bb, e, 2e150%, all-in"))
    33.3333333333% 2.5x 100c 3bb e 2e150% a
    """
    if match := re.search(r"(?i)(?<![\w.])([1-9]),(\d)(x|bb)\b", text):
        whole, tenths, unit = match.groups()
        raise InputError(
            f"{quoted(match[0])} could be one size or two; "
            f"write {whole}.{tenths}{unit} or {whole}{unit},{tenths}{unit}"
        )
    tidy = re.sub(r"(?i)\bbig[ _-]?blinds?\b", "bb", text.replace("×", "x"))
    tidy = re.sub(r"(?i)(?<=\d)\s?(x|bb|c)(?:hips?|s)?\b(?!\s?(?:the )?pot)", r"\1", tidy)
    tidy = re.sub(r"(?i)(?<=\d)\s?x\s?(?:the )?pot", "p", tidy)
    words = (word for word in size_words(tidy) if word != "none")
    return tuple(dict.fromkeys(_parse_size(word, bare_percent) for word in words))


def _parse_size(word: str, bare_percent: bool) -> Size:
    if word in ("a", "ai", "jam", "shove"):
        return ALL_IN
    if word == LEAST:
        return Size(LEAST)
    cap = rf"(?:({_NUMBER})%{'?' if bare_percent else ''})?"
    if match := re.fullmatch(rf"([1-9]?)(?:e|geo|geometric){cap}", word):
        return Size(GEOMETRIC, int(match[1] or 0), float(match[2] or 0) / 100)
    if (match := re.fullmatch(rf"({_NUMBER})(x|c|bb)", word)) and float(match[1]):
        if match[2] == MULTIPLE and float(match[1]) <= 1:
            raise InputError(f"{quoted(word)} is no raise; write a multiple above 1, as in 2.5x")
        return Size(match[2], float(match[1]))
    try:
        (pots,) = parse_fractions(word)
    except InputError:
        raise InputError(
            f"{quoted(word)} is not a bet size; write {'' if bare_percent else '0.33, '}33%, "
            "2.5x (of the bet), 100c (chips), 3bb, e (geometric) or a (all-in)"
        ) from None
    return Size(POTS, pots / 100 if bare_percent and re.fullmatch(_NUMBER, word) else pots)
