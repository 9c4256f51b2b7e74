"""Mk4 streams, .hva and .bva: from files to each buoy's messages and displacements."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from marine_xr.core.damage import Report
from marine_xr.core.layout import Array
from marine_xr.readers.waverider.anchors import Sync, find_anchors
from marine_xr.readers.waverider.bounds import allowing_for_delay, bounds_of, calibrated
from marine_xr.readers.waverider.channel import listen
from marine_xr.readers.waverider.clockless import has_dates, named_steps
from marine_xr.readers.waverider.layouts import (
    CLOCK_SET,
    RECORD_SECONDS,
    RECORD_VECTORS,
    VECTOR_SECONDS,
)
from marine_xr.readers.waverider.messages import Heard, message_tables, without_strays
from marine_xr.readers.waverider.streams import Cause, Stream
from marine_xr.readers.waverider.survey import File, join
from marine_xr.readers.waverider.tables import MK4, Holding, Samples, Table, TimeStatus
from marine_xr.readers.waverider.timeline import Run, runs_of, samples_of, seconds_at
from marine_xr.readers.waverider.timing import Timing, likeliest_break

_SHORTEST_SPELL = RECORD_VECTORS // 3
_DISAGREEMENT_SECONDS = 900


def read_streams(
    files: Sequence[File], report: Report, start: float | None
) -> tuple[list[Holding], Array]:
    """What the files hold of each buoy, and the ids of the messages that are unknown."""
    stream = join(_in_order(files))
    heard, unknown = listen(stream, report)
    heard = without_strays(heard, report, in_order=True)
    with_clock = set(heard.buoys[(heard.stamps >= CLOCK_SET) & (heard.buoys >= 0)].tolist())
    is_named = has_dates(stream, start)
    holdings = [
        Holding(
            MK4,
            buoy,
            count,
            partial(_read, stream, heard, buoy, report, start),
            is_named or buoy in with_clock,
        )
        for buoy, count in heard.records().items()
    ]
    nameless = Holding(MK4, "", 1, partial(_read, stream, heard, -1, report, start), is_named)
    return holdings or [nameless], unknown


def _in_order(files: Sequence[File]) -> Sequence[File]:
    """By buoy, form and first half hour. A file that tells none stays behind its neighbour."""
    if len(files) == 1:
        return files
    keys: list[list[int]] = []
    for file in files:
        heard, _ = listen(join([file]), Report("ignore"), RECORD_VECTORS)
        heard = heard.take(heard.buoys >= 0)
        key = list(keys[-1]) if keys else [-1, -1]
        if heard.which.size:
            key[0] = int(np.bincount(heard.buoys).argmax())
        if (ready := heard.ready[heard.stamps >= CLOCK_SET]).size:
            key[1] = int(np.median(ready)) // RECORD_SECONDS
        keys.append(key)
    first = next((buoy for buoy, _ in keys if buoy >= 0), 0)
    ranks = [
        (first if buoy < 0 else buoy, file.form, slot)
        for file, (buoy, slot) in zip(files, keys, strict=True)
    ]
    return [files[each] for each in sorted(range(len(files)), key=ranks.__getitem__)]


def _read(
    stream: Stream, everyone: Heard, buoy: int, report: Report, start: float | None
) -> list[Table | Samples]:
    heard = everyone.of(buoy)
    own = heard.take(heard.buoys >= 0)
    dated = own.take(own.stamps >= CLOCK_SET)
    runs: list[Run] = []
    for span in _spans(stream, everyone.take(everyone.buoys >= 0), buoy):
        if (
            inside := dated.take((dated.first >= span.start) & (dated.first < span.stop))
        ).which.size:
            runs += _timed(stream, inside, own.first[own.stamps < CLOCK_SET], span, report)
        elif not dated.which.size:
            runs += runs_of(stream, named_steps(stream, span, start), span, report)
        else:
            why = "these vectors came between another buoy's, with no message to date them"
            report.damage("undated_vectors", *stream.place(span.start), why, len(span))
    shifts = _clock_shifts(heard, runs) if runs else None
    tables = message_tables(heard, report, shifts)
    return [*tables.values(), *([samples_of(stream, runs, report)] if runs else [])]


def _spans(stream: Stream, heard: Heard, buoy: int) -> list[range]:
    """The vectors of one buoy: those around its messages, up to where another's take over."""
    is_ours = heard.buoys == buoy
    edges = np.flatnonzero(np.diff(~is_ours, prepend=False, append=False)).reshape(-1, 2)
    spans, start = [], 0
    for first, after in edges.tolist():
        low = int(heard.last[first - 1]) + 1 if first else 0
        high = int(heard.first[after]) if after < len(is_ours) else len(stream)
        is_brief = heard.last[after - 1] - heard.first[first] < _SHORTEST_SPELL
        in_one_file = not (stream.breaks_in(low, high + 1)[:, 2] == Cause.FILE).any()
        if is_brief and in_one_file and first and after < len(is_ours):
            continue
        if first:
            spans.append(range(start, likeliest_break(stream, low, int(heard.first[first]))))
        start = high
        if after < len(is_ours):
            start = likeliest_break(stream, int(heard.last[after - 1]) + 1, high)
    return [span for span in (*spans, range(start, len(stream))) if span]


