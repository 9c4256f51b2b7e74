"""xarray's entry points. xarray imports this for every file that anyone opens: keep it light."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, ClassVar

from xarray.backends import BackendEntrypoint

if TYPE_CHECKING:
    import xarray as xr

# xarray asks us ahead of these formats' own engines, whose users should not wait for our answer.
_FOREIGN = (".zarr", ".grib", ".grib2", ".grb", ".grb2", ".tif", ".tiff", ".jp2", ".h5", ".hdf")


def _is_foreign(path: str | os.PathLike[str]) -> bool:
    return os.fsdecode(path).rstrip("/\\").lower().endswith(_FOREIGN)


class InstrumentBackend(BackendEntrypoint):
    """Opens one instrument family. The options are in `marine_xr.opening.open_groups`."""

    engine: ClassVar[str]
    supports_groups = True
    # Declared, because xarray cannot inspect **options, and decode_cf=False turns off only these.
    open_dataset_parameters = (
        "filename_or_obj",
        "drop_variables",
        "mask_and_scale",
        "decode_times",
        "decode_timedelta",
        "decode_coords",
        "concat_characters",
        "use_cftime",
    )

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        if isinstance(filename_or_obj, str | os.PathLike) and _is_foreign(filename_or_obj):
            return False
        from marine_xr.recognition import recognises

        return recognises(self.engine, filename_or_obj)

    def open_dataset(self, filename_or_obj: Any, **options: Any) -> xr.Dataset:
        from marine_xr.opening import open_group

        return open_group(self.engine, filename_or_obj, **options)

    def open_groups_as_dict(self, filename_or_obj: Any, **options: Any) -> dict[str, xr.Dataset]:
        from marine_xr.opening import open_groups

        return open_groups(self.engine, filename_or_obj, **options)

    def open_datatree(self, filename_or_obj: Any, **options: Any) -> xr.DataTree:
        from xarray import DataTree

        return DataTree.from_dict(self.open_groups_as_dict(filename_or_obj, **options))


class ApmtBackend(InstrumentBackend):
    engine = "apmt"
    description = "NKE APMT profiling floats (.hex, .csv, technical files)"


class NortekBackend(InstrumentBackend):
    engine = "nortek"
    description = "Nortek current meters and profilers (.aqd, .prf, .wpr, .vec, .wpb, .vno)"


class SprayBackend(InstrumentBackend):
    engine = "spray"
    description = "Spray gliders (Iridium SBD messages)"


class SvpBackend(InstrumentBackend):
    engine = "svp"
    description = "SVP drifting buoys (Iridium SBD messages)"


class WaveriderBackend(InstrumentBackend):
    engine = "waverider"
    description = "Datawell Waverider buoys (.hva, .bva, MkIII files, CSV exports)"
