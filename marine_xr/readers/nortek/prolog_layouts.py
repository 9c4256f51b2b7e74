"""The records of a ProLog, the board that processes an AWAC's waves (section 5.7.1)."""

from __future__ import annotations

import numpy as np

from marine_xr.core.layout import ALL_ONES, Array, Field, Layout, spare


def _word(name: str, scale: float, kind: str = "<u2") -> Field:
    return Field(name, kind, scale=scale, missing=ALL_ONES)


def _period(name: str) -> Field:
    return Field(name, "<u2", missing=ALL_ONES, convert=_seconds)


def _seconds(codes: Array) -> Array:
    """The guide says seconds here and 0.01 s elsewhere. No wave lasts 100 s, or is seen under 1."""
    return np.where(codes >= 100, codes * 0.01, codes)


PARAMETERS = Layout(
    Field("spectrum_basis", "u1", at=10),
    Field("processing_method", "u1"),
    _word("hm0", 0.001),
    _word("h3", 0.001),
    _word("h10", 0.001),
    _word("hmax", 0.001),
    _word("tm02", 0.01),
    _word("tp", 0.01),
    _word("tz", 0.01),
    _word("peak_direction", 0.01),
    _word("peak_spread", 0.01),
    _word("mean_direction", 0.01),
    _word("unidirectivity", 1 / 65535),
    _word("mean_pressure", 0.001, "<u4"),
    _word("ast_no_detects", 1),
    _word("ast_bad_detects", 1),
    _word("current_speed", 0.001),
    _word("current_direction", 0.01),
    Field("wave_error", "<u4"),
    _word("mean_ast_distance", 0.001, "<u4"),
    _word("mean_ice_distance", 0.001, "<u4"),
    _word("direction_frequency_limit", 0.001),
    _period("t3"),
    _period("t10"),
    _period("tmax"),
    _word("hmean", 0.001),
)
BAND_LIMITS = Layout(Field("low", "<u2", at=12), Field("high", "<u2"))
BAND = Layout(
    Field("band_spectrum_basis", "u1", at=10),
    Field("band_processing_method", "u1"),
    spare(4),
    _word("band_hm0", 0.001),
    _word("band_tm02", 0.01),
    _word("band_tp", 0.01),
    _word("band_peak_direction", 0.01),
    _word("band_mean_direction", 0.01),
    _word("band_peak_spread", 0.01),
    Field("band_error", "<u4"),
)
# Frequencies are in millihertz.
GRID = Layout(Field("bins", "<u2", at=12), Field("low", "<u2"), spare(2), Field("step", "<u2"))


def spectrum(bins: int) -> Layout:
    return Layout(
        Field("energy_spectrum_basis", "u1", at=10),
        # In cm2/Hz, for a fraction of 65535. The peak is the whole of it, so 0xFFFF is valid there.
        Field("multiplier", "<u4", at=38, scale=1e-4 / 65535, missing=ALL_ONES),
        Field("energy_density", "<u2", shape={"frequency": bins}),
    )


def fourier(bins: int, room: int) -> Layout:
    """Each coefficient has `room` for that many bins, of which the first `bins` are used."""
    return Layout(
        Field("fourier_processing_method", "u1", at=11),
        *(
            Field(
                name,
                "<i2",
                at=30 + 2 * room * number,
                shape={"frequency": bins},
                scale=1 / 32767,
                missing=-32768,
            )
            for number, name in enumerate(("a1", "b1", "a2", "b2"))
        ),
    )


def surface_track(samples: int) -> Layout:
    distance = Field(
        "ast_distance", "<u2", at=24, shape={"n": samples}, scale=0.001, missing=ALL_ONES
    )
    return Layout(distance)


def processed_profile(beams: int, cells: int) -> Layout:
    """The guide gives no scale for the integers that are left as counts."""
    each, per_cell = {"beam": beams, "cell": cells}, {"cell": cells}
    return Layout(
        Field("milliseconds", "<u2", at=10),
        spare(2),
        Field("velocity", "<i2", shape=each),
        Field("signal_to_noise_counts", "<u2", shape=each),
        Field("velocity_deviation_counts", "<u2", shape=each),
        Field("cell_error", "u1", shape=each),
        Field("speed_counts", "<u2", shape=per_cell),
        Field("direction_counts", "<u2", shape=per_cell),
        Field("vertical_distance_counts", "<u2", shape=per_cell),
        Field("profile_error", "u1", shape=per_cell),
        Field("profile_quality", "u1", shape=per_cell),
    )
