"""Signs that records no longer line up. With no checksums, times and pressures must show it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from marine_xr.core.layout import Array

Groups = Mapping[tuple[int, ...] | None, Sequence[int] | Array]

_YEAR = 366 * 86400
# Pressures are compared as recorded: in tenths of a decibar, from -100 dbar.
_DEEPEST = 27000  # The manual's range ends at 2500 dbar.
_LEAP = 3000
_STRIDE = 1000


class Marks(NamedTuple):
    """The clock field and pressure code of consecutive records."""

    clock: Array
    absolute: bool
    pressure: Array | None

    def head(self, count: int) -> Marks:
        pressure = None if self.pressure is None else self.pressure[:count]
        return Marks(self.clock[:count], self.absolute, pressure)


def is_near(time: int, other: int) -> bool:
    return abs(time - other) < _YEAR


def spikes(marks: Marks) -> Array:
    """Records that leap beyond the depth of any of these floats. A steady descent there is kept."""
    if marks.pressure is None or marks.pressure.max(initial=0) <= _DEEPEST:
        return np.zeros(len(marks.clock), bool)
    beyond: Array = marks.pressure > _DEEPEST
    leaps = (np.abs(np.diff(marks.pressure)) > 2 * _LEAP) & (beyond[1:] != beyond[:-1])
    return beyond & bool(leaps.any())


def is_scrambled(marks: Marks, ends_unevenly: bool) -> bool:
    """Whether records that no tag contradicts have slipped all the same."""
    if marks.absolute and np.count_nonzero(np.abs(np.diff(marks.clock)) > _YEAR) > 2:
        return True
    if marks.pressure is None:
        return False
    if ends_unevenly:
        steps = np.diff(marks.pressure[marks.pressure > 0])
        if min(np.count_nonzero(steps > _LEAP), np.count_nonzero(steps < -_LEAP)) > 1:
            return True
    return bool(np.count_nonzero(spikes(marks)) > 1)


def sound_head(marks: Marks) -> int:
    """How many records come before a slip. The last that looks right may hold the slip itself."""
    breaks = np.zeros(max(len(marks.clock) - 1, 0), bool)
    if marks.absolute:
        breaks |= np.abs(np.diff(marks.clock)) > _YEAR // 12
    if marks.pressure is not None:
        breaks |= np.abs(np.diff(marks.pressure)) > _STRIDE
    return int(breaks.argmax()) if breaks.any() else len(breaks)


def sound_tail(marks: Marks) -> int:
    """The same for records taken backwards from a section's end, where a few could be chance."""
    count = sound_head(marks)
    too_deep = marks.pressure is not None and (marks.pressure[:count] > _DEEPEST).any()
    return count if count > 2 and not too_deep else 0
