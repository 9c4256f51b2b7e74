"""One record's waves, from a buoy that follows the surface or an instrument that lies below it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import gsw
import numpy as np

from marine_xr.core.layout import Array
from marine_xr.processing.waves import gaps, pressure, spectra
from marine_xr.processing.waves.crossings import wave_statistics
from marine_xr.processing.waves.gaps import Stretch
from marine_xr.processing.waves.records import LEAST_SHARE
from marine_xr.processing.waves.theory import Column

Samples = Mapping[str, Array]

TRACKS = ("ast_distance1", "ast_distance2", "ast_distance")
PRESSURE, SURFACE_TRACK = 0, 3

# Frequencies behind a direction. A buoy has 13 in a bin; acoustic velocities are noisier.
_FOR_A_BUOY, _FOR_VELOCITIES = 13, 24
_SHALLOWEST = 0.2
_LARGEST_DISTANCE = 65.535
_MID_LATITUDE = 45.0
# A surface track with long gaps gives way to a pressure record that is this much longer.
_MUCH_LONGER = 1.5
# Of the variance, in an f^-5 tail above the cut-off. With this much, Hm0 is 5% too low.
_LARGEST_TAIL = 0.11


@dataclass
class Estimate:
    """A record's values by name, the stretches behind them, and what the user should be told."""

    values: dict[str, float | Array] = field(default_factory=dict)
    used: list[Stretch] = field(default_factory=list)
    trouble: list[str] = field(default_factory=list)


def _enough(channels: list[Array], rate: float, due: float) -> list[Stretch]:
    found = gaps.stretches(np.stack(channels), rate)
    return found if gaps.duration(found) >= LEAST_SHARE * due else []


def _of_surface(used: list[Stretch], bins: Array) -> Estimate:
    density = spectra.cross_spectra(used, bins)[0, 0]
    return Estimate(spectra.heights_and_periods(density, bins) | wave_statistics(used), used)


@dataclass(frozen=True)
class Buoy:
    rate: float
    bins: Array

    def estimate(self, samples: Samples, due: float) -> Estimate:
        heave = samples["heave"]
        if not (used := _enough([heave], self.rate, due)):
            return Estimate(trouble=["unusable"])
        found = _of_surface(used, self.bins)
        if "north" not in samples or "west" not in samples:
            return found
        if not (triplets := _enough([heave, samples["north"], -samples["west"]], self.rate, due)):
            found.trouble.append("undirected")
            return found
        # A velocity leads its displacement by a quarter period.
        leads = np.array([[1], [1j], [1j]])
        cross = spectra.triplet_spectra(triplets, self.bins, lambda _: leads, _FOR_A_BUOY)
        density = np.asarray(found.values["energy_density"])
        first, second = spectra.moments(cross)
        seconds = gaps.duration(triplets)
        found.values |= spectra.directions(first, second, density, self.bins, seconds)
        with np.errstate(invalid="ignore", divide="ignore"):
            ratio = np.sqrt((cross[1, 1] + cross[2, 2]) / cross[0, 0])
        found.values["check_factor"] = np.where(np.isfinite(ratio), ratio, np.nan)
        return found


