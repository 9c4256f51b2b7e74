"""A batch of 200 files, on one and on two processes, and on one and on two Dask workers."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.inputs import VECTOR
from benchmarks.measure import Row, seconds
from tests.support import cluster

_FILES = 200


def batch():
    with VECTOR.written(0.02) as path, tempfile.TemporaryDirectory() as scratch:
        sources = [shutil.copy(path, Path(scratch, f"{number}.vec")) for number in range(_FILES)]
        convert = ["-m", "marine_xr", "convert", *map(str, sources)]
        times = [_time([sys.executable, *convert, "--jobs", count]) for count in "12"]
        yield _row("processes", *times)
        if not cluster.is_available():
            print(cluster.UNAVAILABLE, file=sys.stderr)
            return
        with cluster.cluster(scratch, workers=1) as running:
            command = running.python(*convert, "--scheduler", cluster.ADDRESS)
            one = _time(command)
            running.add_worker()
            running.wait_for_workers()
            yield _row("Dask workers", one, _time(command))


def _time(command):
    with tempfile.TemporaryDirectory() as output:
        return seconds(
            lambda: subprocess.run([*command, "-o", output], check=True, capture_output=True)
        )


def _row(runners, one, two):
    what = f"{_FILES} Vector files of 2 MB, on two {runners}"
    return Row(what, f"{two:.1f} s; on one {one:.1f} s", one / two, "times faster")
