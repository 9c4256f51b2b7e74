"""Listening to a stream's packet channel, a block at a time."""

from __future__ import annotations

import numpy as np

from marine_xr.core.damage import Report
from marine_xr.core.layout import Array
from marine_xr.readers.waverider.alignment import channel_of
from marine_xr.readers.waverider.messages import Heard
from marine_xr.readers.waverider.packets import LONGEST, SIZES, find_packets
from marine_xr.readers.waverider.streams import Cause, Status, Stream

_BLOCK = 2**17


def listen(stream: Stream, report: Report, stop: int | None = None) -> tuple[Heard, Array]:
    """The sound copies of known messages up to vector `stop`, and the ids of unknown ones."""
    stop = min(stop or len(stream), len(stream))
    gaps = stream.breaks[(stream.breaks[:, 1] > 0) | (stream.breaks[:, 2] != Cause.FILE), 0]
    edges = np.concatenate([[0], stream.breaks[:, 0], [stop]])
    seen: dict[bytes, int] = {}
    which: list[int] = []
    spans, unknown = [], []
    for start in range(0, stop, _BLOCK):
        low, high = max(start - 1, 0), min(start + _BLOCK + LONGEST, stop)
        vectors = stream.read(low, high)
        packets = find_packets(channel_of(vectors.data))
        first, last = low + packets.first // 3, low + packets.last // 3
        ruined = low + np.flatnonzero(vectors.status[:, 1] >= Status.BEYOND_REPAIR)
        ids = packets.ids * ~(_holds(ruined, first, last) | _holds(gaps, first + 1, last))
        own = (first >= start) & (first < start + _BLOCK)
        # A packet that touches the end of a file, or a gap, is cut rather than damaged.
        whole = own & ~_holds(edges, first, last + 1)
        if (bad := first[whole & (ids == 0)]).size:
            cause = "a packet fails its length, its CRC or its status flags"
            report.damage("bad_packets", *stream.place(bad[0]), cause, len(bad))
        sizes = SIZES[ids]
        unknown.append(ids[whole & (ids > 0) & (sizes == 0)])
        kept = own & (sizes > 0)
        data, starts = packets.data.tobytes(), packets.starts[kept]
        bounds = zip(starts.tolist(), (starts + sizes[kept]).tolist(), strict=True)
        which += [seen.setdefault(data[begin:end], len(seen)) for begin, end in bounds]
        spans.append(np.stack([first[kept], last[kept]]))
    first, last = np.concatenate(spans, axis=1)
    heard = Heard(list(seen), np.array(which, np.int64), first, last, stream.place)
    return heard, np.concatenate(unknown)


def _holds(marked: Array, first: Array, last: Array) -> Array:
    """Whether any of the sorted `marked` lies from `first` to `last`."""
    found: Array = np.searchsorted(marked, last, "right") > np.searchsorted(marked, first)
    return found
