"""What NKE's decoder (library 2.7) prints wrongly, so that it is not taken for data."""

from __future__ import annotations

import numpy as np

from marine_xr.core.layout import Array
from marine_xr.readers.apmt.records import TREATMENTS, Form, layout_of

_OLD_PARTICLES = 0x0E
_PAL_WITH_LEVELS = 0x25
_EVERYTHING = TREATMENTS.index("(AM)(SD)(MD)")


def realign(sensor_id: int, cells: list[str]) -> list[str]:
    """In SHORT_PARK, old UVP6 rows have two meaningless columns in place of the temperature."""
    if sensor_id == _OLD_PARTICLES and len(cells) == 40:
        return [*cells[:2], "nan", *cells[4:]]
    return cells


def are_void(form: Form, numbers: Array, times: Array) -> Array:
    """Rows made from a record of zeros, and OCR rows whose frozen time marks shifted columns."""
    if form.sensor.name == "ocr" and form.treatment == _EVERYTHING and len(times) > 1:
        return np.full(len(times), (times == times[0]).all())
    if "pressure" not in layout_of(form):
        return np.zeros(len(times), bool)
    void: Array = numbers[:, _column(form, "pressure")] == -100
    return void


def blank(form: Form, numbers: Array) -> Array:
    """Put NaN where a zero stands for a value that was not printed."""
    if form.sensor_id in (_OLD_PARTICLES, _PAL_WITH_LEVELS):
        column = _column(form, "image_count" if form.sensor_id == _OLD_PARTICLES else "sound_class")
        numbers[numbers[:, column] == 0, column] = np.nan
    if form.sensor.name in ("eco", "ecov2") and form.treatment == _EVERYTHING:
        second = _column(form, "counts_std") + 1
        numbers[~numbers[:, second:].any(axis=1), second:] = np.nan
        has_second = second < _column(form, "pressure_median")
        if form.sensor.name == "eco" and has_second and not (numbers[:, second] > 0).any():
            numbers[:, second] = np.nan
    return numbers


def _column(form: Form, name: str) -> int:
    return layout_of(form).bit_offset(name) // 64
