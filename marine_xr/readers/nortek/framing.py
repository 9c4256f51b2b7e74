"""Finding the records whose checksums hold, wherever in a block of bytes they start."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from marine_xr.core.layout import Array, gather
from marine_xr.core.parts import Bytes

SYNC = 0xA5
_SEED = 0xB58C


class Id(IntEnum):
    USER = 0x00
    AQUADOPP = 0x01
    VECTRINO_DISTANCE = 0x02
    HEAD = 0x04
    HARDWARE = 0x05
    DIAGNOSTICS_HEADER = 0x06
    PROBE_CHECK = 0x07
    VECTRINO_NOTE = 0x0F
    VECTOR = 0x10
    VECTOR_SYSTEM = 0x11
    VECTOR_HEADER = 0x12
    AWAC = 0x20
    PROFILER = 0x21
    CONTINENTAL = 0x24
    SCOUR = 0x29
    HR_PROFILER = 0x2A
    WAVE = 0x30
    WAVE_HEADER = 0x31
    WAVE_SUV = 0x36
    STAGE = 0x42
    VECTRINO_HEADER = 0x50
    VECTRINO = 0x51
    WAVE_PARAMETERS = 0x60
    WAVE_BAND = 0x61
    WAVE_SPECTRUM = 0x62
    WAVE_FOURIER = 0x63
    SURFACE_TRACK = 0x65
    PROCESSED_PROFILE = 0x6A
    IMU = 0x71
    DIAGNOSTICS = 0x80
    AQUADOPP_MAGNETOMETER = 0x81


LARGEST = 2 * 0xFFFF
_PROFILE = 8192

# The least and the most bytes of each record.
_SIZES = {
    Id.USER: (512, 512),
    Id.AQUADOPP: (36, 48),
    Id.VECTRINO_DISTANCE: (16, 16),
    Id.HEAD: (224, 224),
    Id.HARDWARE: (48, 48),
    Id.DIAGNOSTICS_HEADER: (36, 36),
    Id.PROBE_CHECK: (12, _PROFILE),
    Id.VECTRINO_NOTE: (12, _PROFILE),
    Id.VECTOR_SYSTEM: (28, 28),
    Id.VECTOR_HEADER: (42, 42),
    Id.AWAC: (124, _PROFILE),
    Id.PROFILER: (36, _PROFILE),
    Id.CONTINENTAL: (124, _PROFILE),
    Id.SCOUR: (78, _PROFILE),
    Id.HR_PROFILER: (60, _PROFILE),
    Id.WAVE: (24, 24),
    Id.WAVE_HEADER: (60, 60),
    Id.STAGE: (34, _PROFILE),
    Id.VECTRINO_HEADER: (42, 42),
    Id.WAVE_PARAMETERS: (80, 80),
    Id.WAVE_BAND: (48, 48),
    Id.WAVE_SPECTRUM: (44, _PROFILE),
    Id.WAVE_FOURIER: (32, _PROFILE),
    Id.SURFACE_TRACK: (26, LARGEST),
    Id.PROCESSED_PROFILE: (16, _PROFILE),
    Id.IMU: (12, 128),
    Id.DIAGNOSTICS: (36, 48),
    Id.AQUADOPP_MAGNETOMETER: (46, 52),
}
# These have other fields in place of a size.
_SIZELESS = {Id.VECTOR: 24, Id.WAVE_SUV: 24, Id.VECTRINO: 22}

_FIXED, _LEAST, _MOST = np.zeros(256, np.int32), np.ones(256, np.int32), np.zeros(256, np.int32)
_FIXED[list(_SIZELESS)] = list(_SIZELESS.values())
_LEAST[list(_SIZES)], _MOST[list(_SIZES)] = zip(*_SIZES.values(), strict=True)


class Found(NamedTuple):
    """Records in order, none overlapping; and where those start that look whole but fail."""

    starts: Array
    ids: Array
    sizes: Array
    failed: Array


def find_records(buffer: Bytes, limit: int | None = None) -> Found:
    """The records that start before `limit`, in a time proportional to the buffer's length."""
    starts = np.flatnonzero(buffer[: max(len(buffer) - 4, 0)][:limit] == SYNC)
    ids = buffer[1:].take(starts)
    sizes = _FIXED.take(ids)
    worded = np.flatnonzero(sizes == 0)
    sizes[worded] = _stated_sizes(buffer, starts[worded], ids[worded])
    _shorten_vectrino(buffer, starts, ids, sizes)
    if starts.size and starts[-1] + LARGEST > len(buffer):
        sizes[starts + sizes > len(buffer)] = 0
    good = _verify(buffer, starts, sizes)
    failed = starts[~good & (sizes > 0)]
    kept = np.flatnonzero(good)
    starts, ids, sizes = starts.take(kept), ids.take(kept), sizes.take(kept)
    if (starts[1:] < starts[:-1] + sizes[:-1]).any():
        kept = _not_overlapped(starts, starts + sizes)
        starts, ids, sizes = starts[kept], ids[kept], sizes[kept]
    return Found(starts, ids, sizes, failed)


