"""Rows of numbers in a text file, however it was saved."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from marine_xr.core.damage import Report
from marine_xr.core.layout import Array
from marine_xr.core.tables import parse_numbers, sniff_separator, split_rows

_MISSING = re.compile(r"|[-+]?nan(\(\w*\))?|-?1\.#(ind|qnan)0*|#?n/?a|null", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[\d.]")


@dataclass(frozen=True)
class Rows:
    """lines: each row's line number. texts: the columns that were asked for as text."""

    lines: Array
    values: Array
    texts: dict[int, Array] = field(default_factory=dict)


def cells_of(text: str) -> list[tuple[int, list[str]]]:
    """Each line's number and cells, whether a mark or only spaces lie between them."""
    separator = sniff_separator(text)
    if separator not in text or (
        separator == "," and re.search(r"\d +-?\d+,?\d* +-?\d", text[:4096])
    ):
        return [(n, line.split()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    return split_rows(text, separator)


def read_rows(
    text: str, width: int, file: str, report: Report, worded: Collection[int] = ()
) -> Rows:
    """The rows of `width` cells. Titles are passed over, and other lines are damage."""
    if not worded and (plain := _plain_rows(text, width)):
        return plain
    rows = cells_of(text)
    first = next((n for n, (_, cells) in enumerate(rows) if _is_data(cells)), len(rows))
    titles = [cells for _, cells in rows[:first]]
    rows = [row for row in rows[first:] if row[1] not in titles and not row[1][0].startswith("#")]
    lines = text.split("\n")
    # A spreadsheet writes a missing last value as an empty cell.
    marks = max(sniff_separator(text), "")
    rows = [
        (
            n,
            cells + [""] * (width - len(cells))
            if lines[n - 1].count(marks) == width - 1 and len(cells) < width - 1
            else cells,
        )
        for n, cells in rows
    ]
    fitting = [row for row in rows if len(row[1]) == width]
    cells = np.array([row[1] for row in fitting], object).reshape(-1, width)
    values = parse_numbers(cells.ravel().tolist()).reshape(-1, width)
    sound = np.ones(len(fitting), bool)
    for row, column in np.argwhere(np.isnan(values)).tolist():
        sound[row] &= column in worded or bool(_MISSING.fullmatch(cells[row, column]))
    numbers = np.array([row[0] for row in fitting], np.int64)[sound]
    if numbers.size and (bad := np.setdiff1d([row[0] for row in rows], numbers)).size:
        cause = f"found {lines[bad[0] - 1].strip()[:40]!r}; expected a row of {width} values"
        report.damage("bad_lines", file, f"line {bad[0]}", cause, len(bad))
    return Rows(numbers, values[sound], {each: cells[sound, each].astype(str) for each in worded})


def _is_data(cells: list[str]) -> bool:
    return 2 * sum(bool(_NUMBER.match(cell)) for cell in cells) > len(cells)


def _plain_rows(text: str, width: int) -> Rows | None:
    """A file as the maker wrote it, which numpy reads many times faster."""
    text = text.rstrip("\n")
    try:
        with warnings.catch_warnings(action="ignore"):
            values = np.loadtxt(
                io.StringIO(text), delimiter=sniff_separator(text[:4096]), comments=None, ndmin=2
            )
    except ValueError:
        return None
    if values.shape != (text.count("\n") + 1, width):
        return None
    return Rows(np.arange(1, len(values) + 1), np.where(np.isinf(values), np.nan, values))
