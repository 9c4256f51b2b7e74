"""What marine_xr costs beside its work: time when xarray starts, and memory in `convert`."""

import statistics
import subprocess
import sys

from benchmarks.inputs import VECTOR
from benchmarks.measure import Row, peak_megabytes

# All that we add to the opening of a netCDF file is the loading of our five entry points.
_START = """
import time, importlib.metadata, xarray.backends
ours = [each for each in importlib.metadata.entry_points(group="xarray.backends")
        if each.module.startswith("marine_xr")]
start = time.perf_counter()
backends = [each.load()() for each in ours]
print(time.perf_counter() - start)
"""


def start_up():
    runs = [float(subprocess.check_output([sys.executable, "-c", _START])) for _ in range(9)]
    added = statistics.median(runs) * 1000
    yield Row("Opening an unrelated file", "median of 9 processes", added, "ms added", at_most=20)


def memory():
    peaks = []
    for scale in (0.4, 4):
        with VECTOR.written(scale) as path:
            peaks.append(peak_megabytes("convert", path, "-o", path.parent / "converted"))
    small, large = peaks
    measured = f"peak {large:.0f} MB; of 40 MB, {small:.0f} MB"
    yield Row("`convert` of a 400 MB Vector file", measured, large - small, "MB more", at_most=250)
