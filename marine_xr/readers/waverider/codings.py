"""The Mk4's ways of coding a value. Each has a code for NaN."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from marine_xr.core.layout import ALL_ONES, Array, Field

KELVIN = -273.15


def unsigned(name: str, bits: int, scale: float = 1, offset: float = 0, **more: Any) -> Field:
    return Field(name, bits=bits, scale=scale, offset=offset, missing=ALL_ONES, **more)


def signed(name: str, bits: int, scale: float = 1, **more: Any) -> Field:
    return Field(name, bits=bits, signed=True, scale=scale, missing=-(2 ** (bits - 1)), **more)


def exponential(name: str, bits: int, a: float, b: float, **more: Any) -> Field:
    return unsigned(name, bits, a, convert=partial(_growth, b, 2**bits - 2), **more)


def _growth(b: float, largest: int, codes: Array) -> Array:
    fraction: Array = np.expm1(codes / b) / np.expm1(largest / b)
    return fraction


def hundredths(*names: str) -> tuple[Field, ...]:
    return tuple(unsigned(name, 12, 0.01) for name in names)


def direction(name: str, **more: Any) -> Field:
    return unsigned(name, 12, 360 / 4095, **more)


def spread(name: str, **more: Any) -> Field:
    return unsigned(name, 12, 90 / 4095, **more)


def temperature(name: str) -> Field:
    return unsigned(name, 16, 0.01, KELVIN)


def text(name: str, size: int) -> Field:
    return Field(name, f"S{size}")
