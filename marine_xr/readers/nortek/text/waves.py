"""The `waves` group, from a ProLog's sentences."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from marine_xr.core.damage import Report
from marine_xr.core.layout import Array
from marine_xr.readers.nortek.text.records import Record, Table, tables, times_of
from marine_xr.readers.nortek.wave_rows import WaveRows

_BASES = {"PNORE": "energy_spectrum_basis", "PNORF": "fourier_spectrum_basis"}


def waves(records: Sequence[Record], shift: int, label: str, report: Report) -> xr.Dataset | None:
    found, clocks = WaveRows(), times_of(records, shift)
    for kind, table in sorted(tables(records, ("PNORW", "PNORB", *_BASES)).items(), reverse=True):
        times = clocks[table.record]
        if kind == "PNORW":
            found.add(times, table.columns)
        elif kind == "PNORB":
            _add_bands(found, times, table)
        else:
            _add_spectra(found, times, table, _BASES[kind])
    return found.dataset(label, report) if found else None


def _add_bands(found: WaveRows, times: Array, table: Table) -> None:
    columns = dict(table.columns)
    limits = _millihertz(columns.pop("low")), _millihertz(columns.pop("high"))
    for (low, high), rows in _alike(*limits).items():
        values = {f"band_{name}": each[rows] for name, each in columns.items()}
        found.add_band(times[rows], low, high, values)


def _add_spectra(found: WaveRows, times: Array, table: Table, basis: str) -> None:
    grid = _millihertz(table.columns["start"]), _millihertz(table.columns["step"])
    kinds = _alike(table.labels, *grid, map(len, table.tails))
    for (name, start, step, count), rows in sorted(kinds.items()):
        spectra = {name or "energy_density": np.stack([table.tails[row] for row in rows])}
        found.add_spectra(times[rows], start + step * np.arange(count), spectra)
    found.add(times, {basis: table.columns["spectrum_basis"]})


def _millihertz(hertz: Array) -> list[int]:
    return [round(1000 * each) for each in hertz.tolist()]


def _alike(*columns: Iterable[object]) -> dict[tuple[Any, ...], list[int]]:
    """The rows that have each combination of the columns' values."""
    rows = defaultdict(list)
    for row, key in enumerate(zip(*columns, strict=True)):
        rows[key].append(row)
    return rows
