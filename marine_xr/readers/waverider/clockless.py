"""Times for a stream with no clock of its own: from its files' names, or from `start`."""

from __future__ import annotations

import numpy as np

from marine_xr.readers.waverider.layouts import VECTOR_SECONDS
from marine_xr.readers.waverider.names import start_times
from marine_xr.readers.waverider.streams import Stream
from marine_xr.readers.waverider.tables import TimeStatus
from marine_xr.readers.waverider.timing import Step

_NAME_SECONDS = 60  # A name gives whole minutes.


def has_dates(stream: Stream, start: float | None) -> bool:
    return bool(np.isfinite(start_times(list(stream.names().values()), start)).any())


def named_steps(stream: Stream, span: range, start: float | None) -> list[Step]:
    """Each file follows the one before it, unless its name says otherwise."""
    names = stream.names()
    firsts = np.array(list(names))
    offsets = start_times(list(names.values()), start) - stream.position(firsts) * VECTOR_SECONDS
    known = offsets[np.isfinite(offsets)]
    steps = [Step(span.start, float(known[0]) if known.size else 0.0, TimeStatus.EXTRAPOLATED)]
    for first, offset in zip(firsts.tolist(), offsets.tolist(), strict=True):
        if first < span.stop and abs(offset - steps[-1].offset) > _NAME_SECONDS:
            steps.append(Step(max(first, span.start), offset, TimeStatus.EXTRAPOLATED, True))
    return steps
