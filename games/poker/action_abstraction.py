"""Action abstractions: which of the legal raises a betting tree keeps."""

import dataclasses
import json
import math
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.betting import Betting
from open_spiel_dls.games.poker.quoting import quoted
from open_spiel_dls.games.poker.sizes import Sizes

_NAMED_SIZES = {"half": 0.5, "p": 1.0, "pot": 1.0}
_LEAST_PERCENTAGE = 10


@dataclass(frozen=True)
class ActionAbstraction(Sizes):
    """Bet sizes as fractions of the pot. All-in is offered wherever a raise is.

    Attributes:
        fractions: `[round][raises so far on the round]` holds the sizes on offer. At both
            levels the last entry stands for all later ones. Round 0 is before the flop, where
            the opening raise takes entry 0. An empty entry leaves only all-in.
        max_raises: After this many bets and raises on a round, a player may only fold or call.
        off_tree: Further raises, as pairs of a `Betting.line` and an amount.

    >>> ActionAbstraction.of(bets=[0.5, 1]).actions(Betting.from_blinds())
    [0, 1, 200, 300, 20000]
    """

    fractions: tuple[tuple[tuple[float, ...], ...], ...]
    max_raises: int | None = None
    off_tree: tuple[tuple[str, int], ...] = ()

    def __post_init__(self) -> None:
        # Lists become sorted tuples, so that equal abstractions compare and hash alike.
        by_round = map(_listed, _listed(self.fractions))
        fractions = tuple(tuple(map(_checked_sizes, by_raises)) for by_raises in by_round)
        off_tree = tuple(sorted({(str(line), int(amount)) for line, amount in self.off_tree}))
        object.__setattr__(self, "fractions", fractions)
        object.__setattr__(self, "off_tree", off_tree)
        if not fractions or not all(fractions):
            raise InputError("fractions needs a list of sizes for every round, as in [[[0.5, 1]]]")
        if self.max_raises is not None:
            if not (count := re.fullmatch(r"\s*([0-9]{1,18})(\.0)?\s*", str(self.max_raises))):
                raise InputError(
                    f"max_raises={self.max_raises}: it must be a whole number, and not negative"
                )
            object.__setattr__(self, "max_raises", int(count[1]))

    @classmethod
    def of(
        cls,
        bets: Iterable[float],
        raises: Iterable[float] | None = None,
        *,
        max_raises: int | None = None,
    ) -> "ActionAbstraction":
        """The same sizes on every round. Raises take the sizes of bets unless given their own."""
        by_raises = (tuple(bets),) if raises is None else (tuple(bets), tuple(raises))
        return cls((by_raises,), max_raises)

    def with_off_tree(self, line: str, amount: int) -> "ActionAbstraction":
        """This abstraction, and a raise to `amount` after `line`."""
        return dataclasses.replace(self, off_tree=(*self.off_tree, (line, amount)))

    def actions(self, betting: Betting) -> list[int]:
        """The actions on offer, in rising order."""
        legal = betting.raise_amounts()
        if not legal:
            return betting.passive_actions()
        amounts = {at for line, at in self.off_tree if line == betting.line and at in legal}
        if self.max_raises is None or betting.raises < self.max_raises:
            by_raises = self.fractions[min(betting.round, len(self.fractions) - 1)]
            sizes = by_raises[min(betting.raises, len(by_raises) - 1)]
            amounts.update(map(betting.raise_by_fraction, sizes))
            amounts.add(betting.stack)
        return betting.passive_actions() + sorted(amounts)

    def memory(self, betting: Betting) -> Hashable:
        leads_off_tree = any(line.startswith(betting.line) for line, _ in self.off_tree)
        return betting.line if leads_off_tree else None

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "ActionAbstraction":
        try:
            return cls(**json.loads(text))
        except InputError:
            raise
        except (TypeError, ValueError, OverflowError, RecursionError) as error:
            raise InputError(
                f"not an action abstraction ({error}); "
                'write JSON such as {"fractions": [[[0.5, 1], [1]]], "max_raises": 4}'
            ) from error


def parse_fractions(text: str) -> tuple[float, ...]:
    """Reads bet sizes as people list them. All-in is implied, so naming it adds nothing.

    >>> parse_fractions("[0.5;1]"), parse_fractions("25%, 3/4, pot, all-in")
    ((0.5, 1.0), (0.25, 0.75, 1.0))
    """
    words = (word for word in size_words(text) if word not in ("a", "none"))
    return _checked_sizes(map(_parse_fraction, words))


def size_words(text: str) -> list[str]:
    """The entries of a list of sizes, in lower case and without spaces."""
    tidy = re.sub(r"all[ _-]?in", "a", " ".join(text.lower().split()))
    tidy = re.sub(r" (?=[%/])|(?<=/) |(?<=[\d%f])[ -]?(of )?(the )?pot\b", "", tidy)
    return re.findall(r"[^ ,;\[\]()]+", tidy)


def likely_percentages(text: str) -> list[float]:
    """The bare numbers in a list of sizes that are large enough to have been meant as percent."""
    words = size_words(re.sub(r"(?i)(?<=\d)\s*(?=[a-df-z×])", "_", text))  # These have a unit.
    numbers = [float(word) for word in words if re.fullmatch(r"[0-9]+(\.[0-9]*)?", word)]
    return [number for number in numbers if number >= _LEAST_PERCENTAGE]


def percentage_advice(number: float) -> str:
    return (
        f"{number:g} is {number:g} times the pot; for a percentage write {number:g}%, "
        f"and for pots {number:g}p"
    )


def _parse_fraction(word: str) -> float:
    if word in _NAMED_SIZES:
        return _NAMED_SIZES[word]
    number = r"((?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)"
    match = re.fullmatch(rf"{number}(?:/{number})?(%?)p?", word)
    if not match or not float(match[1]) or not float(match[2] or 1):
        raise InputError(
            f"{quoted(word)} is not a bet size; write a fraction of the pot above 0, "
            "as in 0.5, 50% or 1/2"
        )
    return float(match[1]) / float(match[2] or 1) / (100 if match[3] else 1)


def _listed(entries: Iterable[Any]) -> Iterable[Any]:
    """Text would be read a character at a time."""
    if isinstance(entries, str):
        raise InputError(f"fractions: {quoted(entries)} needs more brackets, as in [[[0.5, 1]]]")
    return entries


def _checked_sizes(sizes: Iterable[float | str]) -> tuple[float, ...]:
    if isinstance(sizes, str):
        return parse_fractions(sizes)
    distinct: set[float] = set()
    for each in sizes:
        if each is None or isinstance(each, list | tuple | dict):
            raise InputError(f"{quoted(str(each))} is not a bet size; give a fraction of the pot")
        distinct.update(parse_fractions(each) if isinstance(each, str) else [float(each)])
    for size in distinct:
        if not 0 < size < math.inf:
            raise InputError(f"{size} is not a bet size; give a fraction of the pot above 0")
    return tuple(sorted(distinct))
