"""Range text, as players type it and as PioSOLVER, GTO+, Equilab and MonkerSolver export it.

A range is a weight from 0 to 1 for each hand of a deck.
"""

import itertools
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from open_spiel_dls.games.errors import InputError, Notify, unheard
from open_spiel_dls.games.poker.cards import FULL_DECK, RANKS, SUITS, Deck, hand_index, plain_cards
from open_spiel_dls.games.poker.quoting import quoted

MAX_CHARACTERS = 200_000  # Every hand with a weight of twenty digits takes a fifth of this.

_RANK = "([2-9tjqka])"
_CARD = "(?:[2-9tjqka]|10)[cdhs♣♦♥♠]"
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_MONKER_WEIGHT = r"(?i)([01](?:[.,]\d+)?|\d[.,]\d+e-\d+)(?:\s*;\s*(?:[-+\d.,e]*|nan))?"
_EVERY_HAND = ("random", "any", "any2", "all", "atc", "xx", "*", "100%")
_PUNCTUATION = str.maketrans("‐‑–—−\"'“”‘’", "-----      ", "\ufeff\u200b\ufe0e\ufe0f")


class _Pattern(NamedTuple):
    """Hands of two ranks. `suits` is "" for all, "s", "o", or the two cards' suits."""

    high: int
    low: int
    suits: str

    def hands(self, deck: Deck) -> Iterator[int]:
        if self.high >= deck.ranks:
            return
        for first, second in itertools.product(range(deck.suits), repeat=2):
            cards = deck.card(self.high, first), deck.card(self.low, second)
            names = ("", "s" if first == second else "o", SUITS[first] + SUITS[second])
            if cards[0] != cards[1] and self.suits in names:
                yield hand_index(*cards)


def parse_range(
    text: str, deck: Deck = FULL_DECK, *, notify: Notify = unheard
) -> NDArray[np.float64]:
    """Reads range text as [hand] weights. Where entries overlap, the later one holds.

    `notify` is told our reading of whatever other programs read differently.

    >>> float(parse_range("AJo+").sum()), float(parse_range("[50]AKs,QQ[/50], A5s-A4s:25%").sum())
    (36.0, 7.0)
    """
    if re.search(r"(?im)^\s*(#Range[01]#|set_range (oop|ip) )", text[:MAX_CHARACTERS]):
        raise InputError("this is a PioSOLVER tree file, with both ranges; give it as --tree")
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the range has {len(text):,} characters; the most is {MAX_CHARACTERS:,}")
    words = _words(_from_monker(text) or text)
    if tag := re.search(r"(?m)^[^#\n]*(#[^#\s][^#\n]*#|(?:(?<=,)|(?<=, ))#\w+)", text):
        notify(f"{quoted(tag[1].strip())} starts a comment, so the rest of its line is left out")
    if not words:
        raise InputError("the range is empty; list some hands, as in QQ+,AKs,AQo:0.5")
    if len(words) == deck.num_hands and all(map(_is_bare_weight, words)):
        return np.array([_weight(word, word) for word in words])
    weights = np.full(deck.num_hands, np.nan)
    hands_of: dict[str, NDArray[np.intp]] = {}
    notices: dict[str, str] = {}  # The first of each kind.
    for name, weight in _weighted_names(words, notices):
        if name not in hands_of:
            hands_of[name] = np.array(_named_hands(name, deck))
            if reading := _rising_connectors(name):
                notices.setdefault("connectors", f"{quoted(name)} is read as {reading}")
        hands = hands_of[name]
        if "overlap" not in notices and (changed := abs(weights[hands] - weight) > 0).any():
            hand = hands[changed][-1]
            notices["overlap"] = (
                f"where entries overlap, the later one holds: {quoted(name)} gives "
                f"{deck.hand_text(hand)} the weight {weight:g}, in place of {weights[hand]:g}"
            )
        weights[hands] = weight
    for notice in notices.values():
        notify(notice)
    return np.nan_to_num(weights)


