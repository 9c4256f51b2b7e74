"""The eight-bit counter of a velocimeter's samples, which shows where samples were lost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from marine_xr.core.damage import Report
from marine_xr.core.layout import Array
from marine_xr.core.lazy import take_rows
from marine_xr.core.series import spans
from marine_xr.readers.nortek.records import Records
from marine_xr.readers.nortek.scanning import Gaps

COUNTER_AT = 3


@dataclass(frozen=True)
class Runs:
    """Stretches of samples with none lost. Row `firsts[n]` is sample number `numbers[n]`.

    damaged: the rows that follow unreadable bytes.
    """

    firsts: Array
    numbers: Array
    damaged: Array

    def run_of(self, rows: Array) -> Array:
        return np.searchsorted(self.firsts, rows, "right") - 1

    def number(self, rows: Array) -> Array:
        numbers: Array = rows + (self.numbers - self.firsts)[self.run_of(rows)]
        return numbers


def counter_runs(samples: Records, restarts: Array, gaps: Gaps, report: Report) -> Runs:
    """Follow the counter. A run also starts at each of the rows `restarts`, where it may reset."""
    rows, steps = _irregular_steps(samples)
    first = int(samples.columns(COUNTER_AT, 1, 0, 1)[0, 0])
    damaged = samples.addresses.rank(gaps.starts)
    if (repeated := np.flatnonzero(steps == 0)).size:
        pairs = [take_rows(samples.rows, rows[repeated] - back) for back in (0, 1)]
        # Two different samples with one count: the counter is stuck, or damage hid a whole turn.
        turned = np.isin(rows[repeated], damaged) & (len(repeated) < len(samples) / 2)
        steps[repeated] = (pairs[0] != pairs[1]).any(axis=1) * np.where(turned, 256, 1)
        rows, steps = rows[steps != 1], steps[steps != 1]
    # The counter cannot show 256 lost samples, but the length of what replaced them can.
    unreadable = np.append(0, np.cumsum(gaps.sizes))
    lost_bytes = np.subtract(
        *(unreadable[np.searchsorted(damaged, rows, side)] for side in ("right", "left"))
    )
    ends = samples.at(np.array([0, len(samples) - 1]))
    readable = np.diff(ends - unreadable[np.searchsorted(gaps.starts, ends)])[0]
    stride = readable / max(len(samples) - 1, 1)
    steps += 256 * np.rint((lost_bytes / max(stride, 1) - steps) / 256).clip(0).astype(np.int64)

    expected = np.append(restarts, samples.addresses.rank(samples.tape.edges))
    unexplained = (steps > 1) & (lost_bytes == 0) & ~np.isin(rows, expected)
    if unexplained.any():
        cause = "the sample counter skips, so samples are missing"
        samples.blame(report, "sample_gaps", rows[unexplained][0], cause, unexplained.sum())
    firsts = np.union1d(np.append(0, rows), restarts[restarts < len(samples)])
    skipped = np.append(0, np.cumsum(steps - 1))[np.searchsorted(rows, firsts, "right")]
    return Runs(firsts, first + firsts + skipped, np.unique(damaged))


def _irregular_steps(samples: Records) -> tuple[Array, Array]:
    rows, steps = [], []
    for start, stop in spans(len(samples)):
        start = max(start - 1, 0)
        step = np.diff(samples.columns(COUNTER_AT, 1, start, stop)[:, 0])
        irregular = np.flatnonzero(step != 1)
        rows.append(irregular + start + 1)
        steps.append(step[irregular].astype(np.int64))
    return np.concatenate(rows), np.concatenate(steps)
