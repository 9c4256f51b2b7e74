"""The time of every vector of a Mk4 stream, from its anchors and its messages' stamps.

A vector's time is an offset plus its position's worth of seconds. The offset steps wherever more
was lost than the counter shows. Anchors give it exactly; a stamp gives only its least value,
because a message may be sent late but never early.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from marine_xr.core.layout import Array
from marine_xr.readers.waverider.alignment import roughness
from marine_xr.readers.waverider.anchors import Anchor
from marine_xr.readers.waverider.bounds import EARLY, Bounds
from marine_xr.readers.waverider.layouts import RECORD_VECTORS, VECTOR_SECONDS
from marine_xr.readers.waverider.streams import Cause, Status, Stream
from marine_xr.readers.waverider.tables import TimeStatus

_COUNTER_SECONDS = 256 * VECTOR_SECONDS
_EARLY_TURNS = EARLY / 2 / _COUNTER_SECONDS
_SEARCHED = 4 * RECORD_VECTORS
# The weight of a mere end of the stretch in which a break was guessed.
_LIMIT = (-1, 0)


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
    most: float

    def allows(self, offset: float) -> bool:
        return self.least - EARLY <= offset <= self.most


class _Level(NamedTuple):
    """An offset, and a piece where it holds."""

    piece: int
    offset: float
    status: TimeStatus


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
            if left and right and _agree(left, right):
                steps += _anchored([Step(start, left.after, _beyond(left))], right)
            elif start < stop:
                pieces = self._pieces(left, right, start, stop)
                found = _steps(pieces, _levels(pieces, left, right), self.stream.is_counted(start))
                steps += _anchored(found, right) if right else found
        return steps

    def _pieces(
        self, left: Anchor | None, right: Anchor | None, start: int, stop: int
    ) -> list[_Piece]:
        breaks = self.stream.breaks_in(start if left else start + 1, stop)
        weights = {index: (cause, lost) for index, lost, cause in breaks.tolist()}
        for low, high in self._jumps(left, right, start, stop):
            if not len(self.stream.breaks_in(low, high + 1)):
                weights = {low: _LIMIT, high: _LIMIT} | weights
                weights[likeliest_break(self.stream, low, high)] = (Cause.GUESSED, 0)
        if left and right and not weights:
            weights = {start: _LIMIT, stop - 1: _LIMIT}
            weights[likeliest_break(self.stream, start, stop - 1)] = (Cause.GUESSED, 0)
        pieces = []
        # The first piece is empty where a file ends with a record.
        for low, high in pairwise([start, *sorted(weights), stop]):
            own = self.bounds.between(low, high)
            least = own.offset.max(initial=-np.inf)
            most = max((own.offset + own.slack).min(initial=np.inf), least + EARLY)
            pieces.append(_Piece(low, weights.get(low, _LIMIT), float(least), float(most)))
        return pieces

    def _jumps(
        self, left: Anchor | None, right: Anchor | None, start: int, stop: int
    ) -> Iterator[tuple[int, int]]:
        """The stretches across which no one offset fits the stamps and the anchors."""
        bounds = self.bounds.between(start, stop)
        marks = list(
            zip(bounds.index.tolist(), bounds.offset.tolist(), bounds.slack.tolist(), strict=True)
        )
        if right:
            marks.append((stop - 1, right.offset, 0))
        least, most = (left.after, left.after) if left else (-np.inf, np.inf)
        # The marks since the last jump that limit the offset from above, and their limits.
        ceilings = [(start - 1, most)]
        for index, offset, slack in marks:
            if offset - EARLY > most or offset + slack < least - EARLY:
                before = (at for at, limit in reversed(ceilings) if offset - EARLY > limit)
                low = min(next(before, ceilings[-1][0]) + 1, index)
                restarts = self.restarts[slice(*np.searchsorted(self.restarts, (low, index)))]
                yield low, int(restarts[0]) if restarts.size else index
                least, most, ceilings = -np.inf, np.inf, [(index, np.inf)]
            least, most = max(least, offset), min(most, offset + slack)
            if np.isfinite(slack):
                ceilings.append((index, offset + slack))


def likeliest_break(stream: Stream, low: int, high: int) -> int:
    """The vector from `low` to `high` that is most likely not to follow the one before it."""
    if len(known := stream.breaks_in(low, high + 1)):
        return int(known[np.lexsort((known[:, 1], known[:, 2]))[-1], 0])
    low = max(low, high - _SEARCHED, 1)
    if low >= high:
        return int(high)
    start = max(low - 2, 0)
    vectors = stream.read(start, high + 1)
    rough = roughness(vectors.data, vectors.status[:, 0] >= Status.BEYOND_REPAIR)
    return int(low + rough[low - start :].argmax())


def _beyond(anchor: Anchor) -> TimeStatus:
    return max(anchor.status, TimeStatus.EXTRAPOLATED)


def _agree(left: Anchor, right: Anchor) -> bool:
    """Each half hour without an anchor may be a vector short or long."""
    if TimeStatus.ESTIMATED in (left.status, right.status):
        return abs(right.offset - left.after) < EARLY
    unanchored = max(right.first - left.last - 1, 0)
    allowed = (0.5 + 2 * -(-unanchored // RECORD_VECTORS)) * VECTOR_SECONDS
    return abs(right.offset - left.after) < allowed


def _anchored(steps: list[Step], anchor: Anchor) -> list[Step]:
    """Give the record its own offset, from its start or from the last gap in it."""
    last = steps[-1]
    if last.vector < anchor.first:
        return [*steps, Step(anchor.first, anchor.offset, anchor.status)]
    return [*steps[:-1], Step(last.vector, anchor.offset, anchor.status, last.is_gap)]


def _levels(pieces: list[_Piece], left: Anchor | None, right: Anchor | None) -> list[_Level]:
    """The anchors' offsets as far as they fit, and between them those that the stamps give."""
    ours, theirs = 0, len(pieces)
    if right:
        misfits = (n for n in range(theirs - 2, -1, -1) if not pieces[n].allows(right.offset))
        theirs = max(next(misfits, -1) + 1, bool(left))
    if left:
        ours = next((n for n in range(1, theirs) if not pieces[n].allows(left.after)), theirs)
    levels = [_Level(0, left.after, _beyond(left))] if left else []
    most = -np.inf
    for number in range(ours, theirs):
        piece = pieces[number]
        if number > ours and piece.least - EARLY <= most and levels[-1].offset <= piece.most:
            levels[-1] = levels[-1]._replace(offset=max(levels[-1].offset, piece.least))
            most = min(most, piece.most)
        else:
            levels.append(_Level(number, piece.least, TimeStatus.ESTIMATED))
            most = piece.most
    return levels + ([_Level(theirs, right.offset, _beyond(right))] if right else [])


