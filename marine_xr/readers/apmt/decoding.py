"""A sensor's runs, from all its files, as one table of physical values."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from marine_xr.core.damage import Report
from marine_xr.core.layout import Array, Field
from marine_xr.readers.apmt.layouts import Columns
from marine_xr.readers.apmt.records import Form, Run, fields_of, items_of, layout_of
from marine_xr.readers.apmt.sensor_files import SensorFile

# Short series are padded to the longest, so one far longer than the rest must not set the size.
_ALWAYS_ALLOWED = 255
_TIMES_THE_MEAN = 16


@dataclass
class _Runs:
    """The runs of one form, and the index of each one's file."""

    files: list[int]
    runs: list[Run]


@dataclass
class Table:
    """One row a record. `file` indexes `files`; `dims` are a column's beyond the first."""

    files: list[SensorFile]
    file: Array
    seconds: Array
    phase: Array
    treatment: Array
    columns: Columns = field(default_factory=dict)
    dims: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def rows_by_file(self) -> list[slice]:
        edges = np.searchsorted(self.file, np.arange(len(self.files) + 1)).tolist()
        return list(map(slice, edges, edges[1:]))


def tabulate(files: list[SensorFile], report: Report) -> Table:
    by_form = _by_form(files, report)
    placed = [run for each in by_form.values() for run in each.runs]
    sizes = [len(run.times) for run in placed]
    file = np.repeat([index for each in by_form.values() for index in each.files], sizes)
    rank = np.concatenate([run.order for run in placed])
    # On one key, a stable sort only has to merge each form's records, which are in order.
    order = np.argsort(file * (rank.max() + 1) + rank, kind="stable")
    table = Table(
        files,
        file[order],
        np.concatenate([run.times for run in placed])[order],
        np.array([run.phase for run in placed], np.int8).repeat(sizes)[order],
        np.array([run.form.treatment for run in placed], np.int8).repeat(sizes)[order],
    )
    blocks = {
        form: _decode(form, np.concatenate([run.rows for run in each.runs]))
        for form, each in by_form.items()
    }
    destinations = np.empty_like(order)
    destinations[order] = np.arange(len(order))
    _fill(table, blocks, destinations)
    if "object_count" in table.columns:  # A mean of no objects is printed as 0.
        for name in ("object_size", "object_grey_level"):
            empty = table.columns["object_count"] == 0
            table.columns[name] = np.where(empty, np.nan, table.columns[name])
    return table


def _by_form(files: list[SensorFile], report: Report) -> dict[Form, _Runs]:
    by_form: dict[Form, _Runs] = defaultdict(lambda: _Runs([], []))
    for index, each in enumerate(files):
        for run in each.content.runs:
            by_form[run.form].files.append(index)
            by_form[run.form].runs.append(run)
    lengths = {form: max(form.counts, default=0) for form in by_form}
    records = {form: sum(len(run.times) for run in each.runs) for form, each in by_form.items()}
    mean = np.average(list(lengths.values()), weights=list(records.values()))
    for form, length in lengths.items():
        if length > max(_ALWAYS_ALLOWED, _TIMES_THE_MEAN * mean):
            cause = f"a record claims {length} samples, where the others average {mean:.0f}"
            label = files[by_form.pop(form).files[0]].file.label
            report.damage("bad_records", label, None, cause, records[form])
    return by_form


def _decode(form: Form, rows: Array) -> Columns:
    layout = layout_of(form)
    if form.printed:
        return layout.decode(rows.view(np.uint8))
    columns = {each.name: _as_decimal(each, layout.values(rows, each.name)) for each in layout}
    return form.sensor.combine(columns) if form.sensor.combine else columns


def _as_decimal(each: Field, values: Array) -> Array:
    """The decimal numbers that the codes stand for, so that a .hex equals its .csv exactly."""
    if values.dtype == np.float32:
        return _shortest(values)
    if each.scale == 1:
        return values
    return np.round(values, 1 - math.floor(math.log10(each.scale)))


def _shortest(values: Array) -> Array:
    """Each float32 as the number of seven digits that it stands for, where there is one."""
    with np.errstate(all="ignore"):
        wide = values.astype(np.float64)
        power = 10 ** np.clip(6 - np.floor(np.log10(np.abs(wide))), 0, 22)
        short = np.rint(wide * power) / power
        found = np.where(short.astype(np.float32) == values, short, wide)
    return np.where(np.isfinite(found), found, np.nan)


def _fill(table: Table, blocks: dict[Form, Columns], destinations: Array) -> None:
    sizes: dict[str, int] = defaultdict(int)
    whole: dict[str, np.dtype[np.generic] | None] = {}
    for form, columns in blocks.items():
        recorded = {each.name: each for each in fields_of(items_of(form))}
        for name, values in columns.items():
            table.dims[name] = dims = tuple(layout_of(form)[name].shape)
            sizes |= {dim: max(sizes[dim], values.shape[1]) for dim in dims}
            whole[name] = _integer_type(recorded[name])
    for name in sorted(table.dims, key=lambda name: (name.endswith("_median"), "_std" in name)):
        shape = (len(destinations), *(sizes[dim] for dim in table.dims[name]))
        table.columns[name] = np.full(shape, np.nan)
    start = 0
    for columns in blocks.values():
        rows = destinations[start : start + len(next(iter(columns.values())))]
        start += len(rows)
        for name, values in columns.items():
            table.columns[name][(slice(None), *map(slice, values.shape[1:]))][rows] = values
    for name, dtype in whole.items():
        if dtype and not np.isnan(table.columns[name]).any():
            table.columns[name] = table.columns[name].astype(dtype)


def _integer_type(each: Field) -> np.dtype[np.generic] | None:
    """The type of a count: signed and wide, so that a user's subtraction cannot wrap."""
    companion = each.name.endswith(("_std", "_median"))
    if not each.is_plain or companion or each.name == "heading" or "f" in (each.type or ""):
        return None
    return np.promote_types(each.type or "u1", np.int32)
