"""A source's payloads end to end, and where each of their bytes came from."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from marine_xr.core.damage import Report
from marine_xr.core.layout import Array
from marine_xr.core.times import unix_seconds
from marine_xr.readers.iridium.sessions import place


class Payloads:
    def __init__(self, table: pd.DataFrame, report: Report) -> None:
        self.table, self.report = table, report
        payloads = table["payload"].tolist()
        self.data = b"".join(payloads)
        self.starts = np.cumsum([0, *map(len, payloads)])
        self._reported: set[str] = set()

    def rows(self, at: ArrayLike) -> Array:
        """The row of the table that holds each of these bytes."""
        return np.asarray(np.searchsorted(self.starts, at, "right") - 1)

    def stated(self, column: str, at: ArrayLike) -> Array:
        """What the envelope says for each of these bytes: NaN if nothing, and times in seconds."""
        values = self.table[column].to_numpy()[self.rows(at)]
        return unix_seconds(values) if values.dtype.kind == "M" else np.asarray(values, float)

    def locate(self, at: int) -> tuple[str, str]:
        """The file, and the place in it."""
        row = int(self.rows(at))
        file, unit, number = (self.table[name].iloc[row] for name in ("file", "unit", "number"))
        return file, place(unit, number if unit else at - self.starts[row])

    def damage(self, kind: str, at: int, cause: str, count: int = 1) -> None:
        # Only the first of a kind is shown, and locating is slow.
        where = ("", "") if kind in self._reported else self.locate(at)
        self._reported.add(kind)
        self.report.damage(kind, *where, cause, count)

    def widest(self, sizes: list[int], at: list[int], what: str) -> int:
        """The width for rows of these sizes. One long row must not make them all fill memory."""
        most = max(2**21, 16 * len(self.data)) // len(sizes)
        for size, where in zip(sizes, at, strict=True):
            if size > most:
                self.damage("overlong_blocks", where, f"found {size} {what}; {most} are kept")
        return min(max(sizes), most)
