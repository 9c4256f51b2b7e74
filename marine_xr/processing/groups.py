"""One operation on every group of a tree."""

from __future__ import annotations

from collections.abc import Callable

import xarray as xr


def map_groups(tree: xr.DataTree, function: Callable[[xr.Dataset], xr.Dataset]) -> xr.DataTree:
    """A new tree with `function` applied to each group. Its ValueError gains the group's name."""
    groups = {}
    for path, node in tree.subtree_with_keys:
        dataset = node.to_dataset()
        try:
            groups[path] = function(dataset)
        except ValueError as error:
            raise ValueError(f"group {node.name or '/'}: {error}") from None
    return xr.DataTree.from_dict(groups, name=tree.name)
