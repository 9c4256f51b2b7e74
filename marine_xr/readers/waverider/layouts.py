"""The Mk4 messages, as in chapter 4 of the Datawell Waverider Transmission Protocol."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from marine_xr.core.layout import ALL_ONES, Array, Field, Layout, spare
from marine_xr.readers.waverider.codings import (
    KELVIN,
    direction,
    exponential,
    hundredths,
    signed,
    spread,
    temperature,
    text,
    unsigned,
)

VECTOR_SECONDS = 2 / 2.56
RECORD_SECONDS = 1800
RECORD_VECTORS = 2304
STARTUP_SECONDS = 200

_BIN = np.arange(100)
FREQUENCIES = (
    np.select([_BIN < 46, _BIN < 79], [25 + 5 * _BIN, -200 + 10 * _BIN], -980 + 20 * _BIN) / 1000
)
PERCENTILES = np.array([1, 3, *range(5, 100, 5), 97, 99], np.float64)

# Metres for each 12-bit code of the real-time channel.
NO_DISPLACEMENT = 0x800
DISPLACEMENTS = 0.457 * np.sinh(((np.arange(4096) ^ 0x800) - 0x800) / 457)
DISPLACEMENTS[NO_DISPLACEMENT] = np.nan

_BINS = {"frequency": len(FREQUENCIES)}
_QUANTILES = {"percentile": len(PERCENTILES)}


def _hundredfold(codes: Array) -> Array:
    # 0xF26 sends its coverage 100 times too small. A code that would then pass 100 % is sound.
    return np.where(codes <= 41, 100 * codes, codes)


def _second_harmonics(n2_sign: int) -> tuple[Field, ...]:
    return (
        _SEGMENTS,
        signed("m2", 12, 1 / 2047, shape=_BINS, step=36),
        signed("n2", 12, n2_sign / 2047, shape=_BINS, step=36),
        # For 0xF22 the specification prints 2121.5841, which fits neither its stated resolution
        # nor the maker's decoder.
        exponential("check_factor", 12, 25, 2124.5841, shape=_BINS, step=36),
    )


_SEGMENTS = unsigned("segment_count", 8)
_PEAK = exponential("peak_energy_density", 12, 5000, 200)
_PARAMETERS = (
    _SEGMENTS,
    *hundredths("hm0", "ti", "te", "tm01", "tm02", "tm13", "tm24"),
    unsigned("inverse_peakedness", 12, 1 / 4094),
    *hundredths("tp"),
    _PEAK,
)
_PEAK_DIRECTION = (direction("peak_direction"), spread("peak_spread"))
_BANDWIDTH = unsigned("bandwidth", 12, 1 / 4094)
_UPCROSS = (unsigned("coverage", 12, 100 / 4094), unsigned("wave_count", 12), _BANDWIDTH)
POSITION = (
    signed("latitude", 24, 180 / (2**24 - 1)),
    signed("longitude", 24, 360 / (2**24 - 1)),
)
_CURRENT = (unsigned("current_speed", 12, 0.001), direction("current_direction"))
BATTERY_LIFE = unsigned("battery_life", 8)
_SYSTEM = (
    text("firmware_version", 10),
    unsigned("hatch_uid", 48),
    unsigned("hull_uid", 48),
    unsigned("uptime", 32),
    unsigned("battery_energy_used", 32),
    unsigned("solar_energy", 32),
    unsigned("hatch_temperature", 8, 1, 200 + KELVIN),
    unsigned("battery_voltage", 8, 0.1, 6),
    unsigned("batteries_per_section", 8),
    unsigned("battery_sections", 8),
    unsigned("battery_initial_energy", 8, 36000),
)
_SUBJECT = (spare(bits=4), Field("subject_id", bits=12))

HEADER = Layout(Field("timestamp", ">u4", at=2), Field("datastamp", ">u2"))
NO_TIME = 2**32 - 1
# The clock starts in 1970. A stamp before 1990 shows that GPS has not set it yet.
CLOCK_SET = 631_152_000


@dataclass(frozen=True)
class Message:
    """The group that a message goes to, and the layout of what follows its header."""

    group: str
    layout: Layout

    @property
    def size(self) -> int:
        return HEADER.size + self.layout.size


def _message(group: str, *fields: Field) -> Message:
    return Message(group, Layout(*fields))


# Where two messages of a record hold one quantity, the earlier in this table gives it.
MESSAGES = {
    0xF25: _message("waves", *_PARAMETERS, *_PEAK_DIRECTION),
    0xF24: _message("waves", *_PARAMETERS),
    0xF20: _message(
        "waves",
        _SEGMENTS,
        _PEAK,
        spare(bits=4),
        exponential("relative_density", 12, 1, 200, shape=_BINS),
    ),
    0xF21: _message(
        "waves",
        _SEGMENTS,
        direction("direction", shape=_BINS, step=24),
        spread("spread", shape=_BINS, step=24),
    ),
    0xF28: _message("waves", *_second_harmonics(n2_sign=1)),
    0xF22: _message("waves", *_second_harmonics(n2_sign=-1)),
    0xF23: _message(
        "waves",
        Field("segment_mask", bits=24, missing=ALL_ONES),
        unsigned("sample_count", 16),
        Field("sync_vector", "V9"),
    ),
    0xF29: _message(
        "waves",
        *_UPCROSS,
        *hundredths("hmax", "thmax", "h10", "t10", "h3", "t3", "hmean", "tz"),
        unsigned("height_quantile", 12, 0.01, shape=_QUANTILES),
    ),
    0xF2A: _message(
        "waves",
        *_UPCROSS,
        *hundredths("tmax", "htmax", "longest_tenth_period", "longest_tenth_height"),
        *hundredths("longest_third_period", "longest_third_height", "tz", "hmean"),
        unsigned("period_quantile", 12, 0.01, shape=_QUANTILES),
    ),
    0xF26: _message(
        "waves",
        *hundredths("hmax", "thmax", "tmax", "htmax", "hmean", "tz", "hs_rms"),
        unsigned("wave_count", 12),
        unsigned("crest_count", 12),
        _BANDWIDTH,
        unsigned("coverage", 12, 100 / 4094, convert=_hundredfold),
    ),
    0xF80: _message("position", *POSITION),
    0xF81: _message("temperature", temperature("temperature")),
    0xF82: _message(
        "currents",
        text("firmware_version", 8),
        *_CURRENT,
        unsigned("current_speed_std", 8, 0.001),
        unsigned("current_direction_std", 8, 0.1),
        signed("signal_strength", 8, shape={"transducer": 3}),
        temperature("temperature"),
        Field("status", "u1"),
        signed("velocity_up", 8, 0.001),
        unsigned("velocity_up_std", 8, 0.001),
    ),
    0xF83: _message(
        "air",
        temperature("air_temperature"),
        Field("status", "u1"),
        temperature("white_sensor_temperature"),
        temperature("black_sensor_temperature"),
        temperature("metal_sensor_temperature"),
        temperature("grooved_sensor_temperature"),
    ),
    0xFB0: _message(
        "summary",
        *hundredths("hm0", "tm01", "tm02", "tp"),
        *_PEAK_DIRECTION,
        unsigned("hmax_ratio", 8, 0.01, 1.14),
        *POSITION,
        BATTERY_LIFE,
        temperature("temperature"),
        *_CURRENT,
    ),
    0xFC0: _message(
        "system",
        *_SYSTEM,
        unsigned("gps_model", 8),
        text("gps_firmware_version", 4),
        unsigned("satellites_min", 8, 0.25),
        unsigned("satellites_mean", 8, 0.25),
        unsigned("gps_snr_min", 8, 0.25),
        unsigned("gps_snr_mean", 8, 0.25),
        unsigned("vdop_max", 8, 0.05),
        unsigned("vdop_mean", 8, 0.05),
        unsigned("gps_gap_groups", 8),
        unsigned("gps_gaps", 16),
        unsigned("gps_unrepaired_gaps", 16),
    ),
    0xFC1: _message(
        "system",
        *_SYSTEM,
        signed("accelerometer_offset_z", 12, 1 / 800),
        spare(bits=4),
        unsigned("clip_count_z", 8),
        signed("accelerometer_offset_x", 12, 1 / 800),
        signed("accelerometer_offset_y", 12, 1 / 800),
        unsigned("clip_count_x", 8),
        unsigned("clip_count_y", 8),
        direction("heading"),  # The specification's NaN code, 255, is a heading of 22 degrees.
        spread("heading_std"),
        signed("magnetic_inclination", 12, 180 / 4095),
        unsigned("magnetic_inclination_std", 12, 180 / 16 / 4095),
        unsigned("magnetic_field", 12, 128e-6 / 4095),
        unsigned("magnetic_field_std", 12, 256e-9 / 4095),
        unsigned("clip_count_pitch", 8),
        unsigned("clip_count_roll", 8),
        unsigned("accelerometer_temperature", 8, 1, 200 + KELVIN),
    ),
    0xFC3: _message("system", BATTERY_LIFE),
    0xFC4: _message(
        "system",
        unsigned("cat4_instrument_id", 8),
        unsigned("cat4_serial_number", 16),
        unsigned("cat4_slave_firmware_version", 16),
        unsigned("cat4_master_firmware_version", 16),
    ),
    0xFE1: _message(
        "communication",
        *_SUBJECT,
        unsigned("interval_code", 8),
        unsigned("interval_offset", 8, RECORD_SECONDS),
    ),
    0xFE2: _message("communication", *_SUBJECT),
    0xFE3: _message("communication", *_SUBJECT, unsigned("requested_time", 32)),
}
