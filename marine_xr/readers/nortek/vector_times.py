"""When a Vector took each sample.

Samples have a counter and no clock. A system record is written each second, ahead of that
second's samples, so each one in an unbroken run of samples anchors the counter to the clock.
Sampling starts two seconds after a burst's header, and one after its first system record.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from marine_xr.core.layout import Array
from marine_xr.readers.nortek.clocks import NEVER, SECOND, Timeline
from marine_xr.readers.nortek.counters import Runs

# Where the true rate is not the nominal one, the anchors this many seconds apart are joined.
_KNOT_SECONDS = 64
_DRIFT = 0.002


class Marks(NamedTuple):
    """Clock readings, each written just before the sample at its row."""

    rows: Array
    times: Array

    def where(self, chosen: Array) -> Marks:
        return Marks(self.rows[chosen], self.times[chosen])

    def last_at_each_row(self) -> Marks:
        return self.where(np.diff(self.rows, append=-1) != 0)

    def joined(self, other: Marks) -> Marks:
        if not other.rows.size:
            return self
        both = Marks(np.append(self.rows, other.rows), np.append(self.times, other.times))
        return both.where(np.argsort(both.rows, kind="stable"))


class Timing(NamedTuple):
    """`step` is the microseconds between samples. The runs from `doubtful` rows are unanchored."""

    timeline: Timeline
    step: float
    doubtful: Array


def sample_times(
    size: int, runs: Runs, system: Marks, headers: Marks, step: float | None
) -> Timing | None:
    """None where there is no clock, or no way to know the rate. `step` is the nominal one."""
    system = system.where((system.rows < size) & (system.times >= 0)).last_at_each_row()
    headers = headers.where(headers.rows < size).last_at_each_row()
    within = runs.firsts[runs.run_of(system.rows)] != system.rows
    anchors = system.where(within)
    step = _true_step(runs, anchors, step)
    if step is None:
        return None
    anchors = anchors.joined(_loose_anchors(runs, anchors, system.where(~within), headers, step))
    anchors = anchors.joined(_header_anchors(runs, anchors, headers, step))
    if not anchors.rows.size:
        return None
    numbers = runs.number(anchors.rows)
    # When sample 0 would have started. It is constant for as long as clock and counter agree.
    origins = anchors.times - np.rint(numbers * step).astype(np.int64)
    slipped = np.abs(np.diff(origins)) > 0.5 * SECOND + _DRIFT * np.abs(np.diff(anchors.times))
    bursts = np.searchsorted(headers.rows, anchors.rows, "right")
    heads = np.flatnonzero(np.append(True, slipped | (np.diff(bursts) != 0)))
    edges, doubtful = _segment_edges(runs, anchors.rows, heads, headers.rows)
    doubtful = np.union1d(doubtful, _adrift(runs, anchors.rows, headers.rows, step))
    knots = _knots(anchors, numbers, origins, heads, step)
    return Timing(_timeline(runs, edges, heads, knots, step), step, doubtful)


def _true_step(runs: Runs, anchors: Marks, nominal: float | None) -> float | None:
    """The nominal step, unless the anchors contradict it, as under an outside trigger."""
    anchors = anchors.where(np.arange(min(len(anchors.rows), 4096)))
    seconds = np.diff(anchors.times) == SECOND
    counts = np.diff(runs.number(anchors.rows))[seconds]
    if not counts.size or not np.median(counts):
        return nominal
    rate = counts[np.abs(counts - np.median(counts)) <= 1]
    found = SECOND / float(rate.mean() if rate.size else np.median(counts))
    return nominal if nominal and (counts.size < 4 or abs(found / nominal - 1) < 0.1) else found


def _loose_anchors(runs: Runs, firm: Marks, loose: Marks, headers: Marks, step: float) -> Marks:
    """For a run with no system record inside it, the one just before it.

    Samples may be missing between the two, so the counter is believed first where it agrees.
    """
    loose = loose.where(~np.isin(runs.run_of(loose.rows), runs.run_of(firm.rows)))
    woken = np.append(NEVER, headers.times)[np.searchsorted(headers.rows, loose.rows, "right")]
    earliest = np.maximum(loose.times, woken + 2 * SECOND)
    earliest = np.where(earliest - loose.times > SECOND, loose.times, earliest)
    opening = np.isin(loose.rows, headers.rows)
    if not firm.rows.size and (loose.times - woken == SECOND)[opening].sum() > opening.sum() / 2:
        # Bursts of under a second have only their first system record, so each of these is one.
        earliest, opening = loose.times + SECOND, np.ones_like(opening)
    times, known = earliest, ~np.isin(loose.rows, runs.damaged)
    for side in (0, -1) if firm.rows.size else ():
        near = (np.searchsorted(firm.rows, loose.rows) + side).clip(0, len(firm.rows) - 1)
        counted = (runs.number(loose.rows) - runs.number(firm.rows[near])) * step
        expected = firm.times[near] + np.rint(counted).astype(np.int64)
        agrees = (expected > loose.times - 2 * step) & (expected < earliest + SECOND)
        agrees &= np.equal(
            *(np.searchsorted(headers.rows, at, "right") for at in (loose.rows, firm.rows[near]))
        )
        times, known = np.where(agrees, expected, times), known | agrees
    # After damage, the first samples of a burst are placed by their counter, which starts at 0.
    opening &= ~known
    counted = np.rint(runs.number(loose.rows) % 256 * step).astype(np.int64)
    opening &= counted < SECOND
    return Marks(loose.rows, np.where(opening, times + counted, times)).where(known | opening)


def _header_anchors(runs: Runs, anchors: Marks, headers: Marks, step: float) -> Marks:
    """For a burst with no anchor, its header."""
    bare = np.diff(np.searchsorted(anchors.rows, headers.rows), append=len(anchors.rows)) == 0
    headers = headers.where(bare & (headers.times >= 0))
    counted = np.rint(runs.number(headers.rows) % 256 * step).astype(np.int64)
    return Marks(headers.rows, headers.times + 2 * SECOND + counted)


def _segment_edges(runs: Runs, rows: Array, heads: Array, headers: Array) -> tuple[Array, Array]:
    """The row where each stretch of agreeing anchors takes over from the one before."""
    before, after = rows[heads[1:] - 1], rows[heads[1:]]
    edges = after
    for suspects in (runs.damaged, runs.firsts, headers):
        last = np.append(-1, suspects)[np.searchsorted(suspects, after, "right")]
        edges = np.where(last > before, last, edges)
    stranded = runs.run_of(edges) - runs.run_of(before) > 1
    doubtful = runs.firsts[runs.run_of(before[stranded & ~np.isin(edges, headers)]) + 1]
    return np.append(0, edges), doubtful


def _adrift(runs: Runs, anchors: Array, headers: Array, step: float) -> Array:
    """The runs that follow a loss of over a second, with no anchor in the rest of their burst."""
    lost = np.diff(runs.numbers - runs.firsts) * step > SECOND
    rows = np.setdiff1d(runs.firsts[1:][lost], headers)
    beyond = np.iinfo(np.int64).max
    anchor, header = (
        np.append(marks, beyond)[np.searchsorted(marks, rows)] for marks in (anchors, headers)
    )
    return rows[anchor >= header]


class _Knots(NamedTuple):
    anchors: Array
    rows: Array
    numbers: Array
    times: Array
    slopes: Array


def _knots(anchors: Marks, numbers: Array, origins: Array, heads: Array, step: float) -> _Knots:
    """One anchor for a stretch that keeps the nominal rate; for any other, a line of them."""
    latest = np.maximum.reduceat(origins, heads)
    drifts = latest - np.minimum.reduceat(origins, heads) > 2.01 * step
    lengths = np.diff(heads, append=len(origins))
    chosen = np.zeros(len(origins), bool)
    if drifts.any():
        chosen = np.repeat(drifts, lengths) & (anchors.times // SECOND % _KNOT_SECONDS == 0)
    chosen[heads] = chosen[(heads + lengths - 1)[drifts]] = True
    at = np.flatnonzero(chosen)
    segment = np.searchsorted(heads, at, "right") - 1
    times = anchors.times[at] + np.where(drifts[segment], 0, latest[segment] - origins[at])
    slopes = np.full(len(at), step)
    joined = np.flatnonzero((np.diff(segment) == 0) & (np.diff(numbers[at]) > 0))
    slopes[joined] = np.diff(times)[joined] / np.diff(numbers[at])[joined]
    return _Knots(at, anchors.rows[at], numbers[at], times, slopes)


def _timeline(runs: Runs, edges: Array, heads: Array, knots: _Knots, step: float) -> Timeline:
    firsts = np.unique(np.concatenate([runs.firsts, edges, knots.rows]))
    opening = np.searchsorted(knots.anchors, heads)[np.searchsorted(edges, firsts, "right") - 1]
    knot = np.maximum(np.searchsorted(knots.rows, firsts, "right") - 1, opening)
    slopes = np.where(firsts < knots.rows[knot], step, knots.slopes[knot])
    # A sample is stamped at its middle.
    counted = (runs.number(firsts) - knots.numbers[knot]) * slopes + step / 2
    return Timeline(firsts, knots.times[knot] + np.floor(counted).astype(np.int64), slopes)
