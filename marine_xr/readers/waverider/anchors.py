"""Where each half hour ends in the stream: at the vector that its 0xF23 message quotes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from marine_xr.core.layout import Array
from marine_xr.readers.waverider.alignment import sample_codes
from marine_xr.readers.waverider.bounds import Bounds
from marine_xr.readers.waverider.layouts import (
    NO_DISPLACEMENT,
    RECORD_SECONDS,
    RECORD_VECTORS,
    VECTOR_SECONDS,
)
from marine_xr.readers.waverider.streams import Status, Stream
from marine_xr.readers.waverider.tables import TimeStatus

_BEHIND = RECORD_VECTORS * 3 // 2
_AHEAD = 512
_JITTER = 8
_STILL_MILLIMETRES = 8
_PLAUSIBLE_SECONDS = 600


@dataclass(frozen=True)
class Sync:
    """A record's start and length in vectors, its last vector, and where the message came."""

    seconds: float
    length: int
    vector: bytes
    heard: int

    @property
    def end(self) -> float:
        """When the next record starts. The buoy's clock decides that, not its sampling."""
        is_whole = abs(self.length - RECORD_VECTORS) <= _JITTER
        return self.seconds + (RECORD_SECONDS if is_whole else self.length * VECTOR_SECONDS)


@dataclass(frozen=True)
class Anchor:
    """A record's first and last vectors. A vector's time is an offset plus its position's worth.

    offset: that within the record. after: that of what follows it.
    """

    first: int
    last: int
    offset: float
    after: float
    status: TimeStatus


@dataclass
class _Chain:
    """Records that follow each other, and the positions at which the last of them may end."""

    syncs: list[Sync]
    ends: Array
    exact: bool = False


def find_anchors(stream: Stream, syncs: list[Sync], bounds: Bounds, span: range) -> list[Anchor]:
    """The records of a stretch of the stream, in order."""
    chains = _chains(stream, syncs, span)
    for chain in chains:
        is_telling = len(chain.syncs) > 1 or not _is_still(chain.syncs[0].vector)
        chain.exact = len(chain.ends) == 1 and is_telling
    sure = np.array([each.heard for chain in chains if chain.exact for each in chain.syncs])
    anchors: list[Anchor] = []
    for chain in chains:
        for anchor in _anchors(stream, chain, bounds, sure):
            if not anchors or anchor.last > anchors[-1].last:
                anchors.append(anchor)
    return anchors


def _chains(stream: Stream, syncs: list[Sync], span: range) -> list[_Chain]:
    """A still buoy repeats a vector in many places, but seldom at the spacing of its records."""
    chains: list[_Chain] = []
    for sync in syncs:
        matches = _matches(stream, sync, span)
        if not matches.size:
            continue
        if chains and abs(chains[-1].syncs[-1].end - sync.seconds) < 2:
            chain = chains[-1]
            if len(matches) > 1 and chain.syncs[-1].heard - span.start < RECORD_VECTORS:
                chains.pop()  # Its true end may lie before the stream's start.
            elif (ends := np.intersect1d(chain.ends + sync.length, matches, True)).size:
                chain.syncs.append(sync)
                chain.ends = ends
                continue
        chains.append(_Chain([sync], matches))
    return chains


def _matches(stream: Stream, sync: Sync, span: range) -> Array:
    start = max(sync.heard - _BEHIND, span.start)
    vectors = stream.read(start, min(sync.heard + _AHEAD, span.stop))
    wanted = np.frombuffer(sync.vector, np.uint8)
    found = np.flatnonzero(vectors.data[:, :8].view("u8")[:, 0] == wanted[:8].view("u8")[0])
    found = found[(vectors.data[found, 8] == wanted[8])]
    found = start + found[vectors.status[found, 0] < Status.BEYOND_REPAIR]
    behind = found[found <= sync.heard]
    ends = stream.position(behind if behind.size else found)
    # A long record may quote its own last vector, or the last of those that its spectrum used.
    excess = sync.length - RECORD_VECTORS
    return np.union1d(ends, ends + excess) if 0 < excess <= _JITTER else ends


def _is_still(vector: bytes) -> bool:
    row = np.frombuffer(vector, np.uint8)[None]
    codes = np.concatenate([sample_codes(row, axis) for axis in range(3)])
    sizes = np.minimum(codes, 4096 - codes)
    return bool(((sizes < _STILL_MILLIMETRES) | (codes == NO_DISPLACEMENT)).all())


def _anchors(stream: Stream, chain: _Chain, bounds: Bounds, sure: Array) -> list[Anchor]:
    first, last = chain.syncs[0], chain.syncs[-1]
    end = chain.ends[0]
    if not chain.exact:
        reach = np.searchsorted(sure, (first.heard - _BEHIND, last.heard + _BEHIND))
        stamped = bounds.between(last.heard - RECORD_VECTORS, last.heard + 1).offset.max()
        misses = np.abs(last.end - (chain.ends + 1) * VECTOR_SECONDS - stamped)
        if reach[0] < reach[1] or misses.min() > _PLAUSIBLE_SECONDS:
            return []  # Counting on from a sure neighbour, or the stamps alone, will do better.
        end = chain.ends[misses.argmin()]
    lengths = np.array([each.length for each in chain.syncs])
    stops = end + 1 - lengths.sum() + lengths.cumsum()
    starts = stops - lengths
    status = TimeStatus.ANCHORED if chain.exact else TimeStatus.ESTIMATED
    return [
        Anchor(
            low,
            high,
            each.seconds - start * VECTOR_SECONDS,
            each.end - stop * VECTOR_SECONDS,
            status,
        )
        for each, low, high, start, stop in zip(
            chain.syncs,
            stream.index(starts).tolist(),
            stream.index(stops - 1).tolist(),
            starts.tolist(),
            stops.tolist(),
            strict=True,
        )
    ]
