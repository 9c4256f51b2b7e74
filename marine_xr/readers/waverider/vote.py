"""The vote among a message's copies, since CRC-4 lets one damaged copy in 16 through."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from marine_xr.core.damage import Report
from marine_xr.core.layout import Array
from marine_xr.readers.waverider.tables import Table, blank

# The file and the place in it of a row.
Place = Callable[[int], tuple[str, str | None]]


def vote(table: Table, copies: Array, place: Place, report: Report) -> Table:
    """One row a stamp, from rows that all differ and were each received `copies` times.

    After a tie, the values on which the leaders disagree are missing.
    """
    report.note("repeated_messages", int(copies.sum()) - len(copies))
    order = np.lexsort((-copies, table.seconds))
    is_leader = np.diff(table.seconds[order], prepend=-np.inf) > 0
    elected = table.take(order[is_leader])
    if is_leader.all():
        return elected
    rivals, rows = order[~is_leader], (np.cumsum(is_leader) - 1)[~is_leader]
    tied = copies[rivals] == copies[order[is_leader]][rows]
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


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Where each different row first comes, in that order, and how often it does."""
    flat = np.ascontiguousarray(rows).reshape(len(rows), -1)
    whole = flat.view(f"V{flat.shape[1] * flat.itemsize}").ravel()
    _, first, copies = np.unique(whole, return_index=True, return_counts=True)
    order = np.argsort(first)
    return first[order], copies[order]
