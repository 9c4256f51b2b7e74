"""Each sensor's record, by the id that starts its file. A record's time comes before these."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from marine_xr.core.layout import Array, Field

Columns = dict[str, Array]

TAXA = 40


@dataclass(frozen=True, eq=False)
class Series:
    """A count of type `counter`, then that many items of `fields`. With no counter, `most` items.

    indexed: each item starts with a byte that is below `most`.
    """

    dim: str
    counter: str | None
    fields: tuple[Field, ...]
    most: int
    indexed: bool = False


Items = tuple[Field | Series, ...]


@dataclass(frozen=True, eq=False)
class Sensor:
    """items: a raw record. `drifting` and `averaged` replace it where those records differ.

    deviations: what (SD) adds. (MD) adds `items` again. A sensor with none has neither treatment.
    absolute: every record has a whole time, even in the phases where others have a step.
    combine: makes the variables from the fields, where one is not simply the other.
    printed: the columns of NKE's .csv, where they are not the fields; () if they are unknown.
    """

    name: str
    items: Items
    deviations: tuple[Field, ...] = ()
    _: KW_ONLY
    drifting: Items | None = None
    averaged: Items | None = None
    absolute: bool = False
    combine: Callable[[Columns], Columns] | None = None
    printed: Items | None = None


def _temperature(name: str) -> Field:
    return Field(name, "<u2", scale=0.001, offset=-5)


def _counts(*names: str) -> tuple[Field, ...]:
    return tuple(Field(f"{name}_{axis}_counts", "<i2") for name in names for axis in "xyz")


def _channels(name: str, count: int, type: str, deviation: str) -> Sensor:
    shape = {"channel": count}
    items = (PRESSURE, Field("counts", type, shape=shape))
    return Sensor(name, items, (Field("counts_std", deviation, shape=shape),))


def _spectrum(name: str, dim: str) -> Series:
    return Series(dim, "u1", (Field(name, "<u2"),), most=255)


def _add_last_digits(columns: Columns) -> Columns:
    for name in [name for name in columns if name.startswith("extra_")]:
        base = name.removeprefix("extra_")
        columns[base] = np.round(columns[base] + columns.pop(name), 4)
    return columns


def _sign_heading(columns: Columns) -> Columns:
    columns["heading"] = np.where(columns.pop("is_negative"), -1, 1) * columns["heading"] + 0.0
    return columns


def _tilt(code: Array) -> Array:
    return np.round(np.interp(code, (0, 50, 75, 95, 127), (0, 5, 10, 20, 52)), 1)


def _spread_taxa(columns: Columns) -> Columns:
    """From the objects that a record lists to one column for each of the 40 kinds."""
    index = columns.pop("taxon").astype(np.intp)
    for name in ("object_count", "object_size", "object_grey_level"):
        spread = np.zeros((len(index), TAXA))
        np.put_along_axis(spread, index, columns[name], axis=1)
        columns[name] = spread
    return columns


def _add_level_offset(columns: Columns) -> Columns:
    levels = columns["sound_level"] + columns.pop("level_offset")[:, None]
    return columns | {"sound_level": np.round(levels, 1)}


PRESSURE = Field("pressure", "<u2", scale=0.1, offset=-100)
INTERNAL_TEMPERATURE = _temperature("internal_temperature")

_CTD = (PRESSURE, _temperature("temperature"), Field("salinity", "<u2", scale=0.001))
_CTD_EXTRA = (
    Field("extra_pressure", bits=4, scale=0.01),
    Field("extra_temperature", bits=4, scale=0.0001),
)
_CTD_STD = (Field("temperature_std", "i1", scale=0.001), Field("salinity_std", "i1", scale=0.001))

_OPTODE = (PRESSURE, Field("c1_phase", "<f4"), Field("c2_phase", "<f4"), _CTD[1])
_OPTODE_STD = (
    Field("c1_phase_std", "<i2", scale=0.001),
    Field("c2_phase_std", "<i2", scale=0.001),
    Field("temperature_std", "i1", scale=0.001),
)

_PH = (PRESSURE, Field("reference_voltage", "<i4", scale=1e-6))
_PH_STD = (Field("reference_voltage_std", "<i2", scale=1e-6),)

_SUNA = (
    *_CTD,
    INTERNAL_TEMPERATURE,
    _temperature("spectrometer_temperature"),
    Field("internal_humidity", "u1", scale=0.5),
    Field("dark_mean", "<u2", scale=0.1),
    Field("dark_std", "<i2", scale=0.01),
    Field("nitrate", "<f4"),
    Field("fit_residual", "<f4"),
)

_IMAGES = Field("image_count", "u1")
_MANY_IMAGES = Field("image_count", "<u2")
_PARTICLES = (
    INTERNAL_TEMPERATURE,
    Field("particle_count", "<f4", shape={"size_class": 18}),
    Field("grey_level", "u1", shape={"size_class": 18}),
)
_NOISE = (INTERNAL_TEMPERATURE, Field("noise_count", "<u2", shape={"size_class": 5}))
_OBJECT = (
    Field("object_count", "u1"),
    Field("object_size", "<f4"),
    Field("object_grey_level", "u1"),
)
_OBJECTS = Series("taxon", "u1", (Field("taxon", "u1"), *_OBJECT), most=TAXA, indexed=True)

_RAMSES_HEAD = (
    PRESSURE,
    Field("integration_time", "<u2"),
    Field("pressure_before", "<u2", scale=0.05, offset=-100),
    Field("pressure_after", "<u2", scale=0.05, offset=-100),
    # The manual's formula has an offset; its example and NKE's decoder have none.
    Field("inclination_before", "<u2", scale=0.01),
    Field("inclination_after", "<u2", scale=0.01),
)
_RAMSES_TAIL = (Field("dark_mean", "<u2"), _spectrum("spectrum", "pixel"))
_RAMSES = (*_RAMSES_HEAD, *_RAMSES_TAIL)
_RAMSES_V2 = (*_RAMSES_HEAD, Field("time_offset", "u1", scale=0.25), *_RAMSES_TAIL)

_OPUS = (
    Field("averaging", "u1", scale=0.1),
    Field("flash_count", "u1", scale=0.1),
    INTERNAL_TEMPERATURE,
)
_OPUS_TYPE = Field("spectrum_type", "u1", offset=-ord("0"))
_OPUS_LAMP = Field("lamp_counts", "<i2")
_OPUS_SPECTRA = (_spectrum("spectrum", "pixel"), _spectrum("second_spectrum", "second_pixel"))
_OPUS_DARK = (Field("dark_mean", "<f4"), Field("dark_std", "<f4"))

_HYDROC = (
    PRESSURE,
    Field("acquisition_mode", "u1"),
    Field("detector_counts", "<u2"),
    Field("reference_counts", "<u2"),
    Field("inlet_pressure", "<u2", scale=0.01, offset=750),
    Field("detector_pressure", "<u2", scale=0.01, offset=750),
    _temperature("detector_temperature"),
    _temperature("gas_temperature"),
    Field("gas_humidity", "<u2", scale=0.005),
    Field("pump_power", "u1", scale=0.01),
    Field("supply_voltage", "u1", scale=0.1),
    Field("supply_current", "<u2", scale=0.1),
    Field("runtime", "<u4"),
)

_MOTION = _counts("acceleration", "angular_rate", "magnetic_field")
_TILT = (Field("is_negative", bits=1), Field("tilt", bits=7, convert=_tilt), Field("heading", "u1"))

_WEATHER = (
    PRESSURE,
    Field("rain", "u1", scale=0.2),
    Field("wind", "u1", scale=0.5),
    Field("sound_class", "u1"),
    Field("status_high", bits=4),
    Field("status_low", bits=4, scale=0.25),
)
_LEVELS = Field("sound_level", "u1", shape={"band": 9}, scale=0.2)
_BAND_OFFSET = Field("offset_counts", "u1")

SENSORS: dict[int, Sensor] = {
    0x01: Sensor("sbe41", (*_CTD, *_CTD_EXTRA), _CTD_STD, combine=_add_last_digits, printed=_CTD),
    0x02: Sensor("sbe41", _CTD, _CTD_STD),
    0x03: Sensor("do", _OPTODE, _OPTODE_STD),
    0x04: _channels("ocr", 4, "<u4", "<i4"),
    0x05: _channels("ocr", 7, "<u4", "<i4"),
    0x06: _channels("ocr", 14, "<u4", "<i4"),
    0x07: _channels("eco", 1, "<i2", "i1"),
    0x08: _channels("eco", 2, "<i2", "i1"),
    0x09: _channels("eco", 3, "<i2", "i1"),
    0x0A: _channels("crover", 1, "<i2", "<i2"),
    0x0B: Sensor("sbeph", _PH, _PH_STD),
    0x0C: Sensor("suna", (*_SUNA, Field("spectrum", "<u2", shape={"pixel": 45}))),
    0x0D: Sensor("suna", (*_SUNA, Field("spectrum", "<u2", shape={"pixel": 90}))),
    0x0E: Sensor(
        "uvp6_lpm",
        (PRESSURE, *_PARTICLES),
        drifting=(_IMAGES, PRESSURE, *_PARTICLES),
        averaged=(_MANY_IMAGES, PRESSURE, *_PARTICLES),
        printed=(_MANY_IMAGES, PRESSURE, *_PARTICLES),
    ),
    0x11: Sensor("uvp6_blk", (PRESSURE, *_NOISE), absolute=True),
    0x12: _channels("ecov2", 1, "<u2", "<i2"),
    0x13: _channels("ecov2", 2, "<u2", "<i2"),
    0x14: _channels("ecov2", 3, "<u2", "<i2"),
    0x15: _channels("ecov2", 4, "<u2", "<i2"),
    0x16: Sensor("ext_trig", (PRESSURE,), absolute=True),
    0x17: Sensor("ramses", _RAMSES),
    0x18: Sensor("opus_lgt", (PRESSURE, _OPUS_TYPE, *_OPUS, *_OPUS_SPECTRA)),
    0x19: Sensor("opus_blk", (PRESSURE, *_OPUS, *_OPUS_DARK), absolute=True),
    0x1A: Sensor("mpe", (PRESSURE, Field("voltage", "<f4"), INTERNAL_TEMPERATURE)),
    0x1B: Sensor(
        "uvp6_lpm", (PRESSURE, _IMAGES, *_PARTICLES), averaged=(PRESSURE, _MANY_IMAGES, *_PARTICLES)
    ),
    0x1C: Sensor(
        "uvp6_txo",
        (PRESSURE, _IMAGES, _OBJECTS),
        averaged=(PRESSURE, _MANY_IMAGES, _OBJECTS),
        combine=_spread_taxa,
        printed=(PRESSURE, _MANY_IMAGES, Series("taxon", None, _OBJECT, most=TAXA)),
    ),
    0x1D: Sensor("uvp6_blk", (PRESSURE, _IMAGES, *_NOISE), absolute=True),
    0x1E: Sensor("hydroc_m", _HYDROC),
    0x1F: Sensor("hydroc_c", _HYDROC),
    0x20: Sensor("ramses2", _RAMSES),
    0x21: Sensor("imu", (PRESSURE, Field("temperature_counts", "<i2"), *_MOTION)),
    0x22: Sensor(
        "imu",
        (PRESSURE, *_TILT),
        combine=_sign_heading,
        printed=(PRESSURE, Field("tilt", "<f4"), Field("heading", "<f4")),
    ),
    0x23: Sensor(
        "wave",
        (Series("sample", "<u2", _counts("acceleration", "magnetic_field"), most=65535),),
        absolute=True,
    ),
    0x24: Sensor("pal", _WEATHER),
    0x25: Sensor(
        "pal",
        (*_WEATHER, Field("level_offset", "u1", scale=0.2), _LEVELS),
        combine=_add_level_offset,
        printed=(*_WEATHER, replace(_LEVELS, type="<u2")),
    ),
    0x26: Sensor(
        "pal",
        (PRESSURE, Field("status", "u1"), _BAND_OFFSET, Field("counts", "u1", shape={"band": 9})),
        printed=(),
    ),
    0x27: Sensor(
        "pal",
        (PRESSURE, _BAND_OFFSET, Field("spectrum", "u1", shape={"full_band": 23})),
        printed=(),
    ),
    0x28: Sensor("ramses", _RAMSES_V2),
    0x29: Sensor("ramses2", _RAMSES_V2),
    0x2A: Sensor("opus_lgt", (PRESSURE, _OPUS_TYPE, *_OPUS, _OPUS_LAMP, *_OPUS_SPECTRA)),
    0x2B: Sensor("opus_blk", (PRESSURE, *_OPUS, _OPUS_LAMP, *_OPUS_DARK), absolute=True),
    0x2C: Sensor("tridente", (PRESSURE, Field("reading", "<f4", shape={"channel": 3}))),
}

# Ids that floats are known to write, with no published layout.
UNPUBLISHED = {0x0F: "old UVP6 TAXO", 0x10: "old UVP6 TAXO", 0x2D: "Tridente", 0x2F: "Senso"}
