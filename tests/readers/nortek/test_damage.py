"""Whatever is done to a file, what comes out was recorded, at the time it was recorded."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.encoders.nortek import records
from tests.encoders.nortek.records import START, configuration, join
from tests.support.damage import damaged, survivors
from tests.support.nortek import awac_pieces, imu_file, opened, profiler, ramp, vector_file

FILES = {
    "profiler": join(configuration(cells=4), profiler(range(12), pressure=np.arange(12) + 1.0)),
    "vector": vector_file(8),
    "imu": imu_file(count=70),
    "awac": join(*awac_pieces()),
    "vectrino": join(
        configuration(beams=4, matrix=np.eye(4), frame="XYZ", average_interval=2000),
        records.vectrino_note(START),
        records.vectrino(np.arange(90), ramp(90, 4)),
    ),
}
# For each group, a variable that differs in every record.
TELLTALES = {
    "profiler": ("currents", "pressure"),
    "vector": ("currents", "velocity_x"),
    "imu": ("imu", "imu_timer"),
    "awac": ("wave_bursts", "pressure"),
    "vectrino": ("currents", "velocity_x"),
}


@given(
    st.sampled_from([0x20, 0x21, 0x24, 0x2A]),
    arrays(np.int16, st.tuples(st.integers(1, 5), st.integers(1, 9), st.integers(1, 3))),
    st.datetimes(
        np.datetime64("1990-01-01T00:00:00").item(), np.datetime64("2089-12-01T00:00:00").item()
    ),
)
def test_what_is_written_is_read_back(record, counts, start):
    times = np.datetime64(start, "s") + np.arange(len(counts)) * 86_399
    setup = configuration(frame="BEAM", cells=counts.shape[1], beams=counts.shape[2])
    dataset = opened(join(setup, records.currents(record, times, counts, step=1)))
    np.testing.assert_array_equal(dataset["velocity_beam"], counts * 0.001)
    np.testing.assert_array_equal(dataset["time"], times)


@pytest.mark.parametrize("name", FILES)
@given(st.data())
def test_no_value_appears_that_was_not_recorded(name, data):
    group, variable = TELLTALES[name]
    whole = opened(FILES[name], group)
    found = survivors(data.draw(damaged(FILES[name])), "nortek").get(group)
    if found is None or variable not in found:
        return
    rows = np.searchsorted(whole[variable].values, found[variable].values)
    np.testing.assert_array_equal(found[variable], whole[variable][rows])
    if "time" in found.variables and "damage_doubtful_times" not in found.attrs:
        error = np.abs(found["time"].values - whole["time"].values[rows])
        assert error.max() <= np.timedelta64(31 if name == "imu" else 0, "ms")