def _timed(stream: Stream, heard: Heard, restarts: Array, span: range, report: Report) -> list[Run]:
    bounds = bounds_of(heard, stream.position(heard.first) * VECTOR_SECONDS)
    anchors = find_anchors(stream, _syncs(heard), bounds, span)
    records = [
        (own.first, own.last, own.offset)
        for before, own in pairwise(anchors)
        if own.first == before.last + 1 and abs(own.offset - before.after) < VECTOR_SECONDS / 2
    ]
    if not records:
        sure = [(each.last, each.after) for each in anchors if each.status == TimeStatus.ANCHORED]
        bounds = allowing_for_delay(bounds, sure)
    bounds, lead = calibrated(bounds, heard.ids, records)
    # Some readers take an 0xF23 stamp for its record's end. Other stamps show if it was that.
    if abs(lead) > _DISAGREEMENT_SECONDS:
        why = f"the GPS and temperature stamps are {lead / 60:+.0f} minutes from those of 0xF23"
        report.damage("clock_disagreements", *stream.place(anchors[0].last), why)
    steps = Timing(stream, bounds, restarts).steps(anchors, span)
    return runs_of(stream, steps, span, report)


def _syncs(heard: Heard) -> list[Sync]:
    """The 0xF23 messages, each where it first came. A second copy of the data brings them again."""
    heard = heard.take(heard.ids == 0xF23)
    if not heard.which.size:
        return []
    table = message_tables(heard, Report("ignore"))[0xF23]
    counts, vectors = (table.columns[name].tolist() for name in ("sample_count", "sync_vector"))
    syncs, latest = [], dict[int, int]()
    rows = np.searchsorted(table.seconds, heard.stamps).tolist()
    # After a clock jump, a stamp has several rows.
    own = {key: row for row, key in enumerate(zip(table.seconds.tolist(), vectors, strict=True))}
    copies = zip(heard.stamps.tolist(), heard.which.tolist(), heard.first.tolist(), strict=True)
    for leader, (stamp, which, first) in zip(rows, copies, strict=True):
        row = own.get((stamp, heard.messages[which][-9:].hex()), leader)
        is_new = row not in latest or first - latest[row] > RECORD_VECTORS
        if is_new and vectors[row] and counts[row] >= 2:
            latest[row] = first
            vector = bytes.fromhex(vectors[row])
            syncs.append(Sync(float(table.seconds[row]), int(counts[row]) // 2, vector, first))
    return syncs


def _clock_shifts(heard: Heard, runs: list[Run]) -> Array:
    """What to add to each stamp from before the clock was set: the time of that start-up."""
    shifts = np.zeros(len(heard.which))
    unset = np.flatnonzero(heard.stamps < CLOCK_SET)
    if not unset.size:
        return shifts
    early = heard.take(unset)
    # The buoy has started again where a message is older than the last one of its kind.
    is_restart = np.zeros(len(unset), bool)
    latest: dict[int, int] = {}
    for copy, (key, stamp) in enumerate(
        zip(early.ids.tolist(), early.stamps.tolist(), strict=True)
    ):
        if stamp < latest.get(key, 0):
            is_restart[copy], latest = True, {}
        latest[key] = stamp
    limits = seconds_at(runs, early.first) - early.ready
    is_restart[1:] |= np.diff(limits) > 2 * RECORD_SECONDS
    firsts = np.append(0, np.flatnonzero(is_restart))
    shifts[unset] = np.rint(np.minimum.reduceat(limits, firsts))[np.cumsum(is_restart)]
    return shifts