def _stated_sizes(buffer: Bytes, starts: Array, ids: Array) -> Array:
    """What the size words say, or 0 where no record with that id has that size."""
    sizes = 2 * buffer[2:].take(starts).astype(np.int32) + 512 * buffer[3:].take(starts).astype(int)
    return np.where((sizes >= _LEAST.take(ids)) & (sizes <= _MOST.take(ids)), sizes, 0)


def _shorten_vectrino(buffer: Bytes, starts: Array, ids: Array, sizes: Array) -> None:
    """A probe with fewer than four beams may leave out their slots. The checksum tells."""
    rows = np.flatnonzero(ids == Id.VECTRINO)
    short = 6 + 4 * (1 + (buffer[2:].take(starts[rows]) & 3).astype(np.int32))
    possible = (short < 22) & (starts[rows] + short <= len(buffer))
    rows, short = rows[possible], short[possible]
    holds = _verify(buffer, starts[rows], short)
    sizes[rows[holds]] = short[holds]


def _verify(buffer: Bytes, starts: Array, sizes: Array) -> Array:
    """Whether each record's last word is the seed plus the sum of its other words."""
    good = np.zeros(len(starts), bool)
    samples = sizes == 24
    words = gather(buffer, starts[samples], 24).view("<u2")
    good[samples] = np.einsum("ij->i", words) + np.uint16(_SEED) == 2 * words[:, -1]
    others = np.flatnonzero(~samples & (sizes > 0))
    for parity in (0, 1):
        rows = others[starts[others] & 1 == parity]
        if rows.size:
            words = buffer[parity : len(buffer) - (len(buffer) - parity) % 2].view("<u2")
            first = starts[rows] // 2
            last = first + sizes[rows] // 2 - 1
            good[rows] = _sums(words, first, last) + np.uint16(_SEED) == words[last]
    return good


def _sums(words: Array, first: Array, last: Array) -> Array:
    if (last - first).sum() > 8 * len(words):  # False starts overlap, and would be summed anew.
        totals = np.cumsum(words, dtype=np.uint16)
        overlapping: Array = totals[last - 1] - totals[first] + words[first]
        return overlapping
    # Going backward leaves reduceat nothing to add up between one record and the next.
    edges = np.stack([first[::-1], last[::-1]], axis=1).ravel()
    sums: Array = np.add.reduceat(words[: last.max() + 1], edges, dtype=np.uint16)[::2][::-1]
    return sums


def _not_overlapped(starts: Array, ends: Array) -> Array:
    """Drop what starts inside an earlier record, where a checksum holds by chance."""
    kept = np.append(True, starts[1:] >= np.maximum.accumulate(ends)[:-1])
    reach = np.maximum.accumulate(np.where(kept, ends, 0))
    end = 0
    for row in np.flatnonzero(~kept & (starts >= reach)).tolist():
        if starts[row] >= end:
            kept[row], end = True, ends[row]
    return kept