@dataclass(frozen=True)
class Submerged:
    rate: float
    bins: Array
    height_above_bed: float
    pressure_offset: float
    cutoff: float | None

    def estimate(self, samples: Samples, due: float) -> Estimate:
        track, head = self._track(samples), self._head(samples)
        tracked = _enough([track.T.ravel()], self.rate * len(track), due) if len(track) else []
        pressed = [] if head is None else _enough([head], self.rate, due)
        if tracked and _MUCH_LONGER * gaps.duration(tracked) > gaps.duration(pressed):
            found, column = _of_surface(tracked, self.bins), self._column(tracked, samples)
            found.values["spectrum_basis"] = SURFACE_TRACK
            level = track[0]
        elif pressed and head is not None:
            column = self._column(pressed, samples)
            found, level = self._of_pressure(pressed, column), head
        else:
            return Estimate(trouble=["unusable"])
        if found.used:
            found.values["instrument_depth"] = column.above
            if "velocity_north" in samples:
                channels = [level, samples["velocity_north"], samples["velocity_east"]]
                self._add_directions(found, _enough(channels, self.rate, due), column)
        return found

    def _track(self, samples: Samples) -> Array:
        """Heights of the surface over the head, with a row for each ping of a sample."""
        pings = [samples[name] for name in TRACKS if name in samples]
        pings = [np.where((each > 0) & (each < _LARGEST_DISTANCE), each, np.nan) for each in pings]
        pings = [each for each in pings if np.isfinite(each).any()]
        # A second distance that only repeats the first was not measured half an interval later.
        if len(pings) == 2 and not (np.abs(pings[0] - pings[1]) > 0).any():
            del pings[1]
        if not pings:
            return np.empty((0, 0))
        tilts = [_typical(samples, name) for name in ("pitch", "roll")]
        upright = np.stack(pings, axis=1).ravel() * abs(np.cos(np.radians(tilts)).prod())
        return gaps.without_spikes(upright).reshape(-1, len(pings)).T

    def _head(self, samples: Samples) -> Array | None:
        """The pressure as metres of water, unless the sensor is in the air."""
        if "pressure" not in samples:
            return None
        mean = _typical(samples, "pressure") - self.pressure_offset
        if not mean > _SHALLOWEST:
            return None
        scale = -gsw.z_from_p(mean, _MID_LATITUDE) / mean
        return gaps.without_spikes((samples["pressure"] - self.pressure_offset) * scale)

    def _column(self, used: list[Stretch], samples: Samples) -> Column:
        above = float(np.concatenate([each.values[0] for each in used]).mean())
        sign = -1 if _typical(samples, "orientation") == 1 else 1
        return Column(above, self.height_above_bed, sign * _typical(samples, "range"))

    def _of_pressure(self, used: list[Stretch], column: Column) -> Estimate:
        density = pressure.surface_spectrum(used, self.bins, column, self.cutoff)
        if not (kept := self.bins[np.isfinite(density)]).size:
            return Estimate(trouble=["unusable"])
        values = spectra.heights_and_periods(density, self.bins)
        surfaces = [pressure.surface(each, column, kept[0], kept[-1]) for each in used]
        values |= wave_statistics(surfaces)
        values |= {"spectrum_basis": PRESSURE, "cutoff_frequency": kept[-1]}
        tail = density[: len(kept)][-2:].mean() * kept[-1] / 4
        is_cut = self.cutoff is None and tail > _LARGEST_TAIL * (values["hm0"] / 4) ** 2
        return Estimate(values, used, ["truncated"] if is_cut else [])

    def _add_directions(self, found: Estimate, triplets: list[Stretch], column: Column) -> None:
        density = np.asarray(found.values["energy_density"])
        limit = found.values.get("cutoff_frequency", np.inf)
        response, false = column.velocity_response(self.bins)
        usable = np.logical_and.accumulate((response > 0) & (self.bins <= limit))
        # A velocity that never changes was not measured.
        triplets = [each for each in triplets if np.ptp(each.values[1:], axis=1).any()]
        if not triplets or not usable.any():
            found.trouble.append("undirected")
            return

        def gain(hertz: Array) -> Array:
            # Channels that fade at different rates across a bin would seem to have a wider spread.
            level = column.velocity_response(hertz)[0] * (hertz <= limit + 0.005)
            if found.values["spectrum_basis"] == PRESSURE:
                level *= pressure.gain(column, hertz)
            return np.stack([level, level > 0, level > 0])

        cross = spectra.triplet_spectra(triplets, self.bins, gain, _FOR_VELOCITIES)
        first, second = spectra.moments(cross)
        first, second = _possible(first * np.sqrt(1 + false), second * (1 + false))
        usable &= np.isfinite(first)
        first, second = (np.where(usable, each, np.nan * 1j) for each in (first, second))
        seconds = gaps.duration(triplets)
        found.values |= spectra.directions(first, second, density, self.bins, seconds)
        found.values["direction_frequency_limit"] = self.bins[usable].max(initial=0)
        if np.isnan(found.values["peak_direction"]):
            found.trouble.append("undirected")


def _possible(first: Array, second: Array) -> tuple[Array, Array]:
    """The nearest moments that a distribution can have."""
    first = first * (1 / np.maximum(np.abs(first), 1 + 1e-12))
    excess, room = second - first**2, 1 - np.abs(first) ** 2
    return first, first**2 + excess * (room / np.maximum(np.abs(excess), room))


def _typical(samples: Samples, name: str) -> float:
    """The median, or 0 if nothing is known."""
    values = samples.get(name, np.empty(0))
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else 0.0
