"""The time of every vector of a Mk4 stream, from its anchors and its messages' stamps.

A vector's time is an offset plus its position's worth of seconds. The offset steps wherever more
was lost than the counter shows. Anchors give it exactly; a stamp gives only its least value,
because a message may be sent late but never early.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from marine_xr.core.layout import Array
from marine_xr.readers.waverider.alignment import roughness
from marine_xr.readers.waverider.anchors import Anchor, Bounds
from marine_xr.readers.waverider.layouts import RECORD_SECONDS, RECORD_VECTORS, VECTOR_SECONDS
from marine_xr.readers.waverider.streams import Cause, Stream
from marine_xr.readers.waverider.tables import TimeStatus

# How early and how late, in seconds, the freshest of some messages may seem.
_EARLY, _LATE = 60, RECORD_SECONDS * 3 // 2
_COUNTER_SECONDS = 256 * VECTOR_SECONDS
_SEARCHED = 4 * RECORD_VECTORS


class Step(NamedTuple):
    """From `vector` on, this offset holds. `is_gap`: it is more than the clock's jitter."""

    vector: int
    offset: float
    status: TimeStatus
    is_gap: bool = False


@dataclass(frozen=True)
class _Piece:
    """Vectors with no break among them. `weight` ranks the break before them as a hiding place."""

    start: int
    weight: tuple[int, int]
    least: float
    timely: bool

    def allows(self, offset: float) -> bool:
        return self.least - _EARLY <= offset and (not self.timely or offset <= self.least + _LATE)


@dataclass(frozen=True)
class Timing:
    """restarts: the vectors in which messages came while the clock was not set."""

    stream: Stream
    bounds: Bounds
    restarts: Array

    def steps(self, anchors: list[Anchor], span: range) -> list[Step]:
        steps: list[Step] = []
        for left, right in pairwise([None, *anchors, None]):
            start = left.last + 1 if left else span.start
            stop = right.last + 1 if right else span.stop
            if start < stop:
                found = self._between(left, right, start, stop)
                steps += _anchored(found, right) if right else found
        return steps

    def _between(
        self, left: Anchor | None, right: Anchor | None, start: int, stop: int
    ) -> list[Step]:
        if left and right and _agree(left, right):
            return [Step(start, left.after, _beyond(left))]
        pieces = self._pieces(left, right, start, stop)
        # Pieces before `ours` fit the left anchor, and those from `theirs` on fit the right.
        ours, theirs = 0, len(pieces)
        if left:
            ours = next((n for n in range(1, theirs) if not pieces[n].allows(left.after)), theirs)
        if right:
            misfits = (n for n in range(theirs - 2, -1, -1) if not pieces[n].allows(right.offset))
            theirs = next(misfits, -1) + 1
        steps = [Step(start, left.after, _beyond(left))] if left else []
        if left and right and theirs <= ours:
            options = pieces[max(theirs, 1) : ours + 1]
            return steps + _hidden_gap(options, left, right)
        steps += _estimated(pieces[ours:theirs], left.after if left else None)
        if right:
            steps.append(Step(pieces[theirs].start, right.offset, _beyond(right), bool(steps)))
        return steps

    def _pieces(
        self, left: Anchor | None, right: Anchor | None, start: int, stop: int
    ) -> list[_Piece]:
        breaks = self.stream.breaks_in(start if left else start + 1, stop)
        weights = {index: (cause, lost) for index, lost, cause in breaks.tolist()}
        bounds = self.bounds.between(start, stop)
        index, offsets = bounds.index[bounds.timely], bounds.offset[bounds.timely]
        for jump in np.flatnonzero(np.abs(np.diff(offsets)) > _LATE).tolist():
            low, high = self._narrowed(index[jump] + 1, index[jump + 1], offsets[jump] + _LATE)
            if not len(self.stream.breaks_in(low, high + 1)):
                weights[likeliest_break(self.stream, low, high)] = (Cause.GUESSED, 0)
        if left:
            first = min(weights, default=stop)
            low, high = self._narrowed(start, first - 1, left.after + _EARLY)
            if high < first - 1 or (right and not weights):
                weights[likeliest_break(self.stream, low, high)] = (Cause.GUESSED, 0)
        # The first piece may be empty, where a file ends with a record.
        edges = [start, *sorted(weights), stop]
        pieces = []
        for low, high in pairwise(edges):
            own = bounds.between(low, high)
            least = float(own.offset.max(initial=-np.inf))
            pieces.append(_Piece(low, weights.get(low, (0, 0)), least, bool(own.timely.any())))
        return pieces

    def _narrowed(self, low: int, high: int, ceiling: float) -> tuple[int, int]:
        """A gap lies before the first message that comes too early, or that shows a restart."""
        bounds = self.bounds.between(low, high)
        restarts = self.restarts[slice(*np.searchsorted(self.restarts, (low, high)))]
        early = bounds.index[bounds.offset > ceiling]
        if not early.size and not restarts.size:
            return int(low), int(high)
        after = int(min([*early[:1], *restarts[:1]]))
        # The latest wave message from before a long gap would be far too late for after it.
        stale = bounds.timely & (bounds.offset < bounds.offset.max(initial=-np.inf) - _LATE)
        return int(bounds.index[stale & (bounds.index < after)].max(initial=low)), after


