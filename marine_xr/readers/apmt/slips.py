"""Signs that records no longer line up. With no checksums, times and pressures must show it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from marine_xr.core.layout import Array

_DAY = 86400
_YEAR = 366 * _DAY
_MONTH = _YEAR // 12
_PAUSE = 1000
# Pressures are compared as recorded: in tenths of a decibar, from -100 dbar.
VACUUM = 900
_STRIDE = 1000
_LEAP = 3000
_DEEPEST = 27000  # The manual's range ends at 2500 dbar.
# Roughness is a logarithm. One misplaced record adds about this much.
_MISFIT = 8


class Marks(NamedTuple):
    """The clock fields and pressure codes of consecutive records. No code is below `floor`."""

    clock: Array
    absolute: bool
    pressure: Array | None
    floor: int

    def part(self, rows: slice) -> Marks:
        pressure = None if self.pressure is None else self.pressure[rows]
        return Marks(self.clock[rows], self.absolute, pressure, self.floor)


def is_near(time: int, other: int) -> bool:
    return abs(time - other) < _YEAR


def may_follow(time: int, start: int) -> bool:
    """Whether a section can begin at `time`, when the one before it began at `start`."""
    return -_DAY < time - start < 2 * _MONTH


def spikes(marks: Marks) -> Array:
    """Records that leap beyond the depth of any of these floats. A steady descent there is kept."""
    if marks.pressure is None or marks.pressure.max(initial=0) <= _DEEPEST:
        return np.zeros(len(marks.clock), bool)
    beyond: Array = marks.pressure > _DEEPEST
    leaps = (np.abs(np.diff(marks.pressure)) > 2 * _LEAP) & (beyond[1:] != beyond[:-1])
    return beyond & bool(leaps.any())


def is_scrambled(marks: Marks, ends_unevenly: bool) -> bool:
    """Whether records that no tag contradicts have slipped all the same."""
    if marks.absolute:
        jumps = np.count_nonzero(np.abs(np.diff(marks.clock)) > _YEAR)
        if jumps > (0 if ends_unevenly else 2):
            return True
    if marks.pressure is None:
        return False
    if ends_unevenly:
        steps = np.diff(marks.pressure[marks.pressure > 0])
        if min(np.count_nonzero(steps > _LEAP), np.count_nonzero(steps < -_LEAP)) > 1:
            return True
    if np.count_nonzero(spikes(marks)) < 2:
        return False
    # A failing pressure sensor spoils nothing else, but misplaced bytes upset the clock too.
    limit = _MONTH if marks.absolute else _PAUSE
    return ends_unevenly or bool(np.abs(_steps(marks)).max() > limit)


def fits_the_end(head: Marks, tail: Marks) -> bool:
    """Whether a file that looks cut has slipped: after a break, its records line up with its end.

    `head` and `tail` are the same stretch, counted from its start and back from its end.
    """
    after = slice(sound_head(head) + 1, None)
    gain = _roughness(head)[after].sum() - _roughness(tail)[after][1:].sum()
    return len(head.clock[after]) > 1 and bool(gain > _MISFIT + 3 * len(head.clock[after]))


def sound_ends(head: Marks, tail: Marks) -> tuple[int, int]:
    """How many records of `head` come before a slip, and how many of `tail` after it."""
    count = len(head.clock)
    before, after = sound_head(head), sound_head(tail.part(slice(None, None, -1)))
    if after < 3:  # So few could line up by chance.
        return before, 0
    if before + after < count:
        return before, after
    # Misplaced bytes can look steady too. The slip is where changing over is smoothest.
    cost = np.cumsum(_roughness(head) - _roughness(tail))[count - after - 1 : before + 1]
    slip = count - after - 1 + int(cost.argmin())
    return slip, max(count - slip - 2, 0)


def sound_head(marks: Marks) -> int:
    """How many records come before a break. The last that looks right may hold the slip itself."""
    if marks.absolute:
        breaks = np.abs(np.diff(marks.clock)) > _MONTH
    else:
        breaks = marks.clock[1:] > 8 * np.maximum.accumulate(marks.clock)[:-1] + _PAUSE
        breaks[:1] = False  # A section's first step is zero, whatever the pace.
    if marks.pressure is not None:
        impossible = _are_impossible(marks.pressure, marks.floor)
        breaks |= (np.abs(np.diff(marks.pressure)) > _STRIDE) | impossible[1:] | impossible[:-1]
    return int(breaks.argmax()) if breaks.any() else len(breaks)


def _are_impossible(pressure: Array, floor: int) -> Array:
    return (pressure < floor) | (pressure > _DEEPEST)


def _steps(marks: Marks) -> Array:
    return np.diff(marks.clock, prepend=marks.clock[:1]) if marks.absolute else marks.clock


def _roughness(marks: Marks) -> Array:
    found: Array = np.log1p(np.abs(_steps(marks)))
    if marks.pressure is not None:
        found += np.log1p(np.abs(np.diff(marks.pressure, prepend=marks.pressure[:1])))
        found += _MISFIT * _are_impossible(marks.pressure, marks.floor)
    return found
