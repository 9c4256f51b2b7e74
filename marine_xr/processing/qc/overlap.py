"""A function of neighbouring rows, as lazy as its inputs."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from xarray.core import indexing

from marine_xr.core.layout import Array
from marine_xr.core.lazy import lazy_map, lazy_variable

_BLOCK_VALUES = 2**18


def map_overlapping(
    function: Callable[..., Array],
    inputs: Sequence[xr.Variable],
    sizes: Mapping[Hashable, int],
    reach: int,
) -> xr.Variable:
    """As `lazy_map`, for flags that depend on up to `reach` rows on either side of their own."""
    dim, rows = next(iter(sizes.items()))
    along = [each for each in inputs if dim in each.dims]
    if rows > 1 and any(each.chunks is not None for each in along):
        return _with_dask(function, inputs, sizes, min(reach, rows - 1))
    chunk = _BLOCK_VALUES * rows // max(np.prod(list(sizes.values()), dtype=int), 1)
    flags = lazy_variable(sizes, np.int8, _Widened(function, inputs, dim, reach), int(chunk))
    if all(each._in_memory for each in along):
        return xr.Variable(flags.dims, flags.values)
    # Wrapped as xarray wraps a file's variables, so that flags can be edited and are made once.
    editable = indexing.CopyOnWriteArray(flags._data)
    held = indexing.MemoryCachedArray(editable)  # type: ignore[no-untyped-call]
    chunks = along[0].encoding.get("preferred_chunks", flags.encoding["preferred_chunks"])
    return xr.Variable(flags.dims, held, encoding={"preferred_chunks": chunks})


@dataclass(frozen=True)
class _Widened:
    function: Callable[..., Array]
    inputs: Sequence[xr.Variable]
    dim: Hashable
    reach: int

    def __call__(self, start: int, stop: int) -> Array:
        first = max(start - self.reach, 0)
        rows = {self.dim: slice(first, stop + self.reach)}
        blocks = (each.isel(rows, missing_dims="ignore").values for each in self.inputs)
        return self.function(*blocks)[start - first : stop - first]


def _with_dask(
    function: Callable[..., Array],
    inputs: Sequence[xr.Variable],
    sizes: Mapping[Hashable, int],
    reach: int,
) -> xr.Variable:
    from dask.array.overlap import overlap, trim_internal

    dim = next(iter(sizes))
    rows = next(each.chunksizes[dim] for each in inputs if each.chunks and dim in each.dims)
    widened = [
        xr.Variable(each.dims, overlap(each.chunk({dim: rows}).data, {0: reach}, "none"))
        if dim in each.dims
        else each
        for each in inputs
    ]
    flags = lazy_map(function, widened, sizes, np.int8)
    return xr.Variable(flags.dims, trim_internal(flags.data, {0: reach}, "none"))
