"""Small Nortek files for the tests to open, whole or damaged."""

import numpy as np
import xarray as xr

from tests.encoders.nortek import records
from tests.encoders.nortek.records import START, join
from tests.encoders.nortek.seas import seconds, vector_burst


def opened(data, group=None, **options):
    return xr.open_dataset(data, engine="nortek", group=group, **options).load()


def elapsed(dataset):
    """Each row's time in seconds after the encoder's start."""
    return (dataset["time"].values - START) / np.timedelta64(1, "s")


def ramp(*shape):
    """Velocities that differ in every element."""
    return (np.arange(np.prod(shape)).reshape(shape) % 30_000 - 50) / 1000


def profiler(times=(0, 600, 1200), cells=4, record=0x21, **sensors):
    """Only the records."""
    return records.currents(record, seconds(times), ramp(len(times), cells, 3), **sensors)


def vector_configuration(rate=8, **settings):
    settings = {"frame": "XYZ", "average_interval": 512 // rate, **settings}
    return records.configuration("VEC 0001", frequency=6000, **settings)


def vector_samples(count):
    """Each has its own number as its x velocity in mm/s."""
    velocity = np.stack([np.arange(count) / 1000, np.full(count, 0.5), np.zeros(count)], axis=1)
    return records.vector(np.arange(count), velocity)


def vector_file(duration=40, rate=8, **sensors):
    burst = vector_burst(0, vector_samples(duration * rate), rate, **sensors)
    return vector_configuration(rate) + burst


def imu_file(kind=0xCC, floats=range(18), count=5000, step=0.031):
    """The inertial sensor sets the pace, and the system records fall where the seconds do."""
    numbers = np.arange(count)
    pairs = np.hstack(
        [vector_samples(count), records.imu(kind, numbers, [list(floats)], numbers * step)]
    )
    whole = np.floor(numbers * step + 1e-9)
    pieces = [records.vector_header(START), records.vector_system(seconds([1]))]
    for second in range(int(whole[-1]) + 1):
        pieces += [records.vector_system(seconds([2 + second])), pairs[whole == second]]
    return join(vector_configuration(32), *pieces)


def awac_pieces(bursts=3, samples=32, record=0x30, profile=0x20, **settings):
    """A configuration, then for each hour a profile, a header and the samples."""
    settings = {"cells": 4, "mode": 2, "wave_mode": 1, "wave_samples": samples, **settings}
    pieces = [records.configuration("WPR 0001", **settings)]
    for hour in range(bursts):
        pressure = 10 + hour + np.arange(samples) / 1000
        pieces += [
            profiler([3600 * hour], record=profile),
            records.wave_header(seconds(3600 * hour + 61), samples, heading=100 + hour),
            records.wave_samples(pressure, ramp(samples, 3), pressure + 1, pressure + 2, record),
        ]
    return pieces


def spoiled(data, *offsets):
    """`data` with a bit flipped at each offset."""
    changed = bytearray(join(data))
    for offset in offsets:
        changed[offset] ^= 0x40
    return bytes(changed)
