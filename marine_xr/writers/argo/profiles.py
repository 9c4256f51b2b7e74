"""The profiles of one ascent or descent, in the order that a file has them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from marine_xr.core.layout import Array
from marine_xr.processing.qc.casts import CastKey
from marine_xr.writers.argo.sensors import Column, Sensor

CTD = "sbe41"
DIRECTIONS = {"ascent": "A", "descent": "D"}


@dataclass(frozen=True)
class Profile:
    """Levels by rising pressure. results: each test's worst flag."""

    sensor: str
    scheme: str
    columns: Mapping[str, Column]
    time: Column
    results: Mapping[str, int]


def profiles_of(sensors: Sequence[Sensor], key: CastKey) -> list[Profile]:
    """The pumped CTD, which comes first even when it is empty; the unpumped; then each sensor."""
    ctd, *others = sensors
    nothing = np.empty(0, int)
    pumped, unpumped = ctd.casts[key].parts if key in ctd.casts else (nothing, nothing)
    profiles = [_profile(ctd, pumped, "Primary sampling: {}")]
    if unpumped.size:
        profiles.append(_profile(ctd, unpumped, "Near-surface sampling: {}, unpumped"))
    return profiles + [
        _profile(each, each.casts[key].rows, "Secondary sampling: {}")
        for each in others
        if key in each.casts
    ]


def _profile(sensor: Sensor, rows: Array, kind: str) -> Profile:
    rows = rows[np.argsort(sensor.columns["PRES"].values[rows], kind="stable")]
    columns = {name: _levels(column, rows) for name, column in sensor.columns.items()}
    scheme = _scheme(kind, sensor.name, columns["PRES"].values, sensor.treatment[rows])
    results = {test: int(found[rows].max(initial=0)) for test, found in sensor.results.items()}
    return Profile(sensor.name, scheme, columns, _levels(sensor.time, rows), results)


def _levels(column: Column, rows: Array) -> Column:
    return Column(column.values[rows], column.flags[rows])


def _scheme(kind: str, sensor: str, pressure: Array, treatment: Array) -> str:
    """The words of reference table 16, and in brackets what the records themselves say."""
    is_mean = np.strings.startswith(treatment.astype(str), "mean")
    is_last = treatment == "subsurface"
    is_spot = ~is_mean & ~is_last
    method = "discrete" if not is_mean.any() else "mixed" if is_spot.any() else "averaged"
    parts = []
    for words, chosen in (
        ("means", is_mean),
        ("samples", is_spot),
        ("last pumped sample", is_last),
    ):
        if (own := pressure[chosen & np.isfinite(pressure)]).size:
            ends = dict.fromkeys(f"{end:.6g}" for end in (own.min(), own.max()))
            parts.append(f"{words} at {' to '.join(ends)} dbar")
    return f"{kind.format(method)} [{sensor}: {'; '.join(parts) or 'no levels'}]"
