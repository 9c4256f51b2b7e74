"""The vote among a message's copies, since CRC-4 lets one damaged copy in 16 through."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from marine_xr.core.damage import Report
from marine_xr.core.layout import Array
from marine_xr.readers.waverider.tables import Table, blank

_APART_VECTORS = 768

# The file and the place in it of a row.
Place = Callable[[int], tuple[str, str | None]]


def vote(
    table: Table, copies: Array, place: Place, report: Report, spans: Array | None = None
) -> Table:
    """One row a stamp, from rows that all differ and were each received `copies` times.

    After a tie, the values on which the leaders disagree are missing. `spans` are the first
    and last vectors in which each row came. A rival that came repeatedly, and at quite another
    time, is a record of its own.
    """
    report.note("repeated_messages", int(copies.sum()) - len(copies))
    order = np.lexsort((-copies, table.seconds))
    is_leader = np.diff(table.seconds[order], prepend=-np.inf) > 0
    if is_leader.all():
        return table.take(order)
    rivals, leaders = order[~is_leader], order[is_leader][np.cumsum(is_leader) - 1][~is_leader]
    kept, is_apart = order[is_leader], np.zeros(len(rivals), bool)
    if spans is not None:
        starts, ends = spans[[rivals, leaders]].T
        is_apart = (copies[rivals] > 1) & (starts.max(axis=1) - ends.min(axis=1) > _APART_VECTORS)
        kept = np.concatenate([kept, rivals[is_apart]])
        kept = kept[np.lexsort((spans[kept, 0], table.seconds[kept]))]
    if is_apart.any():
        cause = "the clock jumped back, so different messages have the same stamp"
        report.damage("clock_jumps", *place(rivals[is_apart][0]), cause, is_apart.sum())
    rivals, leaders = rivals[~is_apart], leaders[~is_apart]
    elected, sorter = table.take(kept), np.argsort(kept)
    rows = sorter[np.searchsorted(kept, leaders, sorter=sorter)]
    tied = copies[rivals] == copies[leaders]
    if (beaten := rivals[~tied]).size:
        cause = "a copy of a message differs from the others, which outvote it"
        report.damage("outvoted_copies", *place(beaten[0]), cause, copies[beaten].sum())
    if tied.any():
        cause = "copies of a message differ and none has a majority, so the difference is missing"
        report.damage("disputed_messages", *place(rivals[tied][0]), cause, tied.sum())
        for name, values in elected.columns.items():
            if values.dtype.kind in "fU":
                rival, *within = np.nonzero(values[rows[tied]] != table.columns[name][rivals[tied]])
                values[(rows[tied][rival], *within)] = blank(values)
    return elected
