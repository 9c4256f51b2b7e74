"""A stream's vectors laid out in time, with lost ones filled in and repeated ones left out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from marine_xr.core.damage import Report
from marine_xr.core.layout import Array
from marine_xr.core.lazy import ReadRows
from marine_xr.readers.waverider.layouts import RECORD_VECTORS, VECTOR_SECONDS
from marine_xr.readers.waverider.streams import Cause, Status, Stream
from marine_xr.readers.waverider.tables import Samples, TimeStatus
from marine_xr.readers.waverider.timing import Step

# Longer outages, and those past the budget, are jumps in time rather than rows of NaN.
_LONGEST_FILL = 12 * RECORD_VECTORS
_FILL_PER_VECTOR = 2
_JITTER_SECONDS = 8
_SQUEEZABLE = 200


@dataclass
class Run:
    """`count` vectors from `index` on, `step` seconds apart, after `lost` that never came."""

    index: int
    count: int
    seconds: float
    status: int
    lost: int = 0
    step: float = VECTOR_SECONDS

    @property
    def end(self) -> float:
        return self.seconds + self.count * self.step


def runs_of(stream: Stream, steps: list[Step], span: range, report: Report) -> list[Run]:
    """A stretch of the stream, cut wherever its offset steps or vectors were lost."""
    known = {row[0]: row[1:] for row in stream.breaks_in(span.start + 1, span.stop).tolist()}
    stepping = {each.vector: each for each in steps}
    edges = [*sorted({*known, *stepping}), span.stop]
    positions = stream.position(np.array(edges)).tolist()
    runs: list[Run] = []
    step = steps[0]
    for (start, stop), position in zip(pairwise(edges), positions, strict=False):
        step = stepping.get(start, step)
        run = Run(start, stop - start, step.offset + position * VECTOR_SECONDS, step.status)
        is_gap = step.is_gap and step.vector == start
        if runs and (is_gap or start in known):
            counted, cause = known.get(start, (0, Cause.GUESSED))
            missing = max(round((run.seconds - runs[-1].end) / VECTOR_SECONDS), 0)
            run.lost = missing if is_gap else min(missing, counted)
            if cause == Cause.FILE and run.lost > 255:
                run.lost = 0  # Nothing says that there ever was a file in between.
            elif is_gap and run.lost > counted:
                why = "the buoy's clock shows that vectors are missing"
                report.damage("lost_vectors", *stream.place(start), why, run.lost - counted)
            elif cause == Cause.FILE:
                why = "the sequence number shows lost lines before this file"
                report.damage("lost_vectors", *stream.place(start), why, run.lost)
        runs.append(run)
    return runs


def seconds_at(runs: list[Run], index: Array) -> Array:
    """The times of vectors, from runs in the stream's order."""
    starts, seconds = np.array([(each.index, each.seconds) for each in runs]).T
    run = np.maximum(np.searchsorted(starts, index, "right") - 1, 0)
    found: Array = seconds[run] + (index - starts[run]) * VECTOR_SECONDS
    return found


def samples_of(stream: Stream, runs: list[Run], report: Report) -> Samples:
    runs = _filled(_in_order(stream, [replace(each) for each in runs], report))
    table = np.array([(r.index, r.count, r.seconds, r.step, r.status) for r in runs]).T
    each = stream.samples_per_vector
    timeline = _Timeline(
        stream,
        rows=np.append(0, np.cumsum(table[1].astype(np.int64) * each)),
        index=table[0].astype(np.int64),
        microseconds=np.rint(table[2] * 1e6).astype(np.int64),
        step=table[3] * 1e6 / each,
        status=table[4].astype(np.uint8),
    )
    columns: dict[str, tuple[str, ReadRows]] = {
        "time": ("datetime64[ns]", timeline.times),
        "heave": ("float64", partial(timeline.metres, 0)),
        "north": ("float64", partial(timeline.metres, 1)),
        "west": ("float64", partial(timeline.metres, 2)),
        "status": ("uint8", timeline.sample_status),
        "time_status": ("uint8", timeline.time_status),
    }
    span = table[2].min(), max(run.end for run in runs)
    return Samples(int(timeline.rows[-1]), span, each / VECTOR_SECONDS, columns)


def _in_order(stream: Stream, runs: list[Run], report: Report) -> list[Run]:
    # A record of more than 4608 samples must still end before the next one starts.
    for run, following in reversed(list(pairwise(runs))):
        if not 0 < run.end - following.seconds < _JITTER_SECONDS:
            continue
        is_unbroken = not len(stream.breaks_in(following.index, following.index + 1))
        if is_unbroken or not _repeats(stream, run, following):
            if run.count >= _SQUEEZABLE:
                run.step = (following.seconds - run.seconds) / run.count
            else:
                run.seconds = following.seconds - run.count * run.step
    kept: list[Run] = []
    latest = None
    for run in sorted(runs, key=lambda each: each.seconds):
        if latest and (overlap := round((latest.end - run.seconds) / run.step)) > 0:
            overlap = min(overlap, run.count)
            if not _repeats(stream, latest, run):
                why = "the clock jumped back, so two stretches of samples have the same times"
                report.damage("clock_jumps", *stream.place(run.index), why)
            else:
                report.note("repeated_vectors", overlap)
                run.index, run.count = run.index + overlap, run.count - overlap
                run.seconds = max(run.seconds + overlap * run.step, latest.end)
        if run.count:
            kept.append(run)
            latest = run if not latest or run.end > latest.end else latest
    return kept


