"""The physics that turns an optode's phase and a scattering meter's signal into sea water's."""

from __future__ import annotations

from collections.abc import Sequence

import gsw
import numpy as np
from numpy.polynomial.polynomial import polyval

from marine_xr.core.layout import Array

_KELVIN = 273.15
_ATMOSPHERE = 1013.25
_SOLUBILITY = (-6.24523e-3, -7.37614e-3, -1.03410e-2, -8.17083e-3)

_BOLTZMANN = 1.380649e-23
_AVOGADRO = 6.02214076e23
_MOLAR_MASS = 0.018
_DEPOLARISATION = 0.039


def optode_oxygen(phase: Array, optode_temperature: Array, foil: Sequence[float]) -> Array:
    """Oxygen in umol/L of fresh water, by the Stern-Volmer-Uchida equation."""
    ratio = (foil[3] + foil[4] * optode_temperature) / (foil[5] + foil[6] * phase)
    found: Array = (ratio - 1) / polyval(optode_temperature, foil[:3])
    return found


def compensate_oxygen(molar: Array, pressure: Array, temperature: Array, salinity: Array) -> Array:
    """From the optode's umol/L to umol/kg of sea water."""
    kelvin = temperature + _KELVIN
    vapour = _ATMOSPHERE * np.exp(24.4543 - 6745.09 / kelvin - 4.8489 * np.log(kelvin / 100))
    humidity = (_ATMOSPHERE - vapour) / (_ATMOSPHERE - vapour * np.exp(-0.000544 * salinity))
    scaled = np.log((298.15 - temperature) / kelvin)
    salting = np.exp(salinity * polyval(scaled, _SOLUBILITY) - 4.88682e-7 * salinity**2)
    squeezing = 1 + (0.00022 * temperature + 0.0419) * pressure / 1000
    density = gsw.pot_rho_t_exact(gsw.SR_from_SP(salinity), temperature, pressure, 0) / 1000
    found: Array = molar * humidity * salting * squeezing / density
    return found


def water_scattering(nanometres: float, angle: float, temperature: Array, salinity: Array) -> Array:
    """Pure sea water's volume scattering in m-1 sr-1 (Zhang, Hu and He 2009, Optics Express 17).

    It is the sum of scattering by fluctuations of density and of salt concentration.
    """
    index, index_slope = _refractive_index(nanometres, temperature, salinity)
    absolute = gsw.SR_from_SP(salinity)
    compressibility = gsw.kappa_t_exact(absolute, temperature, 0) * _isothermal(
        absolute, temperature
    )
    density_slope = (index**2 - 1) * (1 + 2 / 3 * (index**2 + 2) * ((index - 1 / index) / 3) ** 2)
    by_density = _BOLTZMANN * (temperature + _KELVIN) * compressibility * density_slope**2 / 2
    molecules = gsw.rho_t_exact(absolute, temperature, 0) * _AVOGADRO / _MOLAR_MASS
    by_salt = 2 * salinity * (index * index_slope) ** 2 / molecules
    by_salt /= -_activity_slope(temperature, salinity)
    anisotropy = (6 + 6 * _DEPOLARISATION) / (6 - 7 * _DEPOLARISATION)
    sideways = np.pi**2 / (nanometres * 1e-9) ** 4 * anisotropy * (by_density + by_salt)
    shape = np.cos(np.radians(angle)) ** 2 * (1 - _DEPOLARISATION) / (1 + _DEPOLARISATION)
    found: Array = sideways * (1 + shape)
    return found


def _isothermal(absolute: Array, temperature: Array) -> Array:
    """Isothermal compressibility as a multiple of isentropic, which is the one that gsw gives."""
    state = absolute, temperature, 0
    heating = (temperature + _KELVIN) * (gsw.alpha_wrt_t_exact(*state)) ** 2
    found: Array = 1 + heating * gsw.sound_speed_t_exact(*state) ** 2 / gsw.cp_t_exact(*state)
    return found


def _refractive_index(nanometres: float, t: Array, salinity: Array) -> tuple[Array, Array]:
    """Quan and Fry's index, made absolute with Ciddor's of air; and its change with salinity."""
    waves = (1000 / nanometres) ** 2
    air = 1 + (0.05792105 / (238.0185 - waves) + 0.00167917 / (57.362 - waves))
    slope = polyval(t, (1.779e-4, -1.05e-6, 1.6e-8)) + 0.01155 / nanometres
    colour = polyval(1 / nanometres, (1.31405, 15.868, -4382, 1.1455e6))
    fresh = colour - 2.02e-6 * t**2 - 0.00423 * t / nanometres
    return air * (fresh + slope * salinity), air * slope


def _activity_slope(t: Array, salinity: Array) -> Array:
    """The change of the logarithm of water's activity with salinity, after Millero and Leung."""
    found: Array = (
        polyval(t, (-5.58651e-4, 2.40452e-7, -3.12165e-9, 2.40808e-11))
        + polyval(t, (1.79613e-5, -9.9422e-8, 2.08919e-9, -1.39872e-11)) * 1.5 * np.sqrt(salinity)
        + polyval(t, (-2.31065e-6, -1.37674e-9, -1.93316e-11)) * 2 * salinity
    )
    return found
