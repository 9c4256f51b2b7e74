"""Which wave burst each sample belongs to, and its place there.

Samples have neither clock nor counter. A header gives the time and the number of samples, so a
loss is measured by that number where it can be, and otherwise by the bytes that are unreadable.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from marine_xr.core.layout import Array
from marine_xr.readers.nortek.clocks import NEVER, clock_times
from marine_xr.readers.nortek.records import Records
from marine_xr.readers.nortek.scanning import Gaps

_HEADER_BYTES = 60
# Damage that is longer than the missing samples by more than this may hide another burst's start.
_JUNK = 3


class Bursts(NamedTuple):
    """Burst n starts at row `firsts[n]`, at `times[n]`, under `headers[n]`; -1 is a lost one."""

    firsts: Array
    times: Array
    headers: Array


class Places(NamedTuple):
    """Row `firsts[n]` is sample `numbers[n]` of burst `bursts[n]`, and the next rows follow on."""

    firsts: Array
    bursts: Array
    numbers: Array
    doubtful: Array


def find_bursts(
    samples: Records, headers: Records | None, profiles: Records | None, gaps: Gaps
) -> tuple[Bursts, Array]:
    """The bursts that have samples, and how many each should have; 0 where nothing says."""
    rows = times = lengths = np.empty(0, np.int64)
    if headers:
        rows, times = samples.addresses.rank(headers.addresses()), clock_times(headers)
        lengths = headers.columns(10, 2, 0, len(headers)).view("<u2")[:, 0].astype(np.int64)
    used = np.flatnonzero(np.diff(rows, append=len(samples)) > 0)
    headless = _headless(samples, rows[used], lengths[used], profiles, gaps)
    firsts = np.append(rows[used], headless)
    order = np.argsort(firsts)
    which = np.append(used, np.full(len(headless), -1))[order]
    bursts = Bursts(firsts[order], np.append(times, NEVER)[which], which)
    lengths = np.append(lengths, int(np.median(lengths)) if lengths.size else 0)[which]
    if profiles and headless.size:
        _time_by_profiles(bursts, lengths, samples, profiles)
    return bursts, lengths


def place_samples(samples: Records, bursts: Bursts, lengths: Array, gaps: Gaps) -> Places:
    """Leave room for the samples that each stretch of damage inside a burst has replaced."""
    rows = samples.addresses.rank(gaps.starts)
    burst = np.searchsorted(bursts.firsts, rows, "right") - 1
    counts = np.diff(bursts.firsts, append=len(samples))
    missing = np.maximum(lengths - counts, 0)
    # Damage just ahead of a sample may hold lost samples; other damage lies between bursts.
    inside = (rows < len(samples)) & (missing[burst] > 0)
    inside[inside] = samples.at(rows[inside]) - (gaps.starts + gaps.sizes)[inside] < _HEADER_BYTES
    inside &= (rows != bursts.firsts[burst]) | (bursts.headers[burst] >= 0)
    rows, burst, sizes = rows[inside], burst[inside], gaps.sizes[inside]
    by_bytes = np.rint(sizes / samples.size).astype(np.int64)
    total = np.bincount(burst, by_bytes, len(counts)).astype(np.int64)
    alone = np.bincount(burst, minlength=len(counts)) == 1
    # The last burst may be cut short, and so may one with damage at its end.
    ends = bursts.firsts + counts
    whole = ends < len(samples)
    whole[-1] = (
        not (gaps.starts > samples.at(ends[-1:] - 1)[0]).any() and missing[-1] - total[-1] <= 2
    )
    after = samples.at(ends - 1) + samples.size
    whole &= ~np.isin(after, gaps.starts)
    lost = np.where((alone & whole)[burst], missing[burst], np.minimum(by_bytes, missing[burst]))
    sure = (total == missing) | (alone & whole & (total <= missing + _JUNK))
    sure = sure[burst] | (~whole[burst] & (sizes % samples.size == 0))

    firsts = np.union1d(bursts.firsts, rows)
    owner = np.searchsorted(bursts.firsts, firsts, "right") - 1
    passed = np.append(0, np.cumsum(lost))
    skipped = passed[np.searchsorted(rows, firsts, "right")]
    skipped -= passed[np.searchsorted(rows, bursts.firsts[owner])]
    return Places(firsts, owner, firsts - bursts.firsts[owner] + skipped, rows[~sure])


def _headless(
    samples: Records, firsts: Array, lengths: Array, profiles: Records | None, gaps: Gaps
) -> Array:
    """The rows that follow damage and cannot belong to the burst before: its header was lost."""
    damaged = np.unique(samples.addresses.rank(gaps.starts))
    damaged = damaged[(damaged < len(samples)) & ~np.isin(damaged, firsts)]
    burst = np.searchsorted(firsts, damaged, "right") - 1
    new = damaged >= np.append(firsts + lengths, len(samples))[burst]
    if profiles:
        # Once one is found after a profile, further damage in that burst is only lost samples.
        after_profile = np.isin(damaged, samples.addresses.rank(profiles.addresses()))
        new = after_profile | (new & ~np.isin(burst, burst[after_profile]))
    opening = np.zeros(int(not firsts.size or firsts[0] > 0), np.int64)
    return np.union1d(opening, damaged[new])


def _time_by_profiles(bursts: Bursts, lengths: Array, samples: Records, profiles: Records) -> None:
    """Time a burst with no header by its profile, where every other burst starts equally late."""
    before = profiles.addresses.rank(samples.at(bursts.firsts)) - 1
    times = np.append(clock_times(profiles), NEVER)[before]
    own = np.append(True, np.diff(before) > 0) & (times >= 0)
    lags = np.unique((bursts.times - times)[own & (bursts.times >= 0)])
    if len(lags) == 1:
        # The profile must be this burst's, and the first sample must not have gone with the header.
        ends = np.append(profiles.addresses(), 0)[before] + profiles.size
        between = samples.at(bursts.firsts) - ends
        full = np.diff(bursts.firsts, append=len(samples)) == lengths
        found = own & (bursts.headers < 0) & full & (between < profiles.size + _HEADER_BYTES)
        bursts.times[found] = times[found] + lags[0]