def _from_monker(text: str) -> str | None:
    """A MonkerSolver `.rng` file has a hand on one line, and `weight;value` on the next."""
    lines = [line for line in text.translate(_PUNCTUATION).splitlines() if line.strip()]
    if len(lines) < 2 or _is_bare_weight(lines[0].strip()):
        return None
    weights = [re.fullmatch(_MONKER_WEIGHT, line.strip()) for line in lines[1::2]]
    if not weights[0] or not re.fullmatch(r"\w{2,4}", lines[0].strip()):
        return None
    entries = []
    for hand, weight in itertools.zip_longest(lines[::2], weights):
        if not weight:
            raise InputError(
                f"this is a MonkerSolver range, but no weight follows {quoted(hand.strip())}; "
                "the file may be cut off"
            )
        entries.append(f"{hand.strip()}:{weight[1].replace(',', '.')}")
    return " ".join(entries)


def _rising_connectors(name: str) -> str | None:
    """Some programs raise only the kicker, and so read T9s+ as T9s alone."""
    match = re.fullmatch(f"{_RANK}{_RANK}([so]?)\\+", plain_cards(name).lower())
    patterns = _patterns(name) if match and match[1] != match[2] else []
    if len({pattern.high for pattern in patterns}) < 2:
        return None
    return ", ".join(RANKS[high] + RANKS[low] + suits for high, low, suits in patterns)


