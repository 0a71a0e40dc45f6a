"""What an experiment hands back.

An experiment is a module of this package with `define_flags(flag_values)` and
`run(flags, progress) -> Outcome`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure


@dataclass(frozen=True)
class ResultTable:
    """A table for the terminal."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Outcome:
    """The same results three ways."""

    results: dict[str, Any]  # The top-level fields of NAME.json.
    tables: Sequence[ResultTable]
    figure: Figure
    notes: Sequence[str] = ()  # Printed under the tables.
