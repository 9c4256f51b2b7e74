"""Long sequences of integers, such as the offsets of a file's records, held in almost no memory."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from marine_xr.core.layout import Array

BLOCK = 2**16

# The runs of equal steps in a block: the steps' type, and the steps and their counts, compressed.
_Runs = tuple[str, bytes]


@dataclass(frozen=True, eq=False)
class Series:
    """Calling it gives the elements from `start` to `stop`."""

    size: int
    firsts: Array
    runs: tuple[_Runs, ...]

    @staticmethod
    def of(values: ArrayLike) -> Series:
        builder = SeriesBuilder()
        builder.add(np.asarray(values, np.int64))
        return builder.done()

    def __len__(self) -> int:
        return self.size

    def __call__(self, start: int = 0, stop: int | None = None) -> Array:
        stop = self.size if stop is None else stop
        values = np.empty(stop - start, np.int64)
        for block in range(start // BLOCK, -(-stop // BLOCK)):
            low, high = max(start, block * BLOCK), min(stop, (block + 1) * BLOCK)
            offsets = _expand(self.runs[block])[low - block * BLOCK : high - block * BLOCK]
            np.add(offsets, self.firsts[block], out=values[low - start : high - start])
        return values

    def rank(self, values: ArrayLike) -> Array:
        """How many elements are less than each of `values`. Both must ascend."""
        wanted = np.asarray(values, np.int64)
        ranks = np.zeros(len(wanted), np.int64)
        edges = np.append(np.searchsorted(wanted, self.firsts, "right"), len(wanted))
        for block in np.flatnonzero(np.diff(edges)):
            inside = slice(edges[block], edges[block + 1])
            found = np.searchsorted(_expand(self.runs[block]), wanted[inside] - self.firsts[block])
            ranks[inside] = found + block * BLOCK
        return ranks


class SeriesBuilder:
    def __init__(self) -> None:
        self._waiting: list[Array] = []
        self._held = 0
        self._firsts: list[int] = []
        self._runs: list[_Runs] = []

    def add(self, values: Array) -> None:
        self._waiting.append(values)
        self._held += len(values)
        if self._held >= BLOCK:
            joined = np.concatenate(self._waiting)
            self._held %= BLOCK
            whole = len(joined) - self._held
            for start in range(0, whole, BLOCK):
                self._store(joined[start : start + BLOCK])
            self._waiting = [joined[whole:].copy()]

    def done(self) -> Series:
        size = len(self._runs) * BLOCK + self._held
        if self._held:
            self._store(np.concatenate(self._waiting))
        return Series(size, np.array(self._firsts, np.int64), tuple(self._runs))

    def _store(self, values: Array) -> None:
        steps = np.zeros(len(values), np.int64)
        np.subtract(values[1:], values[:-1], out=steps[1:])
        starts = np.flatnonzero(np.append(True, steps[1:] != steps[:-1]))
        counts = np.diff(starts, append=len(steps)).astype("<u2")
        counts -= 1  # A run of a whole block wraps to 0 above, and to 65535 here.
        steps = steps[starts]
        kind = "<i2" if np.abs(steps).max() < 2**15 else "<i8"
        self._firsts.append(int(values[0]))
        self._runs.append((kind, zlib.compress(counts.tobytes() + steps.astype(kind).tobytes(), 1)))


def spans(size: int, step: int = BLOCK) -> Iterator[tuple[int, int]]:
    """The start and stop of each block of `size` rows."""
    return ((start, min(start + step, size)) for start in range(0, size, step))


@lru_cache(maxsize=8)
def _expand(runs: _Runs) -> Array:
    """A block less its first element. The blocks of a regular file are alike, hence the cache."""
    kind, data = runs[0], zlib.decompress(runs[1])
    size = len(data) // (2 + np.dtype(kind).itemsize)
    counts = np.frombuffer(data, "<u2", size).astype(np.intp) + 1
    offsets = np.repeat(np.frombuffer(data, kind, size, 2 * size).astype(np.int64), counts)
    np.cumsum(offsets, out=offsets)
    offsets.flags.writeable = False
    return offsets
