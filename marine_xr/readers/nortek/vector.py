"""The Vector's groups: samples, once-a-second sensors, and the inertial sensor."""

from __future__ import annotations

import numpy as np

from marine_xr.core.damage import Report
from marine_xr.core.layout import Array
from marine_xr.core.lazy import ReadRows, take_rows
from marine_xr.core.series import Series, spans
from marine_xr.readers.nortek import imu, layouts
from marine_xr.readers.nortek.attitude import Readings
from marine_xr.readers.nortek.clocks import SECOND, clock_series, clock_times
from marine_xr.readers.nortek.columns import (
    Column,
    Columns,
    from_headers,
    layout_columns,
    orientation,
    stepwise,
    velocity_columns,
    velocity_scale,
)
from marine_xr.readers.nortek.configuration import Configuration
from marine_xr.readers.nortek.counters import counter_runs
from marine_xr.readers.nortek.currents import head_constants
from marine_xr.readers.nortek.framing import Id
from marine_xr.readers.nortek.records import Records, Stock
from marine_xr.readers.nortek.scanning import Gaps
from marine_xr.readers.nortek.tables import Table
from marine_xr.readers.nortek.vector_times import Marks, sample_times

_NONE = np.empty(0, np.int64)
_LOWEST_ANGLES = {"heading": 0, "pitch": -180, "roll": -180}


def tables(stock: Stock, config: Configuration, gaps: Gaps, report: Report) -> dict[str, Table]:
    samples, system = stock.take(Id.VECTOR), stock.take(Id.VECTOR_SYSTEM)
    headers = stock.take(Id.VECTOR_HEADER)
    sensors = _sensors(system.hold(), headers) if system else None
    if samples is None:
        return {"sensors": sensors} if sensors else {}
    clocks, starts = Marks(_NONE, _NONE), Marks(_NONE, _NONE)
    if sensors and sensors.times:
        clocks = Marks(_rows(sensors.records, samples), sensors.times(0, len(sensors.records)))
    if headers:
        starts = Marks(_rows(headers, samples), clock_times(headers.hold()))
    inertial = _inertial(stock, samples, report)
    nominal = SECOND * config["average_interval"] / 512 if config["average_interval"] else None
    runs = counter_runs(samples, starts.rows, gaps, report)
    step = (inertial and inertial.step()) or nominal
    timing = sample_times(len(samples), runs, clocks, starts, step)

    table = Table(samples, {}, timing and timing.timeline, clocked=False)
    readings = None
    if sensors and sensors.times:
        readings = Readings(Series.of(clocks.rows), sensors.times, table.times)
    _fill(table, config, sensors, readings)
    if inertial:
        table.columns |= inertial.attitude(table.columns.get("orientation"))
    if config["burst_samples"] or (headers and not config.user):
        firsts = np.union1d([0], starts.rows[starts.rows < len(samples)])
        if table.times and (interval := config["measurement_interval"]):
            damaged = runs.damaged[runs.damaged < len(samples)]
            firsts = _with_headless(firsts, damaged, table.times, interval * SECOND)
        table.columns["burst"] = stepwise(firsts, np.arange(len(firsts), dtype=np.int32))
    if timing:
        table.attrs["sample_rate"] = SECOND / timing.step
        if timing.doubtful.size:
            cause = "no clock reading follows the loss before these samples, so they may be early"
            samples.blame(report, "doubtful_times", timing.doubtful[0], cause, len(timing.doubtful))
    found = {"currents": table}
    if sensors and readings:
        following = layout_columns(samples.following(sensors.records), layouts.VECTOR)
        sensors.columns["pressure"] = following["pressure"]
        found["sensors"] = sensors
    if inertial:
        found["imu"] = inertial.table(table, timing.step if timing else 0)
    return found


def _with_headless(firsts: Array, damaged: Array, times: ReadRows, interval: int) -> Array:
    """Add the `damaged` rows that are too late for the burst before: their header was lost."""
    rows = np.union1d(firsts, damaged)
    at = take_rows(times, rows)
    opened = at[np.searchsorted(rows, firsts)][np.searchsorted(firsts, rows, "right") - 1]
    return np.union1d(firsts, rows[np.diff((at - opened + SECOND) // interval, prepend=0) > 0])


def _rows(records: Records, samples: Records) -> Array:
    """How many samples precede each of the records."""
    blocks = (samples.addresses.rank(records.addresses(*span)) for span in spans(len(records)))
    return np.concatenate(list(blocks))


def _sensors(system: Records, headers: Records | None) -> Table:
    columns = layout_columns(system, layouts.VECTOR_SYSTEM)
    columns["orientation"] = orientation(columns["status"])
    table = Table(system, columns, clock_series(system))
    if headers:
        firsts = np.append(0, system.addresses.rank(headers.addresses()))
        columns |= from_headers(headers, layouts.VECTOR_HEADER, firsts, np.arange(len(firsts)) - 1)
        table.constants["beam"] = ("beam", np.arange(1, 4, dtype=np.int8))
    return table


def _inertial(stock: Stock, samples: Records, report: Report) -> imu.Imu | None:
    for each in stock.peek(Id.IMU)[:1]:
        if known := imu.imu_layout(each):
            stock.take(Id.IMU)
            cause = "found IMU records of another type than most"
            each.blame(report, "unused_records", 0, cause, len(each) - len(known[0]))
            return imu.match(*known, samples)
    return None


def _fill(
    table: Table, config: Configuration, sensors: Table | None, readings: Readings | None
) -> None:
    scale: float | Column | None = {None: None, False: 0.001, True: 0.0001}[config.bit("mode", 4)]
    slow: Columns = {}
    if sensors and readings:
        scale = velocity_scale(sensors.columns["status"], 1, len(sensors.records))
        if isinstance(scale, Column):
            scale = readings.held(scale)
        for name, lowest in _LOWEST_ANGLES.items():
            slow[name] = readings.angle(sensors.columns[name], lowest)
        slow["orientation"] = readings.held(sensors.columns["orientation"])
    table.columns = {
        **velocity_columns(table.records, layouts.VECTOR, config.frame, scale),
        **layout_columns(table.records, layouts.VECTOR),
        **slow,
    }
    table.constants |= head_constants(config, 3)
