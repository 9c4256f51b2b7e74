"""Which glider, sensors and deployment a file is of: what the data say, and what the owner must."""

from __future__ import annotations

import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from marine_xr.core import templates
from marine_xr.core.errors import MetadataError
from marine_xr.core.metadata import Metadata
from marine_xr.core.times import parse_start, unix_seconds
from marine_xr.writers.files import require_metadata, safe_name
from marine_xr.writers.og1.track import Track

_CTD = {"PRES": "pressure", "TEMP": "temperature", "CNDC": "conductivity", "PSAL": "salinity"}
_OPTICAL = ("CHLA", "CDOM")
_SENSOR_KEYS = ("serial_number", "model", "maker", "calibration_date")
_SECTIONS = {
    "ctd": _SENSOR_KEYS,
    "optical": ("parameter", *_SENSOR_KEYS),
    "deployment": ("time", "latitude", "longitude"),
}


@dataclass(frozen=True)
class Sensor:
    kind: str
    given: Mapping[str, Any]

    @property
    def variable(self) -> str:
        serial = re.sub(r"[^A-Z0-9]", "_", str(self.given.get("serial_number", "unknown")).upper())
        return f"SENSOR_{self.kind}_{serial}"


@dataclass(frozen=True)
class Identity:
    """parameters: the Dataset's name for each of the format's. sensors: by parameter.

    deployment: time (Unix seconds), latitude and longitude. estimated: those not from the owner.
    """

    serial: str
    wmo: str
    parameters: dict[str, str]
    sensors: dict[str, Sensor]
    deployment: dict[str, float]
    estimated: tuple[str, ...] = ()

    @property
    def trajectory(self) -> str:
        return f"{self.serial}_{compact_time(self.deployment['time'])}"

    @property
    def id(self) -> str:
        return f"{self.trajectory}_R"

    def deployed(self, track: Track) -> Identity:
        """Take the first fix for the deployment, where the owner has not given it."""
        first = {name: float(track.columns[name.upper()][0]) for name in _SECTIONS["deployment"]}
        estimated = tuple(first.keys() - self.deployment.keys())
        return replace(self, deployment=first | self.deployment, estimated=estimated)


def compact_time(seconds: float) -> str:
    return time.strftime("%Y%m%dT%H%M%S", time.gmtime(seconds))


def identify(profiles: xr.Dataset, metadata: Metadata) -> Identity:
    ctd, optical, deployment = _sections(metadata.og1)
    serial = safe_name(f"sp{profiles.attrs['serial_number']:0>3}")
    wmo = _wmo(metadata.platform.get("wmo"), serial, profiles)
    given = {**profiles.attrs, **metadata.attributes}
    names = templates.read("og1")["from_the_owner"]
    lacking = [f"attributes.{name}" for name in names if not str(given.get(name, "")).strip()]
    require_metadata("OceanGliders", lacking + ["platform.wmo"] * (not wmo))
    if not re.fullmatch(r"[0-9]{5}|[0-9]{7}", wmo):
        raise MetadataError(f"platform.wmo is {wmo!r}; expected a WMO number of 5 or 7 digits")
    parameters = {key: name for key, name in _CTD.items() if name in profiles.variables}
    sensors = dict.fromkeys(parameters, Sensor("CTD", ctd))
    if optical:
        if (key := optical.pop("parameter", None)) not in _OPTICAL:
            raise MetadataError(
                f"og1.optical.parameter is {key!r}; expected {' or '.join(_OPTICAL)}"
            )
        if "optical" in profiles.variables:
            parameters[key], sensors[key] = "optical", Sensor("FLUOROMETERS", optical)
        elif "optical_counts" in profiles.variables:
            raise MetadataError("og1.optical needs an optical calibration (open.calibration)")
    return Identity(serial, wmo, parameters, sensors, _deployment(deployment))


def _sections(og1: Mapping[str, Any]) -> list[dict[str, Any]]:
    for name, section in og1.items():
        if name not in _SECTIONS:
            raise MetadataError(f"unknown key og1.{name}; the keys are: {', '.join(_SECTIONS)}")
        if not isinstance(section, Mapping) or not section.keys() <= set(_SECTIONS[name]):
            keys = ", ".join(_SECTIONS[name])
            raise MetadataError(f"og1.{name} is {section!r}; expected some of the keys {keys}")
    return [
        {key: value for key, value in og1.get(name, {}).items() if value is not None}
        for name in _SECTIONS
    ]


def _wmo(wmo: object, serial: str, profiles: xr.Dataset) -> str:
    """A fleet's numbers go by IMEI or, since bare messages have none, by the glider's name."""
    if isinstance(wmo, Mapping):
        numbers = {str(key): number for key, number in wmo.items()}
        keys = [*str(profiles.attrs.get("imei")).split(", "), serial]
        wmo = next((numbers[key] for key in keys if key in numbers), None)
    return "" if wmo is None else str(wmo).strip()


def _deployment(given: Mapping[str, Any]) -> dict[str, float]:
    found = {}
    for key, value in given.items():
        try:
            number = float(unix_seconds(np.asarray(parse_start(value))) if key == "time" else value)
        except (TypeError, ValueError):
            number = np.nan
        limit = {"latitude": 90, "longitude": 180}.get(key)
        if not abs(number) <= (limit or np.inf):
            expected = f"degrees from -{limit} to {limit}" if limit else "an ISO 8601 time"
            raise MetadataError(f"og1.deployment.{key} is {value!r}; expected {expected}")
        found[key] = number
    return found
