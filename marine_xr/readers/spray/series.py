"""Series sent as scaled first differences, in sub-blocks of 20 values."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from marine_xr.core.layout import Array
from marine_xr.readers.spray.framing import Block, rows_of

_VALUES, _SIZE = 20, 22
# Working on few rows at a time keeps the intermediate arrays in the processor's cache.
_ROWS = 128


def length(block: Block) -> int:
    """How many values a block holds."""
    whole, rest = divmod(len(block.data) - 4, _SIZE)
    return whole * _VALUES + max(rest - 2, 0)


def flaw(block: Block) -> str | None:
    """What keeps some of a block's values from being read."""
    body = block.data[3:-1]
    if len(body) % _SIZE in (1, 2):
        return "ends inside a sub-block's first value"
    if 0 in body[:-3:_SIZE]:
        return "has a scale of 0; expected 1 to 255"
    return None


def decode(series: Sequence[Sequence[Block]], width: int, *, signed: bool = False) -> Array:
    """The counts of each series, as a row of `width` that is padded with NaN.

    A series is the blocks that continue one another: usually one, or none.
    """
    counts = np.full((len(series), width), np.nan)
    for first in range(0, len(series), _ROWS):
        _fill(counts[first : first + _ROWS], series[first : first + _ROWS], signed)
    return counts


def _fill(counts: Array, series: Sequence[Sequence[Block]], signed: bool) -> None:
    bodies = [block.data[3:-1] for each in series for block in each]
    rows = rows_of((body + bytes(-len(body) % _SIZE) for body in bodies), _SIZE)
    steps = np.empty((len(rows), _VALUES))
    steps[:, 0] = rows[:, 1:3].view(">i2" if signed else ">u2")[:, 0]
    scales = np.where(rows[:, :1] > 0, rows[:, :1], np.nan)
    np.multiply(rows[:, 3:].view(np.int8), scales, out=steps[:, 1:])
    values = np.cumsum(steps, axis=1, out=steps).ravel()
    source = 0
    for row, each in enumerate(series):
        filled = 0
        for block in each:
            taken = min(length(block), counts.shape[1] - filled)
            counts[row, filled : filled + taken] = values[source : source + taken]
            filled += taken
            source += -((4 - len(block.data)) // _SIZE) * _VALUES


def is_continuous(block: Block) -> bool:
    """Whether sub-blocks join up, as a float's sub-blocks of 25 values would not."""
    counts = decode([[block]], length(block))[0]
    scales = np.frombuffer(block.data[3:-1:_SIZE], np.uint8).astype(int)
    jumps = np.diff(counts)[_VALUES - 1 :: _VALUES]
    jumps = np.abs((jumps + 2**15) % 2**16 - 2**15)
    limits = 1000 + 256 * np.minimum(scales[:-1], scales[1:])
    return not flaw(block) and bool((jumps <= limits[: len(jumps)]).all())
