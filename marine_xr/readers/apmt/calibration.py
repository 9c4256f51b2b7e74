"""Calibrated values, wherever the metadata file has the coefficients. A gain of 0 is none."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from marine_xr.core.layout import Array
from marine_xr.readers.apmt import seawater
from marine_xr.readers.apmt.decoding import Table
from marine_xr.readers.apmt.settings import number

Entries = dict[str, str]
Water = Callable[[], tuple[Array, Array] | None]
Found = Iterator[tuple[str, xr.Variable]]


class _Geometry(NamedTuple):
    angle: float
    chi: float


_TWO_CHANNELS, _MORE_CHANNELS = _Geometry(142, 1.097), _Geometry(124, 1.076)
_SCATTERING_NANOMETRES = 700
_ROLES = {"FL": "chlorophyll", "BB": "volume_scattering", "CD": "cdom"}
# Where the metadata has no type, a scale factor outside these shows that the channel is another.
_CHLOROPHYLL, _CDOM, _GREATEST_SCATTERING = (1e-4, 0.05), (0.02, 1), 1e-4
_LEAST_PAR_GAIN = 1e-6  # PAR channels have an a1 near 3e-6, and irradiance channels near 2e-7.


def calibrate(group: str, table: Table, entries: Entries, water: Water) -> dict[str, xr.Variable]:
    """`water` gives the CTD's temperature and salinity at each row, if there is a CTD."""
    if group not in _CALIBRATIONS or not entries:
        return {}
    with np.errstate(all="ignore"):
        return dict(_CALIBRATIONS[group](table, entries, water))


def _oxygen(table: Table, entries: Entries, water: Water) -> Found:
    foil = {f"c{index}": number(entries, f"svu_foil_coeff_c{index}") for index in range(7)}
    coefficients = {"PhaseCoef0": number(entries, "phase_coeff_c0"), **foil}
    if _are_known(coefficients) and foil["c6"] and (ctd := water()):
        raw = table.columns
        phase = raw["c1_phase"] - raw["c2_phase"] + 0.1 * raw["pressure"] / 1000
        phase += coefficients["PhaseCoef0"]
        molar = seawater.optode_oxygen(phase, raw["temperature"], list(foil.values()))
        oxygen = seawater.compensate_oxygen(molar, raw["pressure"], *ctd)
        yield "oxygen", _variable(oxygen, coefficients)


def _optics(table: Table, entries: Entries, water: Water) -> Found:
    counts = table.columns["counts"]
    channels = counts.shape[1]
    if f"channel_{channels + 1:02}_sf" in entries:  # The metadata describes another sensor.
        return
    roles = _roles(entries, channels, table.files[0].sensor == "ecov2")
    for index, role in enumerate(roles):
        scale = {key: number(entries, f"channel_{index + 1:02}_{key}") for key in ("sf", "dc")}
        if not role or roles.index(role) < index or not _are_known(scale) or not scale["sf"]:
            continue
        values = (counts[:, index] - scale["dc"]) * scale["sf"]
        coefficients = {"channel": index, **scale}
        yield _ROLES[role], _variable(values, coefficients)
        # Of several scattering channels, the metadata does not say which is at 700 nm.
        if role == "BB" and channels > 1 and roles.count(role) == 1 and (ctd := water()):
            geometry = _TWO_CHANNELS if channels == 2 else _MORE_CHANNELS
            values = values - seawater.water_scattering(
                _SCATTERING_NANOMETRES, geometry.angle, *ctd
            )
            coefficients |= {"wavelength": _SCATTERING_NANOMETRES, **geometry._asdict()}
            yield "backscatter", _variable(2 * np.pi * geometry.chi * values, coefficients)


def _roles(entries: Entries, channels: int, has_more_bits: bool) -> list[str | None]:
    """Each channel's role: from a type such as FLBBCD, or else from its place and scale factor."""
    named: list[str | None] = re.findall("FL|BB|CD|NTU", entries.get("type", "").upper())
    if len(named) == channels:
        return [role if role in _ROLES else None for role in named]
    scales = [number(entries, f"channel_{index + 1:02}_sf") for index in range(channels)]
    finer = 16 if has_more_bits else 1
    roles: list[str | None] = []
    for index, scale in enumerate(scales):
        if index and 0 < scale < _GREATEST_SCATTERING:
            roles.append("BB")
        elif index == 0 and _CHLOROPHYLL[0] / finer < scale < _CHLOROPHYLL[1]:
            roles.append("FL")
        # A second fluorometer for chlorophyll has about the scale of the first.
        elif index == 2 and _CDOM[0] / finer < scale < _CDOM[1] and not scale < 3 * scales[0]:
            roles.append("CD")
        else:
            roles.append(None)
    return roles


def _radiometry(table: Table, entries: Entries, _: Water) -> Found:
    counts = table.columns["counts"]
    channels = counts.shape[1]
    if f"channel_{channels + 1:02}_a0" in entries:
        return
    a0, a1, im = (
        np.array([number(entries, f"channel_{index + 1:02}_{key}") for index in range(channels)])
        for key in ("a0", "a1", "im")
    )
    light = a1 * (counts - a0) * im
    # Of 14 channels, the second seven are a radiance sensor's.
    spectral = np.isfinite(a0 * a1 * im) & (a1 * im != 0) & (np.arange(channels) < 7)
    last = min(channels, 7) - 1
    if spectral[last] and a1[last] > _LEAST_PAR_GAIN:
        spectral[last] = False
        coefficients = {"channel": last, "a0": a0[last], "a1": a1[last], "im": im[last]}
        yield "par", _variable(light[:, last], coefficients)
    if spectral.any():
        listed = {
            f"{key}[{index}]": values[index]
            for index in np.flatnonzero(spectral)
            for key, values in (("a0", a0), ("a1", a1), ("im", im))
        }
        yield "irradiance", _variable(np.where(spectral, 0.01 * light, np.nan), listed)


def _transmission(table: Table, entries: Entries, _: Water) -> Found:
    clean, path = number(entries, "calibration_cln"), number(entries, "path_length_pth")
    if clean > 0 and path > 0:
        attenuation = -np.log(table.columns["counts"][:, 0] / clean) / (path / 100)
        yield "beam_attenuation", _variable(attenuation, {"cln": clean, "pth": path})


def _microradiometry(table: Table, entries: Entries, _: Water) -> Found:
    responsivity = number(entries, "photodetector_responsivityw")
    if responsivity > 0 and entries.get("photodetector_units") == "uE/(cm2 s)":
        par = 1e4 * table.columns["voltage"] / responsivity
        yield "par", _variable(par, {"ResponsivityW": responsivity})


def _are_known(coefficients: dict[str, float]) -> bool:
    return bool(np.isfinite(list(coefficients.values())).all())


def _variable(values: Array, coefficients: dict[str, float]) -> xr.Variable:
    listed = ", ".join(f"{name}={value:.12g}" for name, value in coefficients.items())
    finite = np.where(np.isfinite(values), values, np.nan)
    dims = ("obs", "channel")[: values.ndim]
    return xr.Variable(dims, finite, {"calibration_coefficients": listed})


_CALIBRATIONS = {
    "do": _oxygen,
    "eco": _optics,
    "ecov2": _optics,
    "ocr": _radiometry,
    "crover": _transmission,
    "mpe": _microradiometry,
}
