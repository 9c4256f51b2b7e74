"""The steps around an analysis that makes a new group from an opened one."""

from __future__ import annotations

from collections.abc import Sequence

import xarray as xr

from marine_xr.core import decoding, provenance, templates

# These describe the samples, or ask for a depth to be worked out from them.
_OF_THE_SOURCE = ("coordinate_system", "depth_source", "sample_rate", "wave_warnings")


def choose_group(data: xr.Dataset | xr.DataTree, names: Sequence[str]) -> xr.Dataset:
    """The Dataset, or the first of `names` that a tree has, with times and values decoded."""
    if isinstance(data, xr.DataTree):
        node = data if data.has_data else next((data[n] for n in names if n in data.children), None)
        if not isinstance(node, xr.DataTree):
            raise ValueError(
                f"the tree's groups are: {', '.join(data.children) or 'none'}; "
                f"expected one of: {', '.join(names)}"
            )
        encoding, data = data.root.encoding, node.to_dataset()
        data.encoding = {**encoding, **data.encoding}
    if not isinstance(data, xr.Dataset):
        raise TypeError(f"expected a Dataset or a DataTree, not a {type(data).__name__}")
    return decoding.decoded(data)


def describe(made: xr.Dataset, source: xr.Dataset, group: str, action: str) -> xr.Dataset:
    """Give `made` the source's attributes under its own, in place."""
    kept = {name: value for name, value in source.attrs.items() if name not in _OF_THE_SOURCE}
    own = templates.load("estimates").groups[group]["attributes"]
    made.attrs = {**kept, **own, **made.attrs, "group": group}
    return provenance.derive(templates.describe(made, "estimates", group), source, action)
