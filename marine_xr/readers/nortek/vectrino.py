"""The Vectrino's groups: samples, and its headers and distance checks."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial

import numpy as np

from marine_xr.core.damage import Report
from marine_xr.core.layout import Array
from marine_xr.core.lazy import ReadRows, take_rows
from marine_xr.core.series import Series
from marine_xr.core.times import civil_times
from marine_xr.readers.nortek import layouts
from marine_xr.readers.nortek.clocks import NEVER, SECOND, Timeline, clock_times
from marine_xr.readers.nortek.columns import (
    Column,
    from_headers,
    layout_columns,
    stepwise,
    velocity_columns,
    velocity_scale,
)
from marine_xr.readers.nortek.configuration import Configuration, text
from marine_xr.readers.nortek.counters import Runs, counter_runs
from marine_xr.readers.nortek.currents import head_constants
from marine_xr.readers.nortek.framing import Id
from marine_xr.readers.nortek.records import Records, Stock
from marine_xr.readers.nortek.scanning import Gaps
from marine_xr.readers.nortek.tables import Table

_STAMP = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[-_T]?(\d\d)(\d\d)(\d\d)(?!\d)")
_COUNTED = "Counted from the start of the recording at the nominal rate; samples have no clock."


def tables(
    stock: Stock, config: Configuration, gaps: Gaps, report: Report, start: int | None
) -> dict[str, Table]:
    """`start` is when the first recording began, by the instrument's clock, if the user knows."""
    samples, headers = stock.take(Id.VECTRINO), stock.take(Id.VECTRINO_HEADER)
    notes = stock.take_all(Id.VECTRINO_NOTE)
    if samples is None:
        return {}
    slots = (samples.size - 6) // 4
    beams = min(1 + int(samples.columns(2, 1, 0, 1)[0, 0] & 3), slots)
    layout = layouts.vectrino(slots, config["beams"] if config["beams"] == slots else beams)
    columns = layout_columns(samples, layout)
    scale = velocity_scale(columns["status"], 5, len(samples))
    columns = {**velocity_columns(samples, layout, config.frame, scale), **columns}
    table = Table(samples, columns, None, clocked=False)
    table.constants |= head_constants(config, columns["amplitude"].shape["beam"])
    texts = [text(bytes(row), 10, len(row) - 12) for each in notes for row in each.rows()]
    table.attrs["notes"] = "\n".join(filter(None, texts)) or None

    marks = np.append(headers.addresses() if headers else [], samples.tape.edges[:-1])
    restarts = samples.addresses.rank(np.sort(marks))
    runs = counter_runs(samples, restarts, gaps, report)
    # A header or a new file that leaves the counter running begins no new recording.
    reset = np.append(True, np.diff(runs.numbers - runs.firsts) != 0)
    recordings = runs.firsts[reset & np.isin(runs.firsts, restarts)]
    hidden = np.intersect1d(
        recordings, samples.addresses.rank(gaps.starts[gaps.sizes >= 256 * samples.size])
    )
    if hidden.size:
        cause = "damage may hide 256 or more of the first samples, so the rest may be early"
        samples.blame(report, "doubtful_times", hidden[0], cause, len(hidden))
    if len(recordings) > 1:
        columns["burst"] = stepwise(recordings, np.arange(len(recordings), dtype=np.int32))
    if config["average_interval"]:
        starts = _starts(samples, recordings, notes, start)
        _add_times(table, runs, recordings, starts, SECOND * config["average_interval"] / 50_000)
    sensors = _sensors(table, headers, stock.take(Id.VECTRINO_DISTANCE))
    return {"currents": table, **({"sensors": sensors} if sensors else {})}


def _starts(samples: Records, recordings: Array, notes: list[Records], start: int | None) -> Array:
    """Each recording's start: the user's, else the note's ahead of it, else its file name's."""
    starts = np.full(len(recordings), NEVER)
    files = [samples.tape.file_number(address) for address in samples.at(recordings)]
    for number, first in zip(*np.unique(files, return_index=True), strict=True):
        if stamp := _STAMP.search(samples.tape.parts[number].name):
            named = civil_times(*map(int, stamp.groups()))
            starts[first] = NEVER if np.isnat(named) else named.astype(np.int64) // 1000
    for each in notes:
        rows, times = samples.addresses.rank(each.addresses()), clock_times(each)
        ahead = np.isin(rows, recordings) & (times >= 0)
        starts[np.searchsorted(recordings, rows[ahead])] = times[ahead]
    if start is not None:
        starts[0] = start
    return starts


def _add_times(table: Table, runs: Runs, recordings: Array, starts: Array, step: float) -> None:
    recording = np.searchsorted(recordings, runs.firsts, "right") - 1
    # The counter starts at 0, so it also tells how many of a recording's first samples were lost.
    zero = runs.number(recordings)
    zero -= np.where(np.isin(recordings, runs.damaged), zero % 256, 0)
    elapsed = np.rint((runs.numbers - zero[recording]) * step).astype(np.int64)
    steps = np.full(len(elapsed), step)
    table.attrs["sample_rate"] = SECOND / step
    if (starts >= 0).all():
        table.times = Timeline(runs.firsts, starts[recording] + elapsed, steps)
        table.attrs["time_comment"] = _COUNTED
    else:
        seconds = Column(Timeline(runs.firsts, elapsed, steps)).then(partial(np.multiply, 1e-6))
        table.columns["elapsed"] = seconds


def _sensors(samples: Table, headers: Records | None, distances: Records | None) -> Table | None:
    """A row for each distance check, or with none for each header, at its next sample's time."""
    records = distances or headers
    if records is None:
        return None
    layout = layouts.VECTRINO_DISTANCE if distances else layouts.VECTRINO_HEADER
    columns = layout_columns(records.hold(), layout)
    if distances and headers:
        firsts = np.append(0, distances.addresses.rank(headers.addresses()))
        which = np.arange(len(firsts)) - 1
        for name, column in from_headers(headers, layouts.VECTRINO_HEADER, firsts, which).items():
            columns[f"initial_{name}" if name in columns else name] = column
    rows = Series.of(samples.records.addresses.rank(records.addresses()))
    at_samples = partial(_at_samples, rows, len(samples.records))
    if elapsed := samples.columns.get("elapsed"):
        columns["elapsed"] = replace(elapsed, read=partial(at_samples, elapsed.read))
    table = Table(records, columns, samples.times and partial(at_samples, samples.times), False)
    if headers:
        table.constants["beam"] = ("beam", np.arange(1, 5, dtype=np.int8))
    return table


def _at_samples(rows: Series, size: int, read: ReadRows, start: int, stop: int) -> Array:
    return take_rows(read, np.minimum(rows(start, stop), size - 1))
