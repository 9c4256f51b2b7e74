"""Long columns of text, converted quickly where they are plain and by `core.tables` where not."""

from __future__ import annotations

import binascii
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from marine_xr.core.layout import Array, gather
from marine_xr.core.parts import Bytes
from marine_xr.core.tables import parse_numbers, parse_times

_EARLIEST, _LATEST = (np.frombuffer(clock, np.uint8) for clock in (b"00:00:00", b"29:59:59"))
_LINE_END = ord("\n")
_BLOCK = 2**18  # Small enough to stay in the processor's cache.
_WIDEST = 4096
_MOST_DIGITS = 15
_SECONDS = np.array([36000, 3600, 0, 600, 60, 0, 10, 1], np.int32)


class Cells(Sequence[str]):
    """A column of ASCII, held as rows of bytes that line ends pad to one width.

    Making a string of every cell would take longer than all the rest of reading a table.
    """

    def __init__(self, rows: Bytes) -> None:
        self.rows = rows

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self._texts[index]
        return self.rows[index].tobytes().decode().rstrip("\n")

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def __contains__(self, text: object) -> bool:
        padded = str(text).encode().ljust(self.rows.shape[1], b"\n")
        return bool((_whole(self.rows) == padded).any())

    @cached_property
    def _texts(self) -> list[str]:
        return [cell.decode().rstrip("\n") for cell in _whole(self.rows).tolist()]


def split_columns(
    body: str, separator: str, wanted: Sequence[int]
) -> tuple[int, list[Cells]] | None:
    """The width and some columns of a table, if it is ASCII, not indented, and regular."""
    if not body.isascii() or not separator.isascii():
        return None
    buffer = np.full(len(body) + 2 + _WIDEST, _LINE_END, np.uint8)
    found = [np.zeros(1, np.intp)]
    for at in range(0, len(body), _BLOCK):
        block = np.frombuffer(body[at : at + _BLOCK].encode(), np.uint8)
        buffer[at + 1 : at + 1 + len(block)] = block
        found.append(at + 1 + np.flatnonzero((block == ord(separator)) | (block == _LINE_END)))
    marks = np.concatenate([*found, [len(body) + 1]])
    lines = np.flatnonzero(buffer[marks] == _LINE_END)
    if (width := int(lines[1])) <= max(wanted) or (np.diff(lines) != width).any():
        return None
    columns = []
    for at in wanted:
        starts = marks[at:-1:width] + 1
        sizes = marks[at + 1 :: width] - starts
        if (most := int(sizes.max()) + 1) > min(_WIDEST, 4 * len(buffer) // len(sizes)):
            return None
        rows = gather(buffer, starts, most)
        for place in range(sizes.min(), most):
            rows[sizes <= place, place] = _LINE_END
        if (rows[:, 0] == ord(" ")).any():
            return None
        columns.append(Cells(rows))
    return width, columns


def _whole(rows: Bytes) -> Array:
    """Each row as one item."""
    items: Array = rows.view(f"S{rows.shape[1]}")[:, 0]
    return items


def _rows(cells: Sequence[str]) -> Bytes | None:
    """The cells as rows that end in a line end, if they are of one width."""
    if isinstance(cells, Cells):
        return cells.rows
    text = "\n".join([*cells, ""]).encode("ascii", "replace")
    width = text.find(b"\n") + 1
    if not width or len(text) != width * len(cells):
        return None
    return np.frombuffer(text, np.uint8).reshape(-1, width)


def _changes(rows: Bytes) -> Array:
    """The rows that differ from the one before."""
    items = _whole(rows)
    return np.flatnonzero(np.append(True, items[1:] != items[:-1]))


def to_codes(cells: Sequence[str]) -> tuple[Array, Array]:
    """Each cell's index among the distinct ones, and those."""
    if not isinstance(cells, Cells):
        return pd.factorize(objects(cells))
    firsts = _changes(cells.rows)
    codes, distinct = pd.factorize(objects(list(Cells(cells.rows[firsts]))))
    return np.repeat(codes, np.diff(firsts, append=len(cells))), distinct


def to_payloads(cells: Sequence[str]) -> list[bytes] | None:
    """Payloads of one length from plain hexadecimal, unless a spreadsheet may have rounded one."""
    if not isinstance(cells, Cells) or cells.rows.shape[1] < 3:
        return None
    digits = cells.rows[:, :-1]
    try:
        data = binascii.a2b_hex(digits.tobytes())
    except ValueError:
        return None
    if digits.shape[1] % 2 or (_whole(digits[:, -5:]) == b"00000").any():
        return None
    payloads: list[bytes] = np.frombuffer(data, f"V{digits.shape[1] // 2}").tolist()
    return payloads


def to_numbers(cells: Sequence[str]) -> Array:
    if isinstance(cells, Cells) and cells.rows.shape[1] < _MOST_DIGITS:
        digits = cells.rows - ord("0")
        if ((digits <= 9) | (cells.rows == _LINE_END)).all():
            whole = np.where(digits[:, 0] <= 9, 0.0, np.nan)
            for column in digits.T:
                whole = np.where(column <= 9, 10 * whole + column, whole)
            return whole
    return parse_numbers([cell or "nan" for cell in cells])


def to_times(cells: Sequence[str], dayfirst: bool | None) -> Array:
    """Where all cells have one width and end in hh:mm:ss, only each day's first is parsed."""
    if (rows := _rows(cells)) is None or (width := rows.shape[1]) < len("1/1/24 00:00:00"):
        return parse_times(list(cells), dayfirst)
    at = width - len("00:00:00\n") - cells[0].endswith("Z")
    digits = rows[:, at : at + len(_SECONDS)] - _EARLIEST
    seconds = digits @ _SECONDS
    clocks = (digits <= _LATEST - _EARLIEST).all() and seconds.max() < 86400
    if not clocks or (rows[:, at + len(_SECONDS) :] != rows[0, at + len(_SECONDS) :]).any():
        return parse_times(list(cells), dayfirst)
    firsts = _changes(rows[:, :at])
    clock = seconds.astype("timedelta64[s]")
    midnights = parse_times([cells[row] for row in firsts.tolist()], dayfirst) - clock[firsts]
    found: Array = np.repeat(midnights, np.diff(firsts, append=len(cells))) + clock
    return found


def objects(items: Sequence[object]) -> Array:
    """An array of the items themselves: numpy's own strings would lose trailing NULs."""
    return np.fromiter(items, object, len(items))