def _repeats(stream: Stream, earlier: Run, run: Run) -> bool:
    """Whether a run starts with what an earlier one holds at that time, as a second copy would."""
    at = earlier.index + round((run.seconds - earlier.seconds) / earlier.step)
    low, high = max(at - 2, earlier.index), min(at + 18, earlier.index + earlier.count)
    if low >= high:
        return False
    ours, theirs = stream.read(run.index, run.index + min(run.count, 16)), stream.read(low, high)
    size = 9 if stream.samples_per_vector == 2 else 8
    same = (ours.data[:, None, :size] == theirs.data[:, :size]).all(axis=2).any()
    return bool(
        same or any((each.status[:, 0] >= Status.BEYOND_REPAIR).all() for each in (ours, theirs))
    )


def _filled(runs: list[Run]) -> list[Run]:
    """Add a run of index -1 for each loss, the shortest first, as far as the data justify it."""
    room = [int((b.seconds - a.end) / VECTOR_SECONDS + 0.5) for a, b in pairwise(runs)]
    lost = np.clip([run.lost for run in runs[1:]], 0, np.maximum(room, 0)).astype(np.int64)
    lost[lost > _LONGEST_FILL] = 0
    order = np.argsort(lost, kind="stable")
    budget = _LONGEST_FILL + _FILL_PER_VECTOR * sum(run.count for run in runs)
    lost[order[np.cumsum(lost[order]) > budget]] = 0
    filled = runs[:1]
    for (before, run), count in zip(pairwise(runs), lost.tolist(), strict=True):
        if count:
            status = min(max(before.status, run.status), TimeStatus.ESTIMATED)
            filled.append(Run(-1, count, before.end, status))
        filled.append(run)
    return filled


@dataclass(frozen=True)
class _Timeline:
    """For each run: its first row, its first vector or -1, its time, and that between samples."""

    stream: Stream
    rows: Array
    index: Array
    microseconds: Array
    step: Array
    status: Array

    def times(self, start: int, stop: int) -> Array:
        runs, skipped, counts = self._runs(start, stop)
        within = np.arange(stop - start) + np.repeat(skipped - counts.cumsum() + counts, counts)
        since = (within * np.repeat(self.step[runs], counts) + 0.5).astype(np.int64)
        found: Array = (since + np.repeat(self.microseconds[runs], counts)) * 1000
        return found.view("datetime64[ns]")

    def time_status(self, start: int, stop: int) -> Array:
        runs, _, counts = self._runs(start, stop)
        return np.repeat(self.status[runs], counts)

    def metres(self, axis: int, start: int, stop: int) -> Array:
        values = np.full(stop - start, np.nan)
        for rows, low, high, part in self._stretches(start, stop):
            values[rows] = self.stream.metres(self.stream.read(low, high), axis)[part]
        return values

    def sample_status(self, start: int, stop: int) -> Array:
        values = np.full(stop - start, Status.LOST, np.uint8)
        for rows, low, high, part in self._stretches(start, stop):
            values[rows] = self.stream.sample_status(self.stream.read(low, high))[part]
        return values

    def _runs(self, start: int, stop: int) -> tuple[slice, Array, Array]:
        """The runs that some rows lie in, the rows of each before them, and the rows among them."""
        first, last = np.searchsorted(self.rows, (start, stop - 1), "right") - 1
        edges = np.clip(self.rows[first : last + 2], start, stop)
        return slice(first, last + 1), edges[:-1] - self.rows[first : last + 1], np.diff(edges)

    def _stretches(self, start: int, stop: int) -> list[tuple[slice, int, int, slice]]:
        """Rows, the vectors to read for them, and which of those vectors' samples they are."""
        runs, skipped, counts = self._runs(start, stop)
        each, index = self.stream.samples_per_vector, self.index[runs]
        firsts = np.where(index < 0, -1, index * each + skipped)
        follows = np.append(False, (firsts[1:] == firsts[:-1] + counts[:-1]) & (index[:-1] >= 0))
        heads = np.flatnonzero(~follows)
        rows = np.append((counts.cumsum() - counts)[heads], stop - start).tolist()
        return [
            (
                slice(a, b),
                first // each,
                -(-(first + b - a) // each),
                slice(first % each, first % each + b - a),
            )
            for first, (a, b) in zip(firsts[heads].tolist(), pairwise(rows), strict=True)
            if first >= 0
        ]
