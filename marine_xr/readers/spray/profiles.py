"""The groups with a row of levels for each dive: `profiles` and `adp`."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import gsw
import numpy as np
import xarray as xr

from marine_xr.core.datasets import PACKING, field_variable
from marine_xr.core.layout import Array
from marine_xr.readers.spray import layouts, series
from marine_xr.readers.spray.calibration import CONDUCTIVITY_UNITS, Scaling
from marine_xr.readers.spray.context import Context, Variables, dataset, whole_numbers

_LEVELS = ("profile", "level")
_VELOCITIES = ("east", "north", "up")
_MIDDLE_LATITUDE = 45.0
_NOMINAL_CELL, _LIKELY_CELLS = 4.0, (1.0, 12.0)


def profiles(context: Context, scalings: Mapping[str, Scaling]) -> xr.Dataset:
    rows = context.rows_with(layouts.CTD)
    counts = _counts(context, rows, layouts.CTD, signed=())
    _check_lengths(context, rows)
    third = "conductivity" if "conductivity" in scalings else "salinity"
    names = dict(zip(layouts.CTD, ("pressure", "temperature", third, "optical"), strict=True))
    absent = np.full(next(iter(counts.values())).shape, np.nan)
    variables = _frame(context, rows, counts.get(layouts.PRESSURE, absent), scalings["pressure"])
    for kind, name in list(names.items())[1:]:
        if kind in counts or name != "optical":
            variables |= _channel(name, counts.get(kind, absent), scalings.get(name))
    if third == "conductivity":
        measured = (variables[name].values for name in (third, "temperature", "pressure"))
        with np.errstate(all="ignore"):
            salinity = gsw.SP_from_C(10 * next(measured), *measured)
        comment = "From conductivity, temperature and pressure, by PSS-78."
        variables["salinity"] = (_LEVELS, salinity, {"comment": comment})
    variables |= context.current(rows) | context.place(rows, "start_") | context.place(rows, "end_")
    return dataset(variables)


def _counts(
    context: Context, rows: Array, kinds: Collection[int], signed: Collection[int]
) -> dict[int, Array]:
    """The series of each kind that any of the dives has, all of one width."""
    dives = [context.mission.dives[row] for row in rows]
    found = {kind: [dive.blocks.get(kind, ()) for dive in dives] for kind in kinds}
    lengths = [[sum(map(series.length, blocks)) for blocks in each] for each in found.values()]
    longest = np.max(lengths, axis=0).tolist()
    width = context.payloads.widest(longest, [dive.at for dive in dives], "levels in a dive")
    return {
        kind: series.decode(each, max(width, 1), signed=kind in signed)
        for kind, each in found.items()
        if any(each) or kind in (layouts.PRESSURE, layouts.ADP_PRESSURE)
    }


def _check_lengths(context: Context, rows: Array) -> None:
    for row in rows:
        dive = context.mission.dives[row]
        held = (dive.blocks[kind] for kind in layouts.CTD if kind in dive.blocks)
        if len(lengths := {sum(map(series.length, blocks)) for blocks in held}) > 1:
            cause = (
                f"dive {dive.number} has series of {min(lengths)} and of {max(lengths)} values; "
                "expected one length, so its levels may not match"
            )
            context.payloads.damage("uneven_series", dive.at, cause)


def _frame(context: Context, rows: Array, counts: Array, scaling: Scaling) -> Variables:
    """What both groups have: the dives, their places, and the glider's pressure and depth."""
    surface = context.navigation.surface_counts[rows]
    pressure = scaling.pressure(counts, surface)
    packing = {PACKING: (scaling.packing[0], scaling.offset2)}
    return {
        **context.dive_axis("profile", rows),
        **context.place(rows),
        "depth": _depth(context, rows, pressure),
        "pressure": xr.Variable(_LEVELS, pressure, scaling.attributes("pressure"), packing),
        "pressure_counts": whole_numbers(_LEVELS, counts),
        "surface_pressure_counts": whole_numbers("profile", surface),
        "dive_status": ("profile", context.navigation.status[rows]),
    }


def _depth(context: Context, rows: Array, pressure: Array) -> xr.Variable:
    latitude = context.navigation.places[""][1][rows]
    known = context.fixes.unsigned[0][context.fixes.usable]
    usual = float(np.median(known)) if known.size else _MIDDLE_LATITUDE
    comment = "From pressure and latitude, by TEOS-10."
    if np.isnan(latitude).any():
        comment += f" A dive with no position has the gravity of latitude {usual:.1f}."
    latitude = np.where(np.isnan(latitude), usual, latitude)
    with np.errstate(invalid="ignore"):
        depth = -gsw.z_from_p(pressure, latitude[:, None])
    return xr.Variable(_LEVELS, depth, {"comment": comment})


