"""The `technical` and `events` groups, and the check of the sensor files against them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from marine_xr.core.damage import Report
from marine_xr.core.datasets import assemble
from marine_xr.core.layout import Array
from marine_xr.core.times import unix_times
from marine_xr.readers.apmt.datasets import LABELS, fix_columns
from marine_xr.readers.apmt.names import REPORTS
from marine_xr.readers.apmt.sensor_files import SensorFile
from marine_xr.readers.apmt.technical import STAGES, Technical

# numpy gives every string the room of the longest.
_LONGEST_LINE = 200
_LONGEST_LIST = 2000


def technical_dataset(reports: list[Technical], attributes: Mapping[str, str]) -> xr.Dataset:
    fixes = [each.fix for each in reports]
    seconds, latitude, longitude = fix_columns(fixes)
    subjects = [each.file.name.subject for each in reports]
    drifts = [fix.numbers if fix else {} for fix in fixes]
    columns = {
        "time": unix_times(seconds),
        **_profiles(reports),
        "report": np.array([REPORTS.index(s) if s in REPORTS else 0 for s in subjects], np.int8),
        **_numbers([own | each.numbers for own, each in zip(drifts, reports, strict=True)]),
        "latitude": latitude,
        "longitude": longitude,
        "alarm_count": np.array([len(each.alarms) for each in reports], np.int32),
        "alarms": _texts(["; ".join(each.alarms) for each in reports], _LONGEST_LIST),
    }
    if any(each.other_lines for each in reports):
        columns["other_lines"] = _texts(["; ".join(r.other_lines) for r in reports], _LONGEST_LIST)
    variables = {name: ("profile", values) for name, values in columns.items()}
    maker_id = next((each.maker_id for each in reports if each.maker_id), None)
    return assemble(variables | _by_sensor(reports), {**attributes, "nke_id": maker_id}, LABELS)


def events_dataset(reports: list[Technical]) -> xr.Dataset:
    events = [event for each in reports for event in each.events]
    owners = np.repeat(np.arange(len(reports)), [len(each.events) for each in reports])
    columns = {
        "time": unix_times([event.seconds for event in events]),
        **{name: values[owners] for name, values in _profiles(reports).items()},
        "name": _texts([event.name for event in events], _LONGEST_LINE),
        "description": _texts([event.description for event in events], _LONGEST_LINE),
        **_numbers([event.numbers for event in events]),
    }
    order = np.lexsort((columns["time"], owners))
    return assemble({name: ("event", each[order]) for name, each in columns.items()}, None, LABELS)


def check_points(
    reports: list[Technical], sensors: Mapping[str, list[SensorFile]], report: Report
) -> None:
    """Compare the records of each sensor that was opened with what the float says it wrote."""
    held: Counter[tuple[str, object]] = Counter()
    for sensor, files in sensors.items():
        for each in files:
            held[sensor, each.file.name.profile] += len(each.content)
    for technical in reports:
        name = technical.file.name
        for sensor, points in technical.points.items():
            if sensor not in sensors or name.subject != "technical" or not name.profile:
                continue
            found, expected = held[sensor, name.profile], sum(points.values())
            # The manual does not say whether it counts bursts or samples.
            if sensor == "wave" and found:
                continue
            kind = "missing_records" if found < expected else "uncounted_records"
            cause = f"it counts {expected} {sensor} points, and {found} were read"
            report.damage(kind, technical.file.label, None, cause, abs(expected - found))


def _profiles(reports: list[Technical]) -> dict[str, Array]:
    profiles = [each.file.name.profile for each in reports]
    if not any(profiles):
        return {}
    values = np.array([profile or (np.nan, np.nan) for profile in profiles])
    cycle, pattern = (values.astype(np.int32) if all(profiles) else values).T
    return {"cycle": cycle, "pattern": pattern}


def _numbers(rows: list[dict[str, float]]) -> dict[str, Array]:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}


def _texts(texts: list[str], longest: int) -> Array:
    return np.array([each if len(each) <= longest else each[:longest] + "..." for each in texts])


def _by_sensor(reports: list[Technical]) -> dict[str, Any]:
    names = list(dict.fromkeys(name for each in reports for name in (*each.points, *each.minutes)))
    variables: dict[str, Any] = {"sensor_name": ("sensor", np.array(names))} if names else {}
    if any(each.points for each in reports):
        counts = [
            [[each.points.get(name, {}).get(stage, np.nan) for stage in STAGES] for name in names]
            for each in reports
        ]
        variables["stage_name"] = "stage", np.array(STAGES)
        variables["point_count"] = ("profile", "sensor", "stage"), np.array(counts, np.float64)
    if any(each.minutes for each in reports):
        minutes = [[each.minutes.get(name, np.nan) for name in names] for each in reports]
        variables["sensor_duration"] = ("profile", "sensor"), np.array(minutes)
    return variables
