"""Each wave sample's place in its burst.

Samples have neither clock nor counter. A header gives the time and the number of samples, so a
loss is measured by that number where it can be, and otherwise by the bytes that are unreadable.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from marine_xr.core.layout import Array
from marine_xr.readers.nortek.burst_starts import HEADER_BYTES, Bursts, overfull
from marine_xr.readers.nortek.records import Records
from marine_xr.readers.nortek.scanning import Gaps

# Damage that is longer than the missing samples by more than this may hide another burst's start.
_JUNK = 3


class Places(NamedTuple):
    """Row `firsts[n]` is sample `numbers[n]` of burst `bursts[n]`, and the next rows follow on."""

    firsts: Array
    bursts: Array
    numbers: Array
    doubtful: Array


def place_samples(samples: Records, bursts: Bursts, gaps: Gaps) -> Places:
    """Leave room for the samples that each stretch of damage inside a burst has replaced."""
    rows = samples.addresses.rank(gaps.starts)
    burst, counts = bursts.of(rows), bursts.counts(samples)
    missing = np.maximum(bursts.lengths - bursts.skipped - counts, 0)
    # Damage just ahead of a sample may hold lost samples; other damage lies between bursts.
    inside = (rows < len(samples)) & (missing[burst] > 0)
    inside[inside] = samples.at(rows[inside]) - (gaps.starts + gaps.sizes)[inside] < HEADER_BYTES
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
    whole &= ~np.isin(after, np.append(gaps.starts, samples.tape.edges[1:-1]))
    lost = np.where((alone & whole)[burst], missing[burst], np.minimum(by_bytes, missing[burst]))
    sure = (total == missing) | (alone & whole & (total <= missing + _JUNK))
    sure[-1] &= total[-1] >= missing[-1]  # The file may instead end a sample or two early.
    sure = sure[burst] | (~whole[burst] & (sizes % samples.size == 0))

    firsts = np.union1d(bursts.firsts, rows)
    owner = bursts.of(firsts)
    passed = np.append(0, np.cumsum(lost))
    skipped = passed[np.searchsorted(rows, firsts, "right")]
    skipped -= passed[np.searchsorted(rows, bursts.firsts[owner])]
    numbers = firsts - bursts.firsts[owner] + skipped + bursts.skipped[owner]
    # Where some bursts are as long as announced, a longer one holds repeats or another's samples.
    longer = overfull(bursts, samples) & (counts == bursts.lengths).any()
    doubtful = np.union1d(rows[~sure], bursts.firsts[longer])
    return Places(firsts, owner, numbers, doubtful[bursts.times[bursts.of(doubtful)] >= 0])
