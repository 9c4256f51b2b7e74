"""Sentences and lines, gathered into the measurements that they belong to."""

from __future__ import annotations

import datetime
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from marine_xr.core.damage import Report
from marine_xr.core.layout import Array
from marine_xr.readers.nortek.text.layouts import CELLS, MEASUREMENTS, ROWS, Column

_NINES = [
    -float(f"{'9' * whole}.{'9' * decimals}") for whole in range(1, 8) for decimals in range(7)
]
# A stopped clock gives any number of records one time; a repeat is looked for among the last few.
_COMPARED = 8


class Setup(NamedTuple):
    """What the text says of the instrument. None is unknown."""

    has_cells: bool | None = None
    model: str | None = None
    serial_number: str | None = None
    head_serial_number: str | None = None
    beams: int | None = None
    cells: int | None = None
    blanking_distance: float | None = None
    cell_size: float | None = None
    coordinate_system: str | None = None


@dataclass(slots=True)
class Record:
    """One measurement. `rows` has the text of each part by its kind and, say, its cell.

    in_turn: it came as it was measured, so that a step back in time is the clock's.
    """

    setup: Setup
    time: datetime.datetime
    file: str
    line: int
    rows: dict[tuple[str, str], str] = field(default_factory=dict)
    in_turn: bool = True

    @property
    def has_currents(self) -> bool:
        return any(kind in MEASUREMENTS or kind in CELLS for kind, _ in self.rows)

    @property
    def last_cell(self) -> int:
        return max((int(cell) for kind, cell in self.rows if kind in CELLS), default=0)


class Table:
    """Rows of one kind, decoded. `record` has the index of each row's record."""

    def __init__(self, kind: str, found: Sequence[tuple[int, str, str]]) -> None:
        numbers, self.labels, texts = zip(*found, strict=True)
        self.record = np.array(numbers, int)
        self.tails: list[Array] = []
        layout = ROWS[kind]
        width = len(layout.columns)
        self.steps = {column.name: float(column.step) for column in layout.columns}
        if layout.repeated:
            rows = [text.split(",") for text in texts]
            self.tails = [_numbers(layout.repeated, row[width:]) for row in rows]
            cells = [cell for row in rows for cell in row[:width]]
        else:
            cells = ",".join(texts).split(",")
        self.columns = {
            column.name: _numbers(column, cells[at::width])
            for at, column in enumerate(layout.columns)
            if column.name
        }


def tables(records: Iterable[Record], kinds: Collection[str]) -> dict[str, Table]:
    """A table for each of `kinds` that the records hold."""
    found = defaultdict(list)
    for number, record in enumerate(records):
        for (kind, label), text in record.rows.items():
            if kind in kinds:
                found[kind].append((number, label, text))
    return {kind: Table(kind, rows) for kind, rows in found.items()}


def times_of(records: Iterable[Record], shift: int) -> Array:
    """`shift` microseconds later than their clocks."""
    times = np.array([each.time for each in records], "M8[us]") + np.timedelta64(shift, "us")
    return np.asarray(times, "M8[ns]")


def joined(records: Iterable[Record], report: Report) -> list[Record]:
    """The records less repeats. One that was sent in pieces, or in part twice, becomes whole."""
    kept: list[Record] = []
    by_time: defaultdict[datetime.datetime, list[Record]] = defaultdict(list)
    for record in records:
        for earlier in by_time[record.time][-_COMPARED:]:
            shared = earlier.rows.keys() & record.rows.keys()
            if all(earlier.rows[key] == record.rows[key] for key in shared):
                report.note("repeated_records", bool(shared))
                earlier.rows |= record.rows
                break
        else:
            by_time[record.time].append(record)
            kept.append(record)
    return kept


def _numbers(column: Column, cells: Sequence[str]) -> Array:
    if column.base != 10:
        return np.array([int(cell, column.base) for cell in cells], np.float64)
    values = np.array([cell or "nan" for cell in cells], np.float64)
    values[(values <= -column.nines) & np.isin(values, _NINES)] = np.nan
    return values if column.scale == 1 else values * column.scale
