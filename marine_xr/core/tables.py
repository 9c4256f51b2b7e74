"""Delimited text, whatever its separator, decimal mark and way of writing times."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from marine_xr.core.layout import Array
from marine_xr.core.times import NAT, TIME, unix_times

_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?$', re.IGNORECASE)
_DAY_AND_MONTH = re.compile(r"(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d{2})(?!\d)(.*)")
_YEAR_FIRST = re.compile(r"\d{4}([-/.]\d|\d{4}T)|.*[A-Za-z]{3}.*\d{4}")
_UNIX_RANGE = (3e8, 2**32)
_SERIAL_RANGE = (29221, 73051)  # A spreadsheet's day numbers for 1980 and 2100.
_SERIAL_OF_1970 = 25569


class AmbiguousDates(ValueError):
    """Dates such as 03/04/2024, with nothing to tell the day from the month."""

    def __init__(self, index: int, text: str) -> None:
        super().__init__(index, text)
        self.index = index

    def __str__(self) -> str:
        return (
            f"day and month cannot be told apart in {self.args[1]!r}; "
            "pass dayfirst=True or dayfirst=False"
        )


def sniff_separator(text: str) -> str:
    """The separator of most lines. A comma comes last, since it may be the decimal mark."""
    lines = [line for line in text[: 2**16].split("\n") if line.strip()]
    if lines and (declared := _SEPARATOR_LINE.match(lines[0])):
        return declared[1]
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    counts = Counter(mark for line in bare for mark in "\t;|," if mark in line)
    most = max(counts.values(), default=0)
    return next((mark for mark in "\t;|" if counts[mark] > 0.6 * most), ",")


def split_rows(text: str, separator: str | None = None) -> list[tuple[int, list[str]]]:
    """Each line's number and its trimmed cells, less empty lines and trailing empty cells.

    A line is a row: a stray quote costs one line, not the rest of the file.
    """
    separator = separator or sniff_separator(text)
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        cells = [cell.strip() for cell in _split(line, separator)]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (number == 1 and _SEPARATOR_LINE.match(line)):
            rows.append((number, cells))
    return rows


def parse_numbers(cells: Sequence[str]) -> Array:
    """Floats from text with either decimal mark; NaN for what is not a finite number."""
    joined = "\n".join(cells).replace(",", ".").replace("\u2212", "-")
    plain = joined.split("\n") if len(cells) else []
    try:
        if "_" in joined:  # Python would read 1_0 as ten.
            raise ValueError(joined)
        values = np.array(plain, np.float64)
    except ValueError:
        values = np.array(pd.to_numeric(np.array(plain, object), errors="coerce"), np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def parse_times(cells: Sequence[str], dayfirst: bool | None = None) -> Array:
    """UTC times from ISO 8601, local forms, Unix seconds or a spreadsheet's day numbers.

    What is none of these is NaT. Raises AmbiguousDates unless `dayfirst` or the dates themselves
    settle which of two small numbers is the day.
    """
    numbers = parse_numbers(cells)
    is_serial = (numbers >= _SERIAL_RANGE[0]) & (numbers < _SERIAL_RANGE[1])
    is_unix = (numbers >= _UNIX_RANGE[0]) & (numbers < _UNIX_RANGE[1])
    from_serial = np.rint((np.where(is_serial, numbers, np.nan) - _SERIAL_OF_1970) * 86400)
    times = unix_times(np.where(is_unix, numbers, from_serial))
    if (worded := np.flatnonzero(np.isnan(numbers))).size:
        texts = _year_first({index: cells[index] for index in worded.tolist()}, dayfirst)
        parsed = _parse(texts, "ISO8601")
        for form in ("%d/%b/%Y %H:%M:%S", "mixed"):  # The last takes anything, but slowly.
            if (left := np.flatnonzero(np.isnat(parsed) & (texts != ""))).size:
                parsed[left] = _parse(texts[left], form)
        times[worded] = parsed
    return times


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def _year_first(cells: dict[int, str], dayfirst: bool | None) -> Array:
    """Rewrite 31/01/2024 as 2024-01-31, and blank what holds no whole date."""
    dates = {index: match for index, text in cells.items() if (match := _DAY_AND_MONTH.match(text))}
    if dates and dayfirst is None:
        first = sum(int(match[1]) > 12 for match in dates.values())
        second = sum(int(match[2]) > 12 for match in dates.values())
        unclear = [index for index, match in dates.items() if int(match[1]) != int(match[2])]
        dotted = all(match[0][match.end(1)] == "." for match in dates.values())
        if unclear and first == second and not dotted:
            raise AmbiguousDates(unclear[0], cells[unclear[0]])
        dayfirst = first >= second
    texts = {index: text if _YEAR_FIRST.match(text) else "" for index, text in cells.items()}
    for index, match in dates.items():
        day, month = (match[1], match[2]) if dayfirst else (match[2], match[1])
        year = match[3] if len(match[3]) == 4 else ("19" if match[3] >= "70" else "20") + match[3]
        texts[index] = f"{year}-{month:0>2}-{day:0>2}{match[4]}" if int(month) <= 12 else ""
    return np.array(list(texts.values()), object)


def _parse(texts: Array, form: str) -> Array:
    stamps = pd.to_datetime(texts, format=form, errors="coerce", utc=True).tz_convert(None)
    times = stamps.to_numpy().astype("datetime64[us]")
    held = (times >= np.datetime64("1900")) & (times < np.datetime64("2200"))
    return np.where(held, times, NAT.astype(times.dtype)).astype(TIME)
