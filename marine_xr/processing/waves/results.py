"""The records' estimates as a Dataset, and what to tell the user about them."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from marine_xr.core.layout import Array
from marine_xr.core.times import iso, unix_times
from marine_xr.processing import derived
from marine_xr.processing.waves import gaps
from marine_xr.processing.waves.instruments import Buoy, Estimate, Submerged
from marine_xr.processing.waves.records import Clock, Record

_HEIGHTS = (
    *("energy_density", "hm0", "tp", "tm01", "tm02", "te"),
    *("hmax", "h10", "h3", "hmean", "thmax", "t10", "t3", "tz", "tmax", "wave_count"),
)
_OF_A_NORTH = ("direction", "a1", "b1", "a2", "b2", "peak_direction", "mean_direction")
_DIRECTIONS = (*_OF_A_NORTH, "spread", "m2", "n2", "peak_spread")
_SPECTRAL = {"energy_density", "direction", "spread", "check_factor"}
_SPECTRAL |= {"a1", "b1", "a2", "b2", "m2", "n2"}
_TROUBLES = {
    "gaps": f"have gaps of over {gaps.LONGEST_BRIDGE:g} s, which were left out (see gap_fraction)",
    "unusable": "are left missing, for too few sound samples or a sensor too deep or in the air",
    "undirected": "have no direction at the peak",
    "truncated": "have noise, or waves too short for the pressure sensor, at cutoff_frequency, "
    "so hm0 may be over 5% out",
}


def dataset(
    source: xr.Dataset,
    clock: Clock,
    records: list[Record],
    estimates: list[Estimate],
    instrument: Buoy | Submerged,
    north: str | None,
) -> xr.Dataset:
    bins, names, attrs = instrument.bins, [*_HEIGHTS, *(_DIRECTIONS if north else ())], {}
    if isinstance(instrument, Buoy):
        names += ["check_factor"] if north else []
    else:
        names += ["spectrum_basis", "cutoff_frequency", "instrument_depth"]
        names += ["direction_frequency_limit"] if north else []
        attrs["pressure_correction"] = (
            f"By linear wave theory up to cutoff_frequency, for a sensor "
            f"{instrument.height_above_bed:g} m above the bed (height_above_bed) that reads "
            f"{instrument.pressure_offset:g} dbar in air (pressure_offset)."
        )
    variables = {name: _variable(name, estimates, len(bins)) for name in names}
    for name in variables.keys() & _OF_A_NORTH:
        variables[name].attrs["north_reference"] = north
    seconds = np.array([each.seconds for each in records])
    used = np.array([gaps.duration(each.used) for each in estimates])
    bridged = np.array([sum(part.bridged / part.rate for part in each.used) for each in estimates])
    variables["gap_fraction"] = xr.Variable("time", (1 - used / seconds).clip(0).round(3))
    variables["bridged_fraction"] = xr.Variable("time", bridged / seconds)
    coords = {**_axes(clock, records, bins), **_place(source, clock, records)}
    made = xr.Dataset(variables, coords, attrs)
    return derived.describe(made, source, "estimated_waves", "estimated waves")


def _variable(name: str, estimates: list[Estimate], size: int) -> xr.Variable:
    dims = ("time", "frequency") if name in _SPECTRAL else ("time",)
    values = np.full((len(estimates), size)[: len(dims)], np.nan)
    for row, estimate in enumerate(estimates):
        values[row] = estimate.values.get(name, np.nan)
    return xr.Variable(dims, values)


def _axes(clock: Clock, records: list[Record], bins: Array) -> dict[str, Any]:
    nodes = np.pad(bins, 1, mode="reflect", reflect_type="odd")
    edges = ((nodes[1:] + nodes[:-1]) / 2).round(6)
    spans = np.array([(each.start, each.start + each.seconds) for each in records])
    times = {"time": ("time", unix_times(spans[:, 0]))}
    return {
        **(
            {**times, "time_bounds": (("time", "bound"), unix_times(spans))}
            if clock.dated
            else {"elapsed": ("time", spans[:, 0])}
        ),
        "frequency": bins,
        "frequency_bounds": (("frequency", "bound"), np.stack([edges[:-1], edges[1:]], axis=1)),
    }


def _place(source: xr.Dataset, clock: Clock, records: list[Record]) -> dict[str, xr.Variable]:
    """Where each record began. The waves are at the surface, however deep the instrument is."""
    firsts = {clock.dim: np.array([each.rows[0] for each in records])}
    found = {"depth": xr.Variable((), 0.0)}
    for name in ("latitude", "longitude", "station", "trajectory_id", "burst"):
        if name in source.variables:
            held = source.variables[name].isel(firsts, missing_dims="ignore")
            found[name] = xr.Variable(("time",)[: held.ndim], held.values, held.attrs)
    return found


def report(waves: xr.Dataset, records: list[Record], estimates: list[Estimate], empty: int) -> str:
    """One text for all that went amiss, with the first record of each kind, or ""."""
    rows: dict[str, list[int]] = {kind: [] for kind in _TROUBLES}
    for row, (record, estimate) in enumerate(zip(records, estimates, strict=True)):
        has_gaps = 0 < gaps.duration(estimate.used) < record.due - gaps.LONGEST_BRIDGE
        for kind in estimate.trouble + (["gaps"] if has_gaps else []):
            rows[kind].append(row)
    parts = [
        f"{len(found)} of {len(records)} wave records {_TROUBLES[kind]}, "
        f"the first at {_when(waves, found[0])}"
        for kind, found in rows.items()
        if found
    ]
    return "; ".join(parts + [f"half hours with no samples have no row ({empty})"] * bool(empty))


def _when(waves: xr.Dataset, row: int) -> str:
    if "elapsed" in waves.variables:
        return f"{waves['elapsed'].values[row]:.0f} s"
    return iso(waves["time"].values[row])
