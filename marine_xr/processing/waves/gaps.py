"""From samples with holes and spikes to unbroken, evenly spaced stretches."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from marine_xr.core.errors import require
from marine_xr.core.layout import Array

LONGEST_BRIDGE = 4.0
SHORTEST_STRETCH = 100.0

# A longer gap can hide a crest, so its bridge is only a guess.
_SAFE_BRIDGE = 1.0
_MOST_GUESSED = 0.1
_MOST_BRIDGED = 0.3
_DEVIATIONS_A_MEDIAN = 1.4826
_SMALLEST_SPIKE = 0.3


@dataclass(frozen=True)
class Stretch:
    """`values` is (channel, sample). `guessed` marks the bridges that may hide a crest."""

    values: Array
    rate: float
    bridged: int
    guessed: Array

    @property
    def seconds(self) -> float:
        return len(self.guessed) / self.rate


def duration(stretches: list[Stretch]) -> float:
    return sum(each.seconds for each in stretches)


def evenly(seconds: Array, rate: float, values: Array) -> Array:
    """`values` with NaN for each sample that is absent."""
    steps = np.diff(seconds) * rate
    # Counting steps, not seconds, lets a clock drift against the sampling.
    places = np.append(0, np.rint(steps).cumsum()).astype(int)
    # Samples that share a moment come from two series, and nothing tells which is which.
    clash = steps < 0.6
    alone = ~(np.append(clash, False) | np.append(False, clash))
    even = np.full(places[-1] + 1, np.nan)
    even[places[alone]] = values[alone]
    return even


def stretches(channels: Array, rate: float) -> list[Stretch]:
    """The parts between long gaps, with their short gaps bridged."""
    good = np.flatnonzero(np.isfinite(channels).all(axis=0))
    cuts = np.flatnonzero(np.diff(good) - 1 > LONGEST_BRIDGE * rate) + 1
    found = []
    for known in np.split(good, cuts) if good.size else ():
        if (count := known[-1] - known[0] + 1) < SHORTEST_STRETCH * rate:
            continue
        values, steps = channels[:, known[0] : known[-1] + 1].copy(), np.diff(known)
        missing = ~np.isfinite(values).all(axis=0)
        guessed = missing & np.append(np.repeat(steps - 1 > _SAFE_BRIDGE * rate, steps), False)
        if missing.mean() > _MOST_BRIDGED or guessed.mean() > _MOST_GUESSED:
            continue
        if missing.any():
            # This curve never overshoots, so a bridge cannot become the highest wave.
            curve = require("scipy.interpolate", "waves").PchipInterpolator
            bridge = curve(known - known[0], channels[:, known], axis=1)
            values[:, missing] = bridge(np.flatnonzero(missing))
        found.append(Stretch(values, rate, count - len(known), guessed))
    return found


def without_spikes(metres: Array) -> Array:
    """NaN for what lies far from the mean level or from its neighbours, and for a stuck sensor."""
    rows = np.flatnonzero(np.isfinite(metres))
    cleaned = np.full(len(metres), np.nan)
    if len(rows) < 5 or not np.ptp(metres[rows]):
        return cleaned
    level = metres[rows] - np.median(metres[rows])
    # The crest of a rogue wave stands 5 to 6 deviations high.
    rows = rows[np.abs(level) <= _limit(level, 8)]
    values = metres[rows]
    local = require("scipy.ndimage", "waves").median_filter(values, 5, mode="mirror")
    rows = rows[np.abs(values - local) <= _limit(np.diff(values, 2), 8)]
    cleaned[rows] = metres[rows]
    return cleaned


def _limit(values: Array, deviations: float) -> float:
    return max(deviations * _DEVIATIONS_A_MEDIAN * float(np.median(abs(values))), _SMALLEST_SPIKE)
