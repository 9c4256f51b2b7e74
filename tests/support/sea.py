"""A sea of linear waves with a known answer, and what instruments would record in it."""

import numpy as np
import xarray as xr
from scipy.optimize import brentq
from scipy.stats import norm

START = np.datetime64("2024-03-01T00:00", "ns")
MAGNETIC = {"north_reference": "magnetic"}
METRES_A_DECIBAR = 1e4 / (1027.5 * 9.81)

_SLANT = np.radians(25)
_AZIMUTHS = np.radians([0, -120, 120])
# Each beam's direction along the instrument's x, y and z.
_BEAMS = np.stack(
    [
        np.sin(_SLANT) * np.cos(_AZIMUTHS),
        np.sin(_SLANT) * np.sin(_AZIMUTHS),
        np.full(3, np.cos(_SLANT)),
    ],
    axis=1,
)


class Sea:
    """JONSWAP trains of (hm0, tp, direction from, spread), which repeat after `seconds`.

    Each frequency holds one wave. Their directions follow a normal distribution so evenly that a
    few neighbours have its mean, which keeps chance out of the answer.
    """

    def __init__(self, *trains, depth=200.0, seconds=1800, seed=0):
        random = np.random.default_rng(seed)
        self.depth, self.seconds = depth, seconds
        self.index = np.arange(round(0.03 * seconds), round(0.45 * seconds))
        hertz = self.index / seconds
        self.omega = 2 * np.pi * hertz
        self.k = np.array([brentq(_dispersion, 1e-5, 10, (each, depth)) for each in self.omega])
        self.trains = []
        for hm0, tp, direction, spread in trains:
            ratio = np.maximum(hertz * tp, 0.3)
            bump = np.exp(-((ratio - 1) ** 2) / (2 * np.where(ratio < 1, 0.07, 0.09) ** 2))
            shape = ratio**-5 * np.exp(-1.25 * ratio**-4) * 3.3**bump
            amplitude = np.sqrt(2 * shape / shape.sum()) * hm0 / 4
            quantiles = (random.random() + self.index * (5**0.5 - 1) / 2) % 1
            toward = np.radians(direction + 180 + spread * norm.ppf(quantiles))
            phases = np.exp(2j * np.pi * random.random(len(hertz)))
            self.trains.append((amplitude * phases, np.sin(toward), np.cos(toward)))

    def _series(self, rate, response, east=0.0, north=0.0):
        """The real part of the sum of a * response * exp(i (k x - omega t))."""
        terms = np.zeros(round(self.seconds * rate), complex)
        for amplitude, x, y in self.trains:
            phase = np.exp(1j * self.k * (x * east + y * north))
            terms[self.index] += amplitude * response(x, y) * phase
        return np.fft.fft(terms).real

    def elevation(self, rate):
        return self._series(rate, lambda x, y: 1)

    def displacement(self, rate):
        """East and north, of the water at the surface."""
        orbit = 1j / np.tanh(self.k * self.depth)
        return self._series(rate, lambda x, y: orbit * x), self._series(
            rate, lambda x, y: orbit * y
        )

    def pressure(self, rate, height):
        felt = np.cosh(self.k * height) / np.cosh(self.k * self.depth)
        return (self.depth - height + self._series(rate, lambda x, y: felt)) / METRES_A_DECIBAR

    def velocity(self, rate, along, place):
        """Along a vector of east, north and up, at a place east, north and above the bed."""
        scale = self.omega / np.sinh(self.k * self.depth)
        level, rise = scale * np.cosh(self.k * place[2]), -1j * scale * np.sinh(self.k * place[2])
        return self._series(
            rate, lambda x, y: level * (along[0] * x + along[1] * y) + rise * along[2], *place[:2]
        )


def _dispersion(k, omega, depth):
    return 9.81 * k * np.tanh(k * depth) - omega**2


def _times(seconds, rate, start):
    return start + np.rint(np.arange(round(seconds * rate)) * 1e6 / rate).astype("m8[us]")


def buoy(sea, rate=2.56, start=START):
    east, north = sea.displacement(rate)
    variables = {
        "heave": ("time", sea.elevation(rate)),
        "north": ("time", north, MAGNETIC),
        "west": ("time", -east, MAGNETIC),
    }
    return xr.Dataset(variables, {"time": _times(sea.seconds, rate, start)}, {"sample_rate": rate})


def _axes(heading, pitch, down):
    """Rows of east, north and up for the instrument's x, y and z. x points along the heading."""
    heading, pitch = np.radians([heading, pitch])
    ahead, up = np.array([np.sin(heading), np.cos(heading), 0]), np.array([0, 0, 1])
    x = ahead * np.cos(pitch) + up * np.sin(pitch)
    z = (up * np.cos(pitch) - ahead * np.sin(pitch)) * (-1 if down else 1)
    return np.stack([x, np.cross(z, x), z])


def burst(
    sea,
    *,
    rate=2.0,
    height=0.5,
    cell=None,
    apart=True,
    track=True,
    frame="BEAM",
    heading=70.0,
    pitch=0.0,
    down=False,
    number=0,
):
    """A Nortek's burst, `number` hours after START. Without a `cell` range it is a Vector's."""
    axes = _axes(heading, pitch, down)
    beams, head = _BEAMS @ axes, np.array([0, 0, height])
    places = head + (cell or 0) * (beams / np.cos(_SLANT) if apart else axes[[2, 2, 2]])
    radial = np.stack([sea.velocity(rate, *each) for each in zip(beams, places, strict=True)], 1)
    matrix = np.linalg.inv(_BEAMS)
    own = (radial @ matrix.T).round(3)
    names = {"XYZ": ("x", "y", "z"), "ENU": ("east", "north", "up")}
    variables = {"velocity_beam": (("time", "beam"), radial.round(3))}
    if frame != "BEAM":
        values = own if frame == "XYZ" else own @ axes
        variables = {
            f"velocity_{name}": ("time", each, MAGNETIC if name in ("east", "north") else {})
            for name, each in zip(names[frame], values.T, strict=True)
        }
    variables["pressure"] = ("time", sea.pressure(rate, height).round(3))
    if track:
        distance = (sea.depth - height + sea.elevation(2 * rate)) / np.cos(np.radians(pitch))
        variables["ast_distance1"] = ("time", distance[::2].round(3))
        variables["ast_distance2"] = ("time", distance[1::2].round(3))
    ones = np.ones(len(radial))
    variables |= {
        "heading": ("time", heading * ones, MAGNETIC),
        "pitch": ("time", pitch * ones),
        "roll": ("time", 0 * ones),
        "orientation": ("time", (down * ones).astype(np.uint8)),
        "beam_matrix": (("component", "beam"), matrix),
    }
    coords = {
        "time": _times(sea.seconds, rate, START + np.timedelta64(number, "h")),
        "burst": ("time", (number * ones).astype(np.int32)),
        **({"range": ("time", cell * ones)} if cell else {}),
    }
    attrs = {"sample_rate": rate, "coordinate_system": frame, "height_above_bed": height}
    return xr.Dataset(variables, coords, attrs)


def joined(datasets):
    return xr.concat(datasets, "time", data_vars="minimal", coords="minimal", compat="override")


def turn(one, other):
    """The smaller angle between two directions, in degrees."""
    return np.abs((np.asarray(one) - np.asarray(other) + 180) % 360 - 180)
