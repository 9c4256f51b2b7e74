"""What every group of a mission is built from, and the variables that several of them have."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from marine_xr.core.datasets import COORDINATES, PACKING, assemble
from marine_xr.core.layout import Array
from marine_xr.core.times import unix_times
from marine_xr.readers.spray.fixes import Fixes
from marine_xr.readers.spray.framing import Block
from marine_xr.readers.spray.missions import Mission
from marine_xr.readers.spray.navigation import Navigation
from marine_xr.readers.spray.payloads import Payloads

Variables = dict[str, Any]


@dataclass
class Context:
    mission: Mission
    payloads: Payloads
    fixes: Fixes
    navigation: Navigation

    def rows_with(self, kinds: Collection[int]) -> Array:
        """The places in the mission of the dives that have a block of one of these kinds."""
        wanted = set(kinds)
        return np.flatnonzero([not wanted.isdisjoint(dive.blocks) for dive in self.mission.dives])

    def blocks(self, kind: int) -> Iterator[tuple[int, Block]]:
        """Every block of a kind, with its dive's place in the mission."""
        for row, dive in enumerate(self.mission.dives):
            yield from ((row, block) for block in dive.blocks.get(kind, ()))

    def numbers(self, rows: Array) -> Array:
        return np.array([dive.number for dive in self.mission.dives], np.int32)[rows]

    def times(self, dim: str, seconds: Array, prefix: str = "") -> Variables:
        """`time`, or `elapsed` where the GPS week has no era."""
        if self.fixes.dated_by:
            return {f"{prefix}time": (dim, unix_times(seconds))}
        first = np.fmin.reduce(self.fixes.seconds, initial=np.nan)
        return {f"{prefix}elapsed": (dim, seconds - first)}

    def dive_axis(self, dim: str, rows: Array) -> Variables:
        """The number and the profile's time of each of these dives."""
        seconds = self.navigation.places[""][0][rows]
        return {**self.times(dim, seconds), "dive": (dim, self.numbers(rows))}

    def place(self, rows: Array, prefix: str = "") -> Variables:
        seconds, latitude, longitude = (each[rows] for each in self.navigation.places[prefix])
        return {
            **self.times("profile", seconds, prefix),
            f"{prefix}latitude": ("profile", latitude),
            f"{prefix}longitude": ("profile", longitude),
        }

    def current(self, rows: Array) -> Variables:
        return {name: ("profile", each[rows]) for name, each in self.navigation.velocity.items()}


def whole_numbers(dims: str | tuple[str, ...], values: Array) -> xr.Variable:
    """Integers held as floats, because some may be missing."""
    return xr.Variable(dims, np.asarray(values, np.float64), encoding={PACKING: (1.0, 0.0)})


def dataset(variables: Variables, attrs: Mapping[str, Any] | None = None) -> xr.Dataset:
    return assemble(variables, attrs, (*COORDINATES, "dive"))
