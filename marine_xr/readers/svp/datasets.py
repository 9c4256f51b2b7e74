"""One buoy as a trajectory, and several as a contiguous ragged array."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from marine_xr.core.datasets import COORDINATES, PACKING, Reading, assemble
from marine_xr.core.layout import Array
from marine_xr.readers.svp.columns import Column, Columns

DEFAULT = "drifters"
_UNKNOWN = "unknown"
_COORDINATES = (*COORDINATES, "fix_time", "trajectory_id", "imei", "pressure_probe_distance")


@dataclass(frozen=True)
class Buoy:
    """`device` is the IMEI, or else an export's name for the sender, or else empty."""

    device: str
    imei: str
    rows: slice


def reading(columns: Columns, buoys: Sequence[Buoy], manufacturer: str | None) -> Reading:
    names = _group_names(buoys)
    groups: dict[str, Callable[[], xr.Dataset]] = {
        name: partial(_track, columns, buoy, name) for name, buoy in zip(names, buoys, strict=True)
    }
    default = groups[names[0]] if len(buoys) == 1 else partial(_fleet, columns, buoys, names)
    if len(buoys) == 1 and not buoys[0].device:
        groups = {}
    attrs = {"manufacturer": manufacturer} if manufacturer else {}
    return Reading({DEFAULT: default, **groups}, attrs, dict.fromkeys(groups, DEFAULT))


def _group_names(buoys: Sequence[Buoy]) -> list[str]:
    """Names that differ even as file names, from text that may hold anything."""
    names, taken = [], {DEFAULT}
    for number, buoy in enumerate(buoys, 1):
        name = re.sub(r"[^\w.+-]+", "_", buoy.device)[:60].strip("._") or _UNKNOWN
        while name.casefold() in taken:
            name = f"{name}_{number}"
        names.append(name)
        taken.add(name.casefold())
    return names


def _track(columns: Columns, buoy: Buoy, name: str) -> xr.Dataset:
    variables = _variables(columns, buoy.rows, "time")
    variables.setdefault("depth", xr.Variable((), 0.0))
    variables["trajectory_id"] = xr.Variable((), np.array(name))
    return assemble(variables, {"imei": buoy.imei or None}, _COORDINATES)


def _fleet(columns: Columns, buoys: Sequence[Buoy], names: list[str]) -> xr.Dataset:
    variables = _variables(columns, slice(None), "obs")
    # clouddrift takes no scalar.
    variables.setdefault("depth", xr.Variable("obs", np.zeros(buoys[-1].rows.stop)))
    sizes = np.array([buoy.rows.stop - buoy.rows.start for buoy in buoys], np.int32)
    variables["rowsize"] = xr.Variable("trajectory", sizes)
    variables["trajectory_id"] = xr.Variable("trajectory", np.array(names))
    variables["imei"] = xr.Variable("trajectory", np.array([buoy.imei for buoy in buoys]))
    return assemble(variables, coords=_COORDINATES)


def _variables(columns: Columns, rows: slice, dimension: str) -> dict[str, xr.Variable]:
    """The variables that these messages have."""
    formats = set(np.flatnonzero(np.bincount(columns["format_id"].values[rows])).tolist())
    widths: dict[str | None, int] = {}
    for column in columns.values():
        if column.counts is not None:
            most = int(column.counts[rows].max())
            widths[column.dimension] = max(widths.get(column.dimension, 0), most)
    variables = {}
    for name, column in columns.items():
        if (column.formats and not column.formats & formats) or widths.get(column.dimension) == 0:
            continue
        values = _copy(column, rows, widths.get(column.dimension, 0))
        if name != "extra_bytes" or (values != "").any():
            dims = (dimension, column.dimension) if column.dimension else (dimension,)
            encoding = {PACKING: column.packing} if column.packing else {}
            variables[name] = xr.Variable(dims, values, column.attributes, encoding, fastpath=True)
    return variables


def _copy(column: Column, rows: slice, width: int) -> Array:
    """A copy, so that changing one group leaves the others alone."""
    if not column.dimension:
        return column.values[rows].copy()
    values = column.values[rows, :width]
    if more := width - values.shape[1]:
        return np.pad(values, ((0, 0), (0, more)), constant_values=np.nan)
    return values.copy()
