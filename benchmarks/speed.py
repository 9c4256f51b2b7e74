"""Opening and loading every group: against MHKiT, against our own netCDF, and at ten times."""

import subprocess
import sys
import tempfile
import warnings
from functools import partial

import xarray as xr

from benchmarks.inputs import APMT, AWAC, SPRAY, SVP, VECTOR, WAVERIDER
from benchmarks.measure import Row, best_seconds, load_netcdf, load_raw
from marine_xr import write_cf
from tests.support.shared import DATA

_MHKIT = """
import contextlib, io, sys, time, warnings
from mhkit import dolfyn
path, samples, rounds = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
times = []
for _ in range(rounds):
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        start = time.perf_counter()
        read = dolfyn.read(path, nens=samples or None).sizes["time"]
        times.append(time.perf_counter() - start)
print(min(times), read)
"""


def against_mhkit(python):
    if python is None:
        print("MHKiT is not compared: pass --mhkit.", file=sys.stderr)
        return
    with VECTOR.written() as path:
        yield _mhkit_row(python, VECTOR.name, path, at_least=60, long=True)
    if real := next(DATA.rglob("vector_data_imu01.VEC"), None):
        yield _mhkit_row(python, f"The real {real.name}", real, at_least=8, long=False)
    else:
        print("../shared is absent, so its real Vector file is not timed.", file=sys.stderr)


def _mhkit_row(python, name, path, at_least, long):
    samples = xr.open_dataset(path, engine="nortek").sizes["time"]
    # MHKiT cannot size a long Vector file unaided.
    command = [python, "-c", _MHKIT, path, *map(str, (samples, 1) if long else (0, 3))]
    theirs, read = map(float, subprocess.check_output(command).split()[-2:])
    if read < 0.99 * samples:
        raise RuntimeError(f"MHKiT read only {read:.0f} of the {samples} samples in {path}")
    [ours] = best_seconds(partial(load_raw, path, "nortek"))
    measured = f"{ours:.3f} s; MHKiT {theirs:.2f} s"
    return Row(name, measured, theirs / ours, "times faster", at_least=at_least)


def against_netcdf():
    for source, at_most in ((AWAC, 3), (WAVERIDER, 3), (SVP, 5), (SPRAY, 5), (APMT, None)):
        with source.written() as path, tempfile.TemporaryDirectory() as folder:
            tree = xr.open_datatree(path, engine=source.engine)
            with warnings.catch_warnings(action="ignore"):
                paths = write_cf(tree, folder)
            raw, stored = best_seconds(
                partial(load_raw, path, source.engine), partial(load_netcdf, paths)
            )
        measured = f"{raw:.3f} s; netCDF {stored:.3f} s"
        yield Row(source.name, measured, raw / stored, "times the netCDF's", at_most=at_most)


def ten_times():
    for source in (VECTOR, AWAC, WAVERIDER, SVP, SPRAY, APMT):
        with source.written() as small, source.written(10) as large:
            one, kept, ten = best_seconds(
                partial(load_raw, small, source.engine),
                partial(_load_and_keep, small, source.engine, 10),
                partial(load_raw, large, source.engine),
                rounds=3,
            )
        measured = f"{ten:.2f} s; one of ten kept {kept / 10:.3f} s; one alone {one:.3f} s"
        yield Row(f"Ten times: {source.name}", measured, 10 * ten / kept, "times", at_most=12)


def _load_and_keep(path, engine, times):
    """One load alone reuses the memory that the last freed, which a larger one cannot."""
    return [load_raw(path, engine) for _ in range(times)]
