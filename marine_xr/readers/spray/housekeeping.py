"""What a glider says of itself: the `gps` and `engineering` groups."""

from __future__ import annotations

import numpy as np
import xarray as xr

from marine_xr.core.datasets import field_variable, layout_variables
from marine_xr.readers.spray import layouts
from marine_xr.readers.spray.context import Context, dataset, whole_numbers
from marine_xr.readers.spray.plans import waypoint_variables

_AS_SENT = ("wing", "time_to_fix", "receiver_status", "satellites", "hdop")
_SIGNALS = ("signal_min", "signal_mean", "signal_max")


def gps(context: Context) -> xr.Dataset:
    fixes = context.fixes
    # A fix that came with two dives is one fix, but receivers with no time all say the same.
    records = np.column_stack([*fixes.fields.values(), np.isnan(fixes.seconds) * fixes.owner])
    rows = np.sort(np.unique(records, axis=0, return_index=True)[1])
    rows = rows[np.argsort(fixes.seconds[rows], kind="stable")]
    columns = {
        "dive": context.numbers(fixes.owner),
        "latitude": fixes.latitude,
        "longitude": fixes.longitude,
        "fix_quality": fixes.quality,
        "phase": fixes.fields["phase"],
        "unsigned_latitude": fixes.unsigned[0],
        "unsigned_longitude": fixes.unsigned[1],
        "gps_week": fixes.fields["week"],
        "roll_status": fixes.fields["roll_status"] << 1,
    }
    dim = "time" if fixes.dated_by else "fix"
    variables = context.times(dim, fixes.seconds[rows])
    variables |= {name: (dim, values[rows]) for name, values in columns.items()}
    for name in (*_AS_SENT, *_SIGNALS):
        variables[name] = field_variable(layouts.FIX[name], dim, fixes.fields[name][rows])
    return dataset(variables)


def engineering(context: Context) -> xr.Dataset:
    rows = context.navigation.named
    fields = layout_variables(layouts.ENGINEERING_FIELDS, context.navigation.engineering, "profile")
    is_adp = fields["exc_stat"].values & layouts.ALTIMETER_IS_ADP > 0
    fields["tritech_range"].values[is_adp] = np.nan
    fields["adp_bottom_range"].values[~is_adp] = np.nan
    intensity = np.where(is_adp, fields["adp_bottom_intensity"].values, np.nan)
    fields["adp_bottom_intensity"] = whole_numbers("profile", intensity)
    steered_for = waypoint_variables(fields.pop("waypoint").values, "profile", "waypoint_")
    axis = context.dive_axis("profile", rows)
    return dataset({**axis, **fields, **axis, **steered_for, **context.current(rows)})
