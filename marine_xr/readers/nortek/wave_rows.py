"""The `waves` group, from the pieces that a ProLog records or sends one by one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from marine_xr.core.damage import Report
from marine_xr.core.datasets import assemble
from marine_xr.core.layout import Array

# The padding of spectra to shared frequencies may multiply their values by this much.
_PADDING = 16
_MAGNETIC = ("a1", "b1", "a2", "b2")


@dataclass(frozen=True)
class _Piece:
    dim: str | None
    times: Array
    keys: tuple[Any, ...]
    values: Mapping[str, Array]


@dataclass
class WaveRows:
    """Pieces are joined by their times, which are datetime64. Frequencies are in millihertz."""

    _pieces: list[_Piece] = field(default_factory=list)

    def __bool__(self) -> bool:
        return any(piece.times.size for piece in self._pieces)

    def add(self, times: Array, values: Mapping[str, Array]) -> None:
        """One value for each time."""
        self._pieces.append(_Piece(None, times, (), values))

    def add_spectra(self, times: Array, frequencies: Array, values: Mapping[str, Array]) -> None:
        """For each time, a value for each frequency."""
        self._pieces.append(_Piece("frequency", times, tuple(frequencies.tolist()), values))

    def add_band(self, times: Array, low: int, high: int, values: Mapping[str, Array]) -> None:
        """One value for each time, for the waves from one frequency to another."""
        columns = {name: each[:, None] for name, each in values.items()}
        self._pieces.append(_Piece("band", times, ((low, high),), columns))

    def dataset(self, file: str, report: Report) -> xr.Dataset:
        """A burst that lacks a piece has NaN there. `file` names the source in a report."""
        times = np.unique(np.concatenate([piece.times for piece in self._pieces]))
        variables: dict[str, Any] = {"time": ("time", times), "depth": 0.0}
        for dim in (None, "frequency", "band"):
            pieces = [piece for piece in self._pieces if piece.dim == dim and piece.times.size]
            pieces = _affordable(pieces, len(times), file, report)
            keys = sorted({key for piece in pieces for key in piece.keys})
            for name, values in _joined(pieces, times, keys, file, report).items():
                variables[name] = xr.Variable(("time", dim) if dim else "time", values)
            if dim == "frequency" and keys:
                variables["frequency"] = (dim, np.array(keys) / 1000)
            elif keys:
                low, high = np.array(keys).T / 1000
                variables |= {"band_low_frequency": (dim, low), "band_high_frequency": (dim, high)}
        if "a1" in variables and "b1" in variables:
            variables |= _directions(variables["a1"], variables["b1"])
        for name, variable in variables.items():
            if name in _MAGNETIC or name.endswith("direction"):
                variable.attrs["north_reference"] = "magnetic"
        coords = ("time", "depth", "band_low_frequency", "band_high_frequency")
        return assemble(variables, coords=coords)


def _affordable(pieces: list[_Piece], rows: int, file: str, report: Report) -> list[_Piece]:
    """All, unless their frequencies are so various that padding would dwarf the file."""
    uses: Counter[tuple[Any, ...]] = Counter()
    for piece in pieces:
        uses[piece.keys] += len(piece.times)
    room = (_PADDING * sum(len(keys) * count for keys, count in uses.items()) + 2**20) // rows
    kept: set[Any] = set()
    for keys, _ in uses.most_common():
        if len(kept) + len(set(keys) - kept) <= room:
            kept.update(keys)
    dropped = sum(len(piece.times) for piece in pieces if not kept.issuperset(piece.keys))
    cause = "found spectra on too many different frequencies to share an axis"
    report.damage("unused_records", file, None, cause, dropped)
    return [piece for piece in pieces if kept.issuperset(piece.keys)]


def _joined(
    pieces: list[_Piece], times: Array, keys: list[Any], file: str, report: Report
) -> dict[str, Array]:
    columns = {key: number for number, key in enumerate(keys)}
    joined: dict[str, Array] = {}
    for piece in pieces:
        rows = np.searchsorted(times, piece.times)
        at: Any = (rows[:, None], [columns[key] for key in piece.keys]) if piece.dim else rows
        clashes = np.zeros(len(rows), bool)
        for name, values in piece.values.items():
            if name not in joined:
                joined[name] = np.full((len(times), len(keys))[: values.ndim], np.nan)
            earlier = joined[name][at]
            joined[name][at] = np.where(np.isnan(earlier), values, earlier)
            differs = (joined[name][at] != values) & ~np.isnan(values)
            clashes |= differs.reshape(len(rows), -1).any(axis=1)
        cause = "found different wave results for one time, and kept one"
        report.damage("conflicting_records", file, None, cause, clashes.sum())
    return joined


def _directions(a1: xr.Variable, b1: xr.Variable) -> dict[str, xr.Variable]:
    length = np.hypot(a1.values, b1.values)
    direction = np.degrees(np.arctan2(b1.values, a1.values)) % 360
    spread = np.degrees(np.sqrt(2 * np.clip(1 - length, 0, None)))
    return {
        "direction": xr.Variable(a1.dims, np.where(length > 0, direction, np.nan)),
        "spread": xr.Variable(a1.dims, spread),
    }
