"""Where each wave burst starts and when, even if damage has taken its header.

Bursts and profiles keep one schedule, so the profile beside a burst also tells its time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from marine_xr.core.layout import Array
from marine_xr.readers.nortek.clocks import NEVER, SECOND, clock_times
from marine_xr.readers.nortek.records import Records
from marine_xr.readers.nortek.scanning import Gaps

HEADER_BYTES = 60
_USUAL = 0.9


class Bursts(NamedTuple):
    """Burst n starts at row `firsts[n]`, at `times[n]`, under `headers[n]`; -1 is a lost one.

    lengths: how many samples each should have; 0 where nothing says.
    skipped: how many of its first samples were lost with its header.
    """

    firsts: Array
    times: Array
    headers: Array
    lengths: Array
    skipped: Array

    def counts(self, samples: Records) -> Array:
        return np.diff(self.firsts, append=len(samples))

    def of(self, rows: Array) -> Array:
        return np.searchsorted(self.firsts, rows, "right") - 1

    def split(self, rows: Array) -> Bursts:
        """With a burst that has no header from each of the rows."""
        rows = np.setdiff1d(rows, self.firsts)
        usual = int(np.median(self.lengths)) if self.lengths.size else 0
        at = np.searchsorted(self.firsts, rows)
        added: tuple[Array | int, ...] = (rows, NEVER, -1, usual, 0)
        return Bursts(*(np.insert(old, at, new) for old, new in zip(self, added, strict=True)))


def find_bursts(
    samples: Records, headers: Records | None, profiles: Records | None, gaps: Gaps
) -> Bursts:
    """The bursts that have samples."""
    rows = times = lengths = np.empty(0, np.int64)
    if headers:
        rows, times = samples.addresses.rank(headers.addresses()), clock_times(headers)
        lengths = headers.columns(10, 2, 0, len(headers)).view("<u2")[:, 0].astype(np.int64)
    used = np.flatnonzero(np.diff(rows, append=len(samples)) > 0)
    bursts = Bursts(rows[used], times[used], used, lengths[used], np.zeros_like(used))
    bursts = bursts.split(np.zeros(1, np.int64))
    # Whatever was recorded between two files may be missing, with no byte to show for it.
    edges = np.array(samples.tape.edges[1:-1], np.int64)
    at = np.searchsorted(gaps.starts, edges)
    breaks = Gaps(np.insert(gaps.starts, at, edges), np.insert(gaps.sizes, at, 0))
    if profiles:
        rows = samples.addresses.rank(profiles.addresses())
        rows = rows[rows < len(samples)]
        broken = np.isin(rows, samples.addresses.rank(gaps.starts))
        bursts = bursts.split(rows[broken | overfull(bursts, samples)[bursts.of(rows)]])
    bursts = bursts.split(_hidden_starts(bursts, samples, profiles, breaks))
    if profiles and (bursts.times < 0).any():
        return _timed_by_profiles(bursts, samples, profiles, breaks)
    return bursts


def overfull(bursts: Bursts, samples: Records) -> Array:
    """Which have more samples than their header announces."""
    found: Array = (bursts.counts(samples) > bursts.lengths) & (bursts.lengths > 0)
    return found


def _hidden_starts(
    bursts: Bursts, samples: Records, profiles: Records | None, breaks: Gaps
) -> Array:
    """The rows where a break has joined the start of one burst to the end of a later one."""
    rows, sizes = _inner_breaks(bursts, samples, breaks)
    joined = overfull(bursts, samples)
    if profiles and rows.size:
        ending = _by_next_profile(bursts, samples, profiles, breaks)
        joined |= (bursts.times >= 0) & (ending - bursts.times > bursts.lengths * SECOND // 2)
    rows, sizes = rows[joined[bursts.of(rows)]], sizes[joined[bursts.of(rows)]]
    burst = bursts.of(rows)
    # Of several, it is the first whose bytes reach past the burst's end, or else the first.
    lost = np.cumsum(sizes) - (np.cumsum(sizes) - sizes)[np.searchsorted(burst, burst)]
    reaches = rows - bursts.firsts[burst] + lost // samples.size >= bursts.lengths[burst]
    order = np.lexsort((~reaches, burst))
    starts: Array = rows[order][np.diff(burst[order], prepend=-1) != 0]
    return starts


def _timed_by_profiles(bursts: Bursts, samples: Records, profiles: Records, breaks: Gaps) -> Bursts:
    """Time the bursts that have no time, where the place of their first sample is certain."""
    # Damage that is as long as a whole number of samples stands for that many.
    rows, sizes = _inner_breaks(bursts, samples, breaks)
    replaced = np.bincount(bursts.of(rows), sizes // samples.size, len(bursts.firsts))
    missing = bursts.lengths - bursts.counts(samples) - replaced.astype(np.int64)
    unmeasured = _holding(bursts, rows[(sizes == 0) | (sizes % samples.size != 0)])
    starts = samples.at(bursts.firsts)
    before = profiles.addresses.rank(starts) - 1
    between = starts - np.append(profiles.addresses(), 0)[before] - profiles.size
    full = bursts.counts(samples) == bursts.lengths
    header_only = (before >= 0) & (between == HEADER_BYTES) & ~overfull(bursts, samples)
    # The profile must be this burst's own, with no room for another between them.
    own = header_only | full & (between < profiles.size + HEADER_BYTES)
    own |= (missing >= 0) & (between == HEADER_BYTES + missing * samples.size)
    own &= np.diff(before, prepend=-1) > 0
    opening = _by_usual_lag(bursts, np.where(own, clock_times(profiles)[before], NEVER))
    ending = _by_next_profile(bursts, samples, profiles, breaks)

    headless = bursts.headers < 0
    counted = ~unmeasured & ~full & (missing >= 0)
    certain = ~headless | header_only | full | counted
    times = np.where(certain, np.where(ending >= 0, ending, opening), NEVER)
    return bursts._replace(
        times=np.where(bursts.times < 0, times, bursts.times),
        skipped=np.where(headless & ~header_only & counted & (times >= 0), missing, 0),
    )


def _by_next_profile(bursts: Bursts, samples: Records, profiles: Records, breaks: Gaps) -> Array:
    """When the burst began that each one's last sample is of, if a profile follows it directly."""
    lasts = samples.at(bursts.firsts + bursts.counts(samples) - 1)
    after = profiles.addresses.rank(lasts)
    addresses = np.append(profiles.addresses(), samples.tape.size)[after]
    direct = np.searchsorted(breaks.starts, lasts) == np.searchsorted(
        breaks.starts, addresses, "right"
    )
    direct &= np.diff(after, append=len(profiles)) > 0
    clocks = np.where(direct, np.append(clock_times(profiles), NEVER)[after], NEVER)
    broken = _holding(bursts, _inner_breaks(bursts, samples, breaks)[0])
    trusted = np.where(broken, NEVER, bursts.times)
    return _by_usual_lag(bursts._replace(times=trusted), clocks)


def _by_usual_lag(bursts: Bursts, clocks: Array) -> Array:
    """The bursts' times from a clock reading for each, if nearly all have the same lag."""
    known = (bursts.times >= 0) & (clocks >= 0)
    lags, counts = np.unique((bursts.times - clocks)[known], return_counts=True)
    if not lags.size or counts.max() < _USUAL * counts.sum():
        return np.full(len(clocks), NEVER)
    return np.where(clocks >= 0, clocks + lags[np.argmax(counts)], NEVER)


def _inner_breaks(bursts: Bursts, samples: Records, breaks: Gaps) -> tuple[Array, Array]:
    """Of the breaks between two samples of one burst: the row after each, and its size."""
    rows = samples.addresses.rank(breaks.starts)
    inside = (rows < len(samples)) & ~np.isin(rows, bursts.firsts)
    return rows[inside], breaks.sizes[inside]


def _holding(bursts: Bursts, rows: Array) -> Array:
    """Which bursts hold one of the rows."""
    return np.isin(np.arange(len(bursts.firsts)), bursts.of(rows))