def likeliest_break(stream: Stream, low: int, high: int) -> int:
    """The vector from `low` to `high` that is most likely not to follow the one before it."""
    if len(known := stream.breaks_in(low, high + 1)):
        return int(known[np.lexsort((known[:, 1], known[:, 2]))[-1], 0])
    low = max(low, high - _SEARCHED, 1)
    if low >= high:
        return int(high)
    start = max(low - 2, 0)
    return int(low + roughness(stream.read(start, high + 1).data)[low - start :].argmax())


def _beyond(anchor: Anchor) -> TimeStatus:
    return max(anchor.status, TimeStatus.EXTRAPOLATED)


def _agree(left: Anchor, right: Anchor) -> bool:
    """Each half hour without an anchor may be a vector short or long."""
    if TimeStatus.ESTIMATED in (left.status, right.status):
        return abs(right.offset - left.after) < _EARLY
    unanchored = max(right.first - left.last - 1, 0)
    allowed = (0.5 + 2 * -(-unanchored // RECORD_VECTORS)) * VECTOR_SECONDS
    return abs(right.offset - left.after) < allowed


def _anchored(steps: list[Step], anchor: Anchor) -> list[Step]:
    """Give the record its own offset, from its start or from the last gap in it."""
    last = steps[-1]
    if last.vector < anchor.first:
        return [*steps, Step(anchor.first, anchor.offset, anchor.status)]
    return [*steps[:-1], Step(last.vector, anchor.offset, anchor.status, last.is_gap)]


def _hidden_gap(options: list[_Piece], left: Anchor, right: Anchor) -> list[Step]:
    """One gap explains both anchors. Times are in doubt between the places where it may be."""
    best = max(options, key=lambda piece: piece.weight)
    if best.weight[0] == Cause.FILE:
        options = [each for each in options if each.weight[0] == Cause.FILE]
    first, last = options[0].start, options[-1].start
    steps = [Step(first, left.after, TimeStatus.ESTIMATED)] * (first < best.start)
    if best.start < last:
        steps.append(Step(best.start, right.offset, TimeStatus.ESTIMATED, True))
    return [*steps, Step(last, right.offset, _beyond(right), best.start == last)]


def _estimated(pieces: list[_Piece], before: float | None) -> list[Step]:
    """Offsets from the stamps alone, which are good once a spell has lasted a half hour."""
    spells: list[tuple[_Piece, float]] = []
    for piece in pieces:
        if spells:
            first, offset = spells[-1]
            is_young = piece.start - first.start < RECORD_VECTORS
            rise = piece.least - offset if np.isfinite(offset) else 0
            if rise <= (_LATE if is_young else _EARLY) and (not piece.timely or rise >= -_LATE):
                spells[-1] = (first, max(offset, piece.least))
                continue
        spells.append((piece, piece.least))
    steps: list[Step] = []
    for first, offset in spells:
        if before is not None and first.weight[0] == Cause.COUNTER and offset > before:
            turns = np.ceil((offset - before - _EARLY / 2) / _COUNTER_SECONDS)
            offset = before + turns * _COUNTER_SECONDS
        steps.append(Step(first.start, offset, TimeStatus.ESTIMATED, before is not None))
        before = offset
    return steps
