"""The large inputs, written by the tests' encoders."""

import tempfile
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.encoders import apmt, nortek, spray, svp, waverider


@dataclass(frozen=True)
class Input:
    name: str
    engine: str
    write: Callable

    @contextmanager
    def written(self, scale=1):
        with tempfile.TemporaryDirectory(prefix="marine_xr_bench_") as folder:
            yield self.write(Path(folder), scale)


VECTOR = Input("100 MB Vector file", "nortek", nortek.write_large_vector)
AWAC = Input("30 MB AWAC file with wave bursts", "nortek", nortek.write_large_awac)
WAVERIDER = Input("Five days of .bva", "waverider", waverider.write_large)
SVP = Input("100,000 SVP messages", "svp", svp.write_large)
SPRAY = Input("1,000 Spray dives", "spray", spray.write_large)
APMT = Input("APMT float, 300 cycles of 5 sensors", "apmt", apmt.write_large)
