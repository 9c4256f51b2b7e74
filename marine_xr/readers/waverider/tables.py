"""What every format is decoded into: columns of values in time, and whose they are."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from marine_xr.core.layout import Array, Field

MK4, MK3, ARGOS = "Mk4", "MkIII", "Argos"

Columns = dict[str, Array]


class TimeStatus(IntEnum):
    ANCHORED = 0
    EXTRAPOLATED = 1
    ESTIMATED = 2
    CLOCK_NOT_SET = 3


@dataclass(frozen=True)
class Table:
    """Records for one group. `seconds` count from 1970, or from the start if there is no date.

    packing: the scale and offset of the columns that were recorded as integers.
    """

    group: str
    seconds: Array
    columns: Columns
    packing: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def take(self, rows: Array) -> Table:
        columns = {name: values[rows] for name, values in self.columns.items()}
        return replace(self, seconds=self.seconds[rows], columns=columns)

    def split(self, groups: Mapping[str, Sequence[str]]) -> list[Table]:
        """A table for each of `groups`, of those of its columns that are here."""
        parts = {
            group: {name: self.columns[name] for name in names if name in self.columns}
            for group, names in groups.items()
        }
        return [replace(self, group=group, columns=each) for group, each in parts.items() if each]


@dataclass(frozen=True)
class Samples:
    """Displacements that stay in their files. A column is a type and a reader of its rows."""

    count: int
    span: tuple[float, float]
    rate: float
    columns: Mapping[str, tuple[str, Callable[[int, int], Array]]]


@dataclass(frozen=True)
class Holding:
    """What some files hold of one buoy. `read` is called only for the buoy that is opened.

    buoy: its datastamp; or the site in the files' names; or "" if nothing tells.
    """

    model: str
    buoy: int | str
    records: int
    read: Callable[[], Sequence[Table | Samples]]
    dated: bool = True


def packing_of(fields: Iterable[Field]) -> dict[str, tuple[float, float]]:
    return {each.name: each.packing for each in fields if each.packing}


def join(tables: Sequence[Table], tolerance: float = 0) -> Table:
    """One row a record, in order of time. Where two tables give a value, the earlier wins.

    Stamps within `tolerance` of an earlier table's are of the same record. Rows of one table that
    share a stamp are different records, as after a clock jump, and stay so.
    """
    if len(tables) == 1:
        seconds = tables[0].seconds
        is_sorted = (seconds[1:] >= seconds[:-1]).all()
        return tables[0] if is_sorted else tables[0].take(np.argsort(seconds, kind="stable"))
    keys: list[Array] = []
    for table in tables:
        known = np.unique(np.concatenate(keys).real) if keys and tolerance else np.empty(0)
        seconds = _snapped(table.seconds, known, tolerance)
        keys.append(seconds + 1j * _occurrences(seconds))
    records = np.unique(np.concatenate(keys))
    columns: Columns = {}
    for table, own in zip(tables, keys, strict=True):
        rows = np.searchsorted(records, own)
        for name, values in table.columns.items():
            columns[name] = _filled(columns.get(name), rows, values, len(records))
    for name, values in columns.items():  # Flags and ids are whole again if no row lacks them.
        kind = next(each.columns[name].dtype for each in tables if name in each.columns)
        if kind.kind in "iu" and not np.isnan(values).any():
            columns[name] = values.astype(kind)
    packing = {name: each for table in tables[::-1] for name, each in table.packing.items()}
    return Table(tables[0].group, records.real, columns, packing)


def concatenated(tables: Sequence[Table]) -> Table:
    """The rows of tables with the same columns, less those that are there twice."""
    seconds = np.concatenate([each.seconds for each in tables])
    columns = {
        name: np.concatenate([each.columns[name] for each in tables]) for name in tables[0].columns
    }
    whole = Table(tables[0].group, seconds, columns, tables[0].packing)
    if (np.diff(seconds) > 0).all():
        return whole
    return whole.take(distinct_rows(np.column_stack([seconds, *columns.values()]))[0])


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Where each different row first comes, in that order, and how often it does."""
    flat = np.ascontiguousarray(rows).reshape(len(rows), -1)
    whole = flat.view(f"V{flat.shape[1] * flat.itemsize}").ravel()
    _, first, copies = np.unique(whole, return_index=True, return_counts=True)
    order = np.argsort(first)
    return first[order], copies[order]


def nearest(known: Array, wanted: Array) -> Array:
    """The index in `known`, which is sorted, of the nearest to each of `wanted`."""
    found: Array = np.searchsorted((known[1:] + known[:-1]) / 2, wanted)
    return found


def blank(values: Array) -> object:
    """What stands for a missing value in a column."""
    return "" if values.dtype.kind == "U" else np.nan


def _snapped(seconds: Array, known: Array, tolerance: float) -> Array:
    if not known.size:
        return seconds
    near = known[nearest(known, seconds)]
    return np.where(np.abs(near - seconds) <= tolerance, near, seconds)


def _occurrences(seconds: Array) -> Array:
    """For each stamp, the number of equal ones before it."""
    order = np.argsort(seconds, kind="stable")
    counts = np.empty(len(seconds), np.int64)
    counts[order] = np.arange(len(seconds)) - np.searchsorted(seconds[order], seconds[order])
    return counts


def _filled(column: Array | None, rows: Array, values: Array, size: int) -> Array:
    is_text = values.dtype.kind == "U"
    if column is None:
        column = np.full((size, *values.shape[1:]), blank(values))
    column = column.astype(np.result_type(column, values), copy=False)
    held = column[rows]
    column[rows] = np.where(held == "" if is_text else np.isnan(held), values, held)
    return column
