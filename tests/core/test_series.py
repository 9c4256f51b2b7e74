import numpy as np
import pytest

from marine_xr.core.lazy import take_rows
from marine_xr.core.series import BLOCK, Series, SeriesBuilder

RANDOM = np.random.default_rng(0)
SEQUENCES = {
    "constant": np.full(2 * BLOCK, 7),
    "regular": 2**40 + 24 * np.arange(2 * BLOCK + 5),
    "repeats and leaps": np.cumsum(RANDOM.choice([0, 0, 3, 2**33], 3 * BLOCK - 1)),
    "one": np.array([5]),
}


@pytest.mark.parametrize("name", SEQUENCES)
def test_a_series_holds_and_ranks_its_values(name):
    values, builder = SEQUENCES[name], SeriesBuilder()
    for piece in np.array_split(values, 7):
        builder.add(piece)
    series = builder.done()
    np.testing.assert_array_equal(series(), values)
    np.testing.assert_array_equal(series(len(values) // 3, len(values)), values[len(values) // 3 :])
    probes = np.sort(np.concatenate([values[::997], values[::BLOCK] + 1, [-1, 2**62]]))
    np.testing.assert_array_equal(series.rank(probes), np.searchsorted(values, probes))


def test_rows_are_taken_in_any_order():
    values = RANDOM.integers(-(2**50), 2**50, 2 * BLOCK)
    rows = RANDOM.integers(0, len(values), 20)
    np.testing.assert_array_equal(
        take_rows(Series.of(values), np.tile(rows, 2)), np.tile(values[rows], 2)
    )
