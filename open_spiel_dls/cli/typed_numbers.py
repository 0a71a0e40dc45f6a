"""Flags that hold numbers, read as people write them."""

import re
from typing import Any

from absl import flags

_GROUPED = re.compile(r"[1-9]\d{0,2}([, ']\d{3})+")
_POWER_OF_TEN = re.compile(r"\d{1,9}(\.\d{0,9})?(e\+?\d{1,2})?", re.IGNORECASE)


def forgive_numbers(values: flags.FlagValues) -> None:
    """Lets whole numbers be `10,000` or `1e4`, and others `50%`."""
    for name in values:
        flag = values[name]
        if flag.flag_type() in ("int", "float"):
            flag.parser = _Forgiving(flag.parser)


class _Forgiving(flags.ArgumentParser):
    def __init__(self, parser: Any) -> None:
        self._parser = parser

    def flag_type(self) -> str:
        return self._parser.flag_type()

    def parse(self, argument: Any) -> Any:
        if isinstance(argument, str):
            argument = (parse_whole if self.flag_type() == "int" else _real)(argument.strip())
        return self._parser.parse(argument)


def parse_whole(text: str) -> int:
    """Raises `ValueError`, as absl expects."""
    if _GROUPED.fullmatch(text):
        return int(re.sub(r"\D", "", text))
    # Some write 1.000 for a thousand, so that is not read as one.
    if _POWER_OF_TEN.fullmatch(text) and float(text).is_integer() and text[-4:] != ".000":
        return int(float(text))
    try:
        return int(text, 0 if text[:2].lower() in ("0x", "0o") else 10)
    except ValueError:
        raise ValueError("it is not a whole number, such as 1000") from None


def _real(text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise ValueError("it is not a number, such as 0.5 or 50%") from None
