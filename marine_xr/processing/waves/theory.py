"""What linear waves do at an instrument below them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from marine_xr.core.errors import require
from marine_xr.core.layout import Array

_GRAVITY = 9.81
_SLANT = np.radians(25)
# In radians of the wave, from the middle of three cells to each. Here directions are 3 degrees out.
_WIDEST_ARRAY = 2.2
_FAINTEST_VELOCITY = 0.02
_FAINTEST_ARRAY = 0.5


@dataclass(frozen=True)
class Column:
    """Metres of water above and below the instrument, and up from it to its velocity cells."""

    above: float
    below: float
    cells: float = 0.0

    def wavenumber(self, hertz: Array) -> Array:
        depth = self.above + self.below
        deep = (2 * np.pi * hertz) ** 2 * depth / _GRAVITY
        scaled = deep / np.sqrt(np.tanh(deep))
        for _ in range(4):
            tanh = np.tanh(scaled)
            scaled -= (scaled * tanh - deep) / (tanh + scaled * (1 - tanh**2))
        wavenumber: Array = scaled / depth
        return wavenumber

    def pressure_response(self, hertz: Array) -> Array:
        """The share of the surface's motion that the pressure sensor feels."""
        return self._decay(self.wavenumber(hertz), self.below)

    def velocity_response(self, hertz: Array) -> tuple[Array, Array]:
        """Horizontal velocity for a metre of elevation, and its false power as a share of its own.

        The three slanted beams see different parts of a wave. What they give as one velocity has a
        part in phase with the surface, which points along the wave, and a false part a quarter
        period later. These are the first and second harmonics of a beam's velocity as the wave
        turns around it. The response is 0 where directions cannot be had.
        """
        bessel = require("scipy.special", "waves").jv
        wavenumber = self.wavenumber(hertz)
        height = float(np.clip(self.below + self.cells, 0, self.below + self.above))
        decay = self._decay(wavenumber, height)
        apart = wavenumber * abs(self.cells) * np.tan(_SLANT)
        usable = (decay >= _FAINTEST_VELOCITY) & (apart <= _WIDEST_ARRAY)
        j0, j1, j2, j3 = bessel(np.arange(4)[:, None], apart * usable)
        vertical = 2 * np.sign(self.cells) * np.tanh(wavenumber * height) / np.tan(_SLANT)
        true, false = j0 - j2 + vertical * j1, j1 - j3 + vertical * j2
        usable &= true >= _FAINTEST_ARRAY
        orbital = _GRAVITY * wavenumber / (2 * np.pi * hertz) * decay
        return orbital * true * usable, (false / np.maximum(true, _FAINTEST_ARRAY)) ** 2

    def _decay(self, wavenumber: Array, height: float) -> Array:
        """cosh(k height) / cosh(k depth), in a form that cannot overflow."""
        near, far = wavenumber * height, wavenumber * (self.above + self.below)
        ratio: Array = np.exp(near - far) * (1 + np.exp(-2 * near)) / (1 + np.exp(-2 * far))
        return ratio
