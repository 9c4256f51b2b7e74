"""Spectra of a record's stretches, and the parameters that follow from them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from marine_xr.core.errors import require
from marine_xr.core.layout import Array
from marine_xr.processing.waves.gaps import Stretch, duration

# From frequencies to factors for each channel's Fourier transform.
Gain = Callable[[Array], Array]

TAPER = 40.0

_SLOWEST_WAVE = 0.02
_FINEST_STEP = 0.005
_OF_THE_RATE = 0.46
# Zeros lengthen a stretch to this, so that several of its frequencies fall in every bin.
_PADDED = 1000.0
# A direction is pooled over this many independent frequencies, in at most this many Hz.
_POOLED, _WIDEST_POOL = 80, 0.125
# First moments this far apart, some 20 degrees, begin to count as different seas.
_ALIKE = 0.35


def frequency_bins(rate: float, coarse: bool = False) -> Array:
    """A Waverider Mk4's bins, or a MkIII's if `coarse`, as far as the sampling resolves them."""
    change = 100 if coarse else 250
    hertz: Array = np.r_[25:change:5, change:580:10, 580:1001:20] / 1000
    resolved: Array = hertz[hertz <= _OF_THE_RATE * rate]
    return resolved


def tapered(stretch: Stretch) -> tuple[Array, float]:
    """The values less their trend, with ends that fall to zero, and the share of variance left.

    The share is that of these very waves, since a high group may lie under the taper.
    """
    signal, fft = require("scipy.signal", "waves"), require("scipy.fft", "waves")
    window = signal.windows.tukey(len(stretch.guessed), min(2 * TAPER / stretch.seconds, 0.5))
    values = signal.detrend(stretch.values)
    cosines = fft.dct(values[0])
    cosines[: round(2 * _SLOWEST_WAVE * stretch.seconds)] = 0
    power = fft.idct(cosines) ** 2
    return values * window, float(np.average(window**2, weights=power if power.any() else None))


def cross_spectra(stretches: list[Stretch], bins: Array, gain: Gain | None = None) -> Array:
    """The real part of the density for each pair of channels, as (channel, channel, bin).

    Each stretch is transformed whole, so that all its samples but the ends weigh the same. Each
    frequency's variance is shared between the two nearest bins, which keeps the sum.
    """
    fft, sparse = require("scipy.fft", "waves"), require("scipy.sparse", "waves")
    nodes = np.pad(bins, 1, mode="reflect", reflect_type="odd")
    total, samples, rate = 0, 0, stretches[0].rate
    for stretch in stretches:
        values, left = tapered(stretch)
        size = fft.next_fast_len(max(values.shape[1], round(_PADDED * rate)), real=True)
        hertz = fft.rfftfreq(size, 1 / rate)
        inside = np.flatnonzero((hertz > nodes[0]) & (hertz < nodes[-1]))
        waves = fft.rfft(values, size)[:, inside] * (gain(hertz[inside]) if gain else 1)
        variance = (waves[:, None] * waves.conj()).real.reshape(-1, len(inside)) * 2 / size
        below, part = np.divmod(np.interp(hertz[inside], nodes, np.arange(len(nodes))), 1)
        places = np.tile(np.arange(len(inside)), 2), np.r_[below, below + 1].astype(int)
        shares = sparse.coo_array((np.r_[1 - part, part], places), (len(inside), len(nodes) + 1))
        total, samples = total + variance @ shares / left, samples + values.shape[1]
    density: Array = np.asarray(total)[:, 1:-2] / samples / np.gradient(bins)
    density[:, bins > _OF_THE_RATE * rate] = np.nan
    return density.reshape(len(values), len(values), -1)


def triplet_spectra(stretches: list[Stretch], bins: Array, gain: Gain, least: int) -> Array:
    """Cross spectra, smoothed until `least` independent frequencies are behind each direction."""
    spectra = cross_spectra(stretches, bins, gain)
    # A bin is a triangle, as wide as a box of 1.5 steps. A Gaussian's box is sqrt(4 pi) sigma.
    lacking = (least / duration(stretches) / _FINEST_STEP) ** 2 - 1.5**2
    if lacking <= 0:
        return spectra
    smooth = require("scipy.ndimage", "waves").gaussian_filter1d
    smoothed = smooth(np.nan_to_num(spectra), np.sqrt(lacking / (4 * np.pi)), mode="constant")
    return np.where(np.isnan(spectra), np.nan, smoothed)


def moments(spectra: Array) -> tuple[Array, Array]:
    """a1 + i b1 and a2 + i b2, from the spectra of elevation and of velocity north and east."""
    surface, north, east = (spectra[row, row] for row in range(3))
    with np.errstate(invalid="ignore", divide="ignore"):
        # Under a crest the water moves with the wave, away from where it comes from.
        first = -(spectra[0, 1] + 1j * spectra[0, 2]) / np.sqrt(surface * (north + east))
        second = (north - east + 2j * spectra[1, 2]) / (north + east)
    return first, np.where(np.isnan(first), first, second)


def heights_and_periods(density: Array, bins: Array) -> dict[str, float | Array]:
    variance = np.nan_to_num(density) * np.gradient(bins)
    m0 = variance.sum()
    found = {"energy_density": density, "hm0": 4 * np.sqrt(m0)}
    if m0 > 0:
        found["tp"] = 1 / bins[np.nanargmax(density)]
        found["tm01"] = m0 / (variance @ bins)
        found["tm02"] = np.sqrt(m0 / (variance @ bins**2))
        found["te"] = variance @ (1 / bins) / m0
    return found


def directions(
    first: Array, second: Array, density: Array, bins: Array, seconds: float
) -> dict[str, float | Array]:
    first, second = _steadied(first, second, density, bins, seconds)
    direction = _bearing(first)
    spread = np.degrees(np.sqrt(2 * (1 - np.abs(first)).clip(0)))
    centred = second * np.exp(-2j * np.nan_to_num(np.angle(first)))
    peak = np.nanargmax(density)
    # Without the peak, the mean would be that of some lesser sea.
    mean = np.nansum(first * density * np.gradient(bins)) + 0 * first[peak]
    return {
        "direction": direction,
        "spread": spread,
        "a1": first.real,
        "b1": first.imag,
        "a2": second.real,
        "b2": second.imag,
        "m2": centred.real,
        "n2": centred.imag,
        "peak_direction": direction[peak],
        "peak_spread": spread[peak],
        "mean_direction": _bearing(mean),
    }


def _steadied(
    first: Array, second: Array, density: Array, bins: Array, seconds: float
) -> tuple[Array, Array]:
    """The moments turned to the mean direction of those neighbours that are of the same sea.

    One bin's direction scatters by over 10 degrees in a broad sea. Plain smoothing would steady it
    too, but would blend a swell with the wind sea beside it, and widen the spread of both.
    """
    known = np.nan_to_num(first)
    energy = np.where(np.isnan(first), 0, np.nan_to_num(density))
    width = min(_POOLED / seconds, _WIDEST_POOL)
    near = np.exp(-2 * np.pi * ((bins[:, None] - bins) / width) ** 2) * np.gradient(bins)
    alike = np.exp(-((np.abs(known[:, None] - known) / _ALIKE) ** 2) / 2)
    # A weaker neighbour counts for less, but a stronger one for no more than the bin itself.
    weights = near * alike * np.sqrt(np.minimum(energy[:, None], energy))
    turn = np.exp(1j * np.angle(weights @ known * known.conj()))
    return first * turn, second * turn**2


def _bearing(moment: Array) -> Array:
    # The remainder of a tiny negative number rounds up to 360 itself.
    degrees: Array = np.angle(moment, deg=True) % 360 % 360
    return degrees
