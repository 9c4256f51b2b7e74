"""The surface from the pressure below it, as far as the pressure can be trusted."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from marine_xr.core.errors import require
from marine_xr.core.layout import Array
from marine_xr.processing.waves.gaps import Stretch
from marine_xr.processing.waves.spectra import TAPER, cross_spectra, tapered
from marine_xr.processing.waves.theory import Column

# Shares of the surface's motion that reach the sensor: always enough, and never enough.
_STRONG, _FAINT = 0.2, 0.01
_ABOVE_NOISE = 4
# A sensor that cannot feel this frequency would report its own motion as the sea.
_LONG_SWELL = 0.1


def gain(column: Column, hertz: Array) -> Array:
    # The last bin reaches a little beyond its centre, so the limit is wider than the cut-off's.
    factor: Array = 1 / np.maximum(column.pressure_response(hertz), _FAINT / 4)
    return factor


def surface_spectrum(
    stretches: list[Stretch], bins: Array, column: Column, cutoff: float | None
) -> Array:
    """The density of the surface's elevation, with NaN above the cut-off."""
    felt = cross_spectra(stretches, bins)[0, 0]
    density = cross_spectra(stretches, bins, lambda hertz: gain(column, hertz))[0, 0]
    response = np.where(np.isnan(felt), np.nan, column.pressure_response(bins))
    if column.pressure_response(np.array([_LONG_SWELL]))[0] < _FAINT:
        count = 0
    elif cutoff is None:
        count = _trusted(felt, density, response)
    else:
        count = int(((response >= _FAINT) & (bins <= cutoff)).sum())
    return np.where(np.arange(len(bins)) < count, density, np.nan)


def _trusted(felt: Array, density: Array, response: Array) -> int:
    """How many bins to keep: all that are strong, and the weaker ones while they look like a sea.

    Noise, and the harmonics of steep waves, do not fade with depth as free waves do. Corrected,
    they make a spectrum rise at its end, so it is cut at the dip before that rise.
    """
    strong, count = int((response >= _STRONG).sum()), int((response >= _FAINT).sum())
    if (silent := felt[response < _FAINT]).size:
        heard = np.flatnonzero(
            _smooth(felt[: count + 1])[:count] > _ABOVE_NOISE * np.median(silent)
        )
        count = int(heard.max(initial=-1)) + 1
    if count <= max(strong, 1):
        return strong
    level = _smooth(density[:count])
    last_peak = np.flatnonzero(level > 2 * level[-3:].max()).max(initial=0)
    start = max(strong - 1, int(last_peak), int(felt[:count].argmax()))
    return start + int(level[start:].argmin()) + 1


def _smooth(values: Array) -> Array:
    smooth: Array = require("scipy.ndimage", "waves").uniform_filter1d(values, 3, mode="nearest")
    return smooth


def surface(stretch: Stretch, column: Column, lowest: float, highest: float) -> Stretch:
    """The elevation between two frequencies, less the ends that the taper has lowered."""
    fft = require("scipy.fft", "waves")
    values, _ = tapered(stretch)
    size = values.shape[1]
    hertz = fft.rfftfreq(size, 1 / stretch.rate)
    inside = (hertz >= lowest) & (hertz <= highest)
    factors = np.zeros(len(hertz))
    factors[inside] = gain(column, hertz[inside])
    ends = round(TAPER * stretch.rate)
    elevation = fft.irfft(fft.rfft(values) * factors, size)
    return replace(stretch, values=elevation[:, ends:-ends], guessed=stretch.guessed[ends:-ends])