def _words(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", text).translate(_PUNCTUATION)
    text = " ".join(re.sub("#.*", "", text.replace("\r", "\n")).split())
    text = re.sub(r" (?=[-+:@%\]])|(?<=[-:@\[/]) ", "", text)
    text = re.sub(rf"(?i)(?<![^ ,;\]])({_CARD}) ({_CARD})(?!\w)", r"\1\2", text)
    text = re.sub(r"([:\[/]\d+),(\d+)(?![^ ,;%\]])([%\]]?)", _decimal_comma, text)
    return re.findall(r"\[[^\[\] ]*\]?|\]|[^ ,;\[\]]+", text)


def _is_bare_weight(word: str) -> bool:
    """PioSOLVER lists a range as one number for each hand, in our order of hands."""
    return bool(_NUMBER.fullmatch(word)) and not re.fullmatch(_RANK * 2, word)


def _decimal_comma(match: re.Match[str]) -> str:
    whole, digits, closer = match.groups()
    if closer or not re.fullmatch(_RANK * 2, plain_cards(digits).lower()):
        return f"{whole}.{digits}{closer}"
    if whole == ":0":
        raise InputError(
            f'"0,{digits}" could be one weight, or a weight of 0 and the hand {digits}; '
            f'write "0.{digits}" or "0, {digits}"'
        )
    return match[0]


def _weighted_names(words: list[str], notices: dict[str, str]) -> Iterator[tuple[str, float]]:
    group, group_weight = "", 1.0
    for word in words:
        if small := re.search(r"(?:@|^\[)(0?\.\d*[1-9]\d*|1(?:\.0*)?)\]?$", word):
            reading = f"{quoted(word)} is read in percent, as a weight of {float(small[1]) / 100:g}"
            notices.setdefault("percent", f"{reading}; after a colon, weights run from 0 to 1")
        if word[0] not in "[]":
            name, sign, weight = re.split("([:@]|$)", word, maxsplit=1)
            yield name, group_weight * (_weight(weight, word, percent=sign == "@") if sign else 1)
            continue
        tag = re.fullmatch(r"\[(/?)(.*)\]", word)
        if not tag or bool(tag[1]) != bool(group):
            raise InputError(f"{quoted(word)} is out of place; write a group as [50]AKs,QQ[/50]")
        if not tag[1]:
            group, group_weight = word, _weight(tag[2], word, percent=True)
        elif tag[2] and _weight(tag[2], word, percent=True) != group_weight:
            raise InputError(f"{quoted(word)} does not match {quoted(group)}; give both one weight")
        else:
            group, group_weight = "", 1.0
    if group:
        raise InputError(f"{quoted(group)} is never closed; write a group as [50]AKs,QQ[/50]")


def _weight(text: str, word: str, *, percent: bool = False) -> float:
    number = text.removesuffix("%")
    if not _NUMBER.fullmatch(number):
        raise InputError(f"the weight in {quoted(word)} is not a number; write AKs:0.5 or AKs:50%")
    weight = float(number) / (100 if percent or number != text else 1)
    if not 0 <= weight <= 1:
        raise InputError(
            f"the weight in {quoted(word)} is {'negative' if weight < 0 else 'too large'}; "
            "weights run from 0 to 1, or from 0% to 100%"
        )
    return abs(weight)


def _named_hands(name: str, deck: Deck) -> list[int]:
    if name.lower() in _EVERY_HAND:
        return list(range(deck.num_hands))
    if name.endswith("%"):
        raise InputError(
            f"{quoted(name)}: programs rank the top hands differently; "
            "list the hands, as in 77+,ATs+,KQo"
        )
    hands = [hand for pattern in _patterns(name) for hand in pattern.hands(deck)]
    if not hands:
        raise InputError(
            f"{quoted(name)} is not in this deck, which has the ranks {RANKS[: deck.ranks]} "
            f"and the suits {SUITS[: deck.suits]}"
        )
    return hands


def _patterns(name: str) -> list[_Pattern]:
    plain = plain_cards(name).lower()
    if any_kicker := re.fullmatch(rf"([3-9tjqka])x([so]?)(\+|-{_RANK}x\2)?", plain):
        last = "a" if any_kicker[3] == "+" else any_kicker[4] or any_kicker[1]
        least, most = sorted(RANKS.index(rank.upper()) for rank in (any_kicker[1], last))
        highs = range(least, most + 1)
        return [_Pattern(high, low, any_kicker[2]) for high in highs for low in range(high)]
    if "-" in plain:
        start, _, end = plain.partition("-")
        return _span(_pattern(start, name), _pattern(end, name), name)
    first = _pattern(plain.removesuffix("+"), name)
    if not plain.endswith("+"):
        return [first]
    gap, ace = first.high - first.low, len(RANKS) - 1
    if gap <= 1:  # Pairs and connectors have no higher kicker, so both cards rise.
        return _span(first, first._replace(high=ace, low=ace - gap), name)
    return _span(first, first._replace(low=first.high - 1), name)


def _span(start: _Pattern, end: _Pattern, name: str) -> list[_Pattern]:
    start, end = sorted((start, end))
    gap, last_gap = start.high - start.low, end.high - end.low
    if start.suits == end.suits and gap == last_gap:
        return [_Pattern(low + gap, low, end.suits) for low in range(start.low, end.low + 1)]
    if start.suits == end.suits and start.high == end.high and last_gap:
        return [end._replace(low=low) for low in range(start.low, end.low + 1)]
    raise InputError(
        f"{quoted(name)} is not a span of hands; its ends need the same suits, "
        "and the same top card or gap, as in A5s-A2s, T9s-65s or JJ-77"
    )


def _pattern(plain: str, name: str) -> _Pattern:
    if match := re.fullmatch(f"{_RANK}{_RANK}([so]?)", plain):
        low, high = sorted(RANKS.index(rank.upper()) for rank in match.group(1, 2))
        if high != low or match[3] != "s":
            return _Pattern(high, low, match[3])
    elif re.fullmatch(f"({_RANK}[cdhs]){{2}}", plain) and plain[:2] != plain[2:]:
        (low, low_suit), (high, high_suit) = sorted(
            (RANKS.index(card[0].upper()), card[1]) for card in (plain[:2], plain[2:])
        )
        return _Pattern(high, low, high_suit + low_suit)
    raise InputError(f"{quoted(name)} is not a hand; write AKs, AKo or AhKd")
