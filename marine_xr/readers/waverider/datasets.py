"""A buoy's groups as Datasets: time, frequency, bounds and position."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from marine_xr.core.datasets import COORDINATES, PACKING, assemble
from marine_xr.core.layout import Array
from marine_xr.core.lazy import lazy_map, lazy_variable
from marine_xr.core.times import unix_seconds, unix_times
from marine_xr.readers.waverider import layouts, mk3_layouts
from marine_xr.readers.waverider.groups import Group
from marine_xr.readers.waverider.tables import Samples, Table
from marine_xr.readers.waverider.track import Track

_HOUSEKEEPING = ("position", "system", "summary", "communication")
_SECOND_DIMENSION = {
    "height_quantile": "percentile",
    "period_quantile": "percentile",
    "signal_strength": "transducer",
}
_CHUNK = 2**19
_RATES = np.array([1.28, 2.56])


@dataclass
class Builder:
    groups: Mapping[str, Group]
    station: str
    dated: bool

    def functions(self) -> dict[str, Callable[[], xr.Dataset]]:
        return {name: partial(self._build, name) for name in self.groups}

    @cached_property
    def _track(self) -> Track | None:
        fixes = self.groups["position"]() if "position" in self.groups else None
        return Track.of(fixes) if isinstance(fixes, Table) else None

    def _build(self, name: str) -> xr.Dataset:
        group = self.groups[name]()
        attrs: dict[str, Any] = {}
        if isinstance(group, Samples):
            variables, span, attrs["sample_rate"] = _sample_variables(group), group.span, group.rate
        else:
            variables = _table_variables(group)
            span = group.seconds[0], group.seconds[-1] + layouts.RECORD_SECONDS
            if group.group == "displacement" and len(group.seconds) > 1:
                steps = np.median(np.diff(group.seconds[:1000]))
                attrs["sample_rate"] = float(_RATES[np.abs(_RATES * steps - 1).argmin()])
        if name not in _HOUSEKEEPING:
            placed = self._place(variables["time"], span)
            is_moving = bool(placed and placed["latitude"].ndim)
            variables |= placed | {"depth": xr.Variable((), 0.0)}
            variables["trajectory_id" if is_moving else "station"] = xr.Variable(
                (), np.str_(self.station)
            )
            if self.dated:
                attrs["featureType"] = "trajectory" if is_moving else "timeSeries"
        if not self.dated:
            time = variables.pop("time")
            variables["elapsed"] = lazy_map(unix_seconds, [time], time.sizes, np.float64)
            variables.pop("time_bounds", None)
            variables.pop("time_status", None)
        return assemble(variables, attrs, (*COORDINATES, "trajectory_id"))

    def _place(self, time: xr.Variable, span: tuple[float, float]) -> dict[str, xr.Variable]:
        if self._track is None:
            return {}
        if (mooring := self._track.mooring(*span)) is not None:
            attrs = {"comment": "The median of the buoy's GPS fixes."}
            return {name: xr.Variable((), value, attrs) for name, value in mooring.items()}
        found = {}
        for name in ("latitude", "longitude"):
            found[name] = lazy_map(partial(self._track.at, name), [time], time.sizes, np.float64)
            found[name].attrs["comment"] = "The nearest GPS fix of the buoy, which moved."
        return found


def _sample_variables(samples: Samples) -> dict[str, xr.Variable]:
    return {
        name: lazy_variable({"time": samples.count}, kind, read, _CHUNK)
        for name, (kind, read) in samples.columns.items()
    }


def _table_variables(table: Table) -> dict[str, xr.Variable]:
    variables = {"time": xr.Variable("time", unix_times(table.seconds))}
    for name, values in table.columns.items():
        if name == "duration":
            ends = np.stack([table.seconds, table.seconds + values], axis=1)
            variables["time_bounds"] = xr.Variable(("time", "bound"), unix_times(ends))
        elif name == "requested_time":
            variables[name] = xr.Variable("time", unix_times(values))
        else:
            dims = ("time", _SECOND_DIMENSION.get(name, "frequency"))[: values.ndim]
            is_packed = name in table.packing and name != "interval_code"  # Flags keep their type.
            encoding = {PACKING: table.packing[name]} if is_packed else {}
            variables[name] = xr.Variable(dims, values, encoding=encoding)
    sizes = {dim: size for each in variables.values() for dim, size in each.sizes.items()}
    if "frequency" in sizes:
        is_mk4 = sizes["frequency"] == len(layouts.FREQUENCIES)
        frequencies = (layouts if is_mk4 else mk3_layouts).FREQUENCIES
        variables["frequency"] = xr.Variable("frequency", frequencies.copy())
        variables["frequency_bounds"] = xr.Variable(("frequency", "bound"), _bounds(frequencies))
    if "percentile" in sizes:
        variables["percentile"] = xr.Variable("percentile", layouts.PERCENTILES.copy())
    return variables


def _bounds(centres: Array) -> Array:
    """Bins that meet halfway, which is how the buoy's own Hm0 comes out of its spectrum."""
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    edges = np.round((padded[1:] + padded[:-1]) / 2, 6)
    return np.stack([edges[:-1], edges[1:]], axis=1)