def _steps(pieces: list[_Piece], levels: list[_Level], is_counted: bool) -> list[Step]:
    """Put each gap at its likeliest break. Times are in doubt wherever else it might be."""
    steps = [Step(pieces[0].start, levels[0].offset, levels[0].status)]
    floor, ends = 1, [each.piece for each in levels[2:]] + [len(pieces)]
    for level, end in zip(levels[1:], ends, strict=False):
        before, offset = steps[-1].offset, level.offset
        first = last = max(level.piece, floor)
        while first > floor and pieces[first - 1].allows(offset):
            first -= 1
        while last + 1 < end and pieces[last].allows(before):
            last += 1
        best = max(range(first, last + 1), key=lambda number: pieces[number].weight)
        cause = pieces[best].weight[0]
        turns = (offset - before) / _COUNTER_SECONDS
        is_whole = abs(turns - round(turns)) < _EARLY_TURNS if np.isfinite(turns) else False
        if cause == Cause.FILE:
            first = last = best
        elif offset > before and (cause == Cause.COUNTER or (is_counted and is_whole)):
            # What the counter hid is whole turns of it, and a stamp gives only a least offset.
            if level.status == TimeStatus.ESTIMATED:
                offset = before + _COUNTER_SECONDS * np.ceil(turns - _EARLY_TURNS)
            elif len(steps) == 1 and steps[0].status == TimeStatus.ESTIMATED:
                before = offset - _COUNTER_SECONDS * np.floor(turns + _EARLY_TURNS)
                steps[0] = steps[0]._replace(offset=before)
        if first < best:
            steps.append(Step(pieces[first].start, before, TimeStatus.ESTIMATED))
        if best < last:
            steps.append(Step(pieces[best].start, offset, TimeStatus.ESTIMATED, True))
        steps.append(Step(pieces[last].start, offset, level.status, best == last))
        floor = last + 1
    return steps
