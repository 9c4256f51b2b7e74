"""The wave bursts of an AWAC or a profiler, and the AWAC's stage records."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from marine_xr.core.damage import Report
from marine_xr.core.layout import Array, Layout
from marine_xr.core.lazy import take_rows
from marine_xr.readers.nortek import layouts
from marine_xr.readers.nortek.burst_starts import Bursts, find_bursts
from marine_xr.readers.nortek.burst_times import place_samples
from marine_xr.readers.nortek.clocks import NEVER, SECOND, Timeline
from marine_xr.readers.nortek.columns import (
    Column,
    field_column,
    from_headers,
    layout_columns,
    stepwise,
    velocity_columns,
)
from marine_xr.readers.nortek.configuration import Configuration, wave_cell_range
from marine_xr.readers.nortek.currents import head_constants
from marine_xr.readers.nortek.framing import Id
from marine_xr.readers.nortek.records import Records, Stock
from marine_xr.readers.nortek.scanning import Gaps
from marine_xr.readers.nortek.tables import Table


def tables(
    stock: Stock, config: Configuration, profiles: Table | None, gaps: Gaps, report: Report
) -> dict[str, Table]:
    samples = stock.take(Id.WAVE, Id.WAVE_SUV)
    stage = stock.take(Id.STAGE)
    if samples is None and stock.peek(Id.WAVE_HEADER):
        samples, stage = stage, None
    found, suv = {}, samples is not None and samples.id == Id.WAVE_SUV
    if samples:
        table = found["wave_bursts"] = _samples(samples, config, profiles, suv)
        _add_bursts(table, stock.take(Id.WAVE_HEADER), config, profiles, gaps, report)
    if stage:
        table = found["stage"] = _samples(stage, config, profiles, suv)
        if beside := found.get("wave_bursts", profiles):
            table.follow(beside)
    return found


def _samples(records: Records, config: Configuration, profiles: Table | None, suv: bool) -> Table:
    is_profiler = bool(profiles and profiles.records.id in (Id.PROFILER, Id.AQUADOPP))
    # An AWAC records waves along its beams whatever the frame of its profiles.
    frame = "ENU" if suv else config.frame if is_profiler else "BEAM"
    layout = _layout(records, is_profiler)
    columns = {
        **velocity_columns(records, layout, frame, 0.001),
        **layout_columns(records, layout),
    }
    attrs = {"coordinate_system": frame}
    return Table(records, columns, None, False, head_constants(config, 3), attrs)


def _layout(records: Records, is_profiler: bool) -> Layout:
    if records.id == Id.STAGE:
        return layouts.stage(records.size - 34)
    if is_profiler:
        return layouts.wave_sample(records.id, None)
    tracking = layouts.wave_sample(records.id, "surface")
    # No setting says that an AWAC has no surface tracking; it then never finds a surface.
    if field_column(records, tracking, "ast_distance1").any(len(records)):
        return tracking
    return layouts.wave_sample(records.id, "velocity")


def _add_bursts(
    table: Table,
    headers: Records | None,
    config: Configuration,
    profiles: Table | None,
    gaps: Gaps,
    report: Report,
) -> None:
    samples = table.records
    bursts = find_bursts(samples, headers, profiles.records if profiles else None, gaps)
    places = place_samples(samples, bursts, gaps)
    if places.doubtful.size:
        cause = "wave samples were lost or repeated from here on, so some may be mistimed"
        samples.blame(report, "doubtful_times", places.doubtful[0], cause, len(places.doubtful))
    report.note("short_bursts", (bursts.counts(samples) < bursts.lengths).sum())

    table.columns["burst"] = stepwise(bursts.firsts, np.arange(len(bursts.firsts), dtype=np.int32))
    for name, column in from_headers(
        headers, layouts.WAVE_HEADER, bursts.firsts, bursts.headers
    ).items():
        table.columns.setdefault(name, column)
    if "blanking_counts" in table.columns:
        blanking = table.columns.pop("blanking_counts")
        ranges = wave_cell_range(take_rows(blanking.read, bursts.firsts))
        table.columns["range"] = stepwise(bursts.firsts, ranges)
    if profiles:
        table.columns["orientation"] = _orientation(samples, bursts, profiles)

    starts = bursts.times[places.bursts]
    if rate := config.wave_rate:
        step = SECOND / rate
        offsets = np.rint(places.numbers * step).astype(np.int64)
        table.times = Timeline(places.firsts, starts + offsets, np.full(len(starts), step))
        table.attrs["sample_rate"] = rate
    else:
        numbers = Timeline(places.firsts, places.numbers, np.ones(len(starts)))
        table.columns["burst_sample"] = Column(numbers, np.int32)
        times = np.where(starts < 0, NEVER, starts)
        table.columns["burst_time"] = replace(stepwise(places.firsts, times), dtype="M8[ns]")


def _orientation(samples: Records, bursts: Bursts, profiles: Table) -> Column:
    """A header has no status byte, so it is that of the profile before the burst."""
    rows = np.maximum(profiles.records.addresses.rank(samples.at(bursts.firsts)) - 1, 0)
    values: Array = take_rows(profiles.columns["orientation"].read, rows)
    return stepwise(bursts.firsts, values)