def _channel(name: str, counts: Array, scaling: Scaling | None) -> Variables:
    variables = {f"{name}_counts": whole_numbers(_LEVELS, counts)}
    if scaling is None:
        return variables
    values, attributes = scaling.apply(counts), scaling.attributes(name)
    if name == "conductivity":
        values *= CONDUCTIVITY_UNITS[str(scaling.units)]
        attributes["comment"] += f" The calibration is in {scaling.units}."
    else:
        words = ("units", "long_name", "standard_name")
        attributes |= {key: word for key in words if (word := getattr(scaling, key))}
    return {name: xr.Variable(_LEVELS, values, attributes, {PACKING: scaling.packing}), **variables}


def adp(
    context: Context, scaling: Scaling, cell_size: float | None, blanking_distance: float
) -> xr.Dataset:
    rows = context.rows_with([*layouts.ADP, layouts.ADP_SETTINGS])
    counts = _counts(context, rows, layouts.ADP, layouts.ADP.keys() - {layouts.ADP_PRESSURE})
    variables = _frame(context, rows, counts.pop(layouts.ADP_PRESSURE), scaling)
    for kind in list(counts):
        field, values = layouts.ADP[kind], counts.pop(kind)
        codes = values % 3600 if field.name == "heading" else values
        variables[field.name] = field_variable(field, _LEVELS, field.physical(codes))
    glider = variables["glider_depth"] = variables["depth"]
    sampled = np.zeros(glider.shape, bool)
    for way in _VELOCITIES:
        if (relative := variables.get(f"relative_velocity_{way}")) is not None:
            sampled |= ~np.isnan(relative.values)
            if (mean := context.navigation.velocity.get(f"velocity_{way}")) is not None:
                variables[f"velocity_{way}"] = (_LEVELS, _referenced(relative.values, mean[rows]))
    cells = _cell_sizes(glider.values) if cell_size is None else np.full(len(rows), cell_size)
    depth = _extended(glider.values, cells, sampled) + blanking_distance + 2 * cells[:, None]
    origin = "The median step between ensembles, or 4 m where they give none of 1 to 12 m."
    described = {"comment": origin if cell_size is None else "As given on opening."}
    variables |= {"depth": (_LEVELS, depth), "cell_size": ("profile", cells, described)}
    return dataset(variables | _settings(context, rows), {"blanking_distance": blanking_distance})


def _referenced(relative: Array, current: Array) -> Array:
    mean = np.nansum(relative, axis=1) / np.maximum(np.isfinite(relative).sum(axis=1), 1)
    return np.asarray(relative + (current - mean)[:, None])


def _cell_sizes(depth: Array) -> Array:
    """An ensemble is taken each time that the glider has risen by one cell."""
    steps = np.sort(np.abs(np.diff(depth, axis=1, append=np.nan)), axis=1)
    count, rows = np.isfinite(steps).sum(axis=1), np.arange(len(steps))
    median = (steps[rows, (count - 1) // 2] + steps[rows, count // 2]) / 2
    low, high = _LIKELY_CELLS
    return np.where((median >= low) & (median <= high), median, _NOMINAL_CELL)


def _extended(depth: Array, cells: Array, sampled: Array) -> Array:
    """An ensemble sees several cells, so velocities can go on past the last one, a cell apart."""
    rows, levels = np.arange(len(depth)), np.arange(depth.shape[1])
    last = np.where(np.isfinite(depth), levels, 0).max(axis=1)
    step = cells * np.where(depth[rows, last] < depth[:, 0], -1, 1)
    beyond = depth[rows, last][:, None] + step[:, None] * (levels - last[:, None])
    return np.where(sampled & (levels > last[:, None]), beyond, depth)


def _settings(context: Context, rows: Array) -> dict[str, Any]:
    dives = [context.mission.dives[row] for row in rows]
    texts = [
        " ".join(block.data[3:-1].hex() for block in dive.blocks.get(layouts.ADP_SETTINGS, ()))
        for dive in dives
    ]
    if not any(texts):
        return {}
    places = [dive.at for dive in dives]
    width = context.payloads.widest(list(map(len, texts)), places, "digits of ADP settings")
    return {"settings": ("profile", np.array(texts, f"U{width}"))}
