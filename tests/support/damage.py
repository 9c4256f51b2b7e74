"""Hypothesis strategies that damage a file, and the promise that every reader keeps."""

from hypothesis import strategies as st

from marine_xr import FormatError
from marine_xr.opening import open_groups


@st.composite
def damaged(draw, data):
    """`data` after a cut, a flipped bit, or inserted or lost bytes, anywhere."""
    at = draw(st.integers(0, len(data) - 1))
    kind = draw(st.sampled_from(["cut", "flip", "insert", "lose"]))
    if kind == "cut":
        return data[:at]
    if kind == "flip":
        return data[:at] + bytes([data[at] ^ 1 << draw(st.integers(0, 7))]) + data[at + 1 :]
    if kind == "insert":
        return data[:at] + draw(st.binary(min_size=1, max_size=40)) + data[at:]
    return data[:at] + data[at + draw(st.integers(1, 40)) :]


def survivors(source, engine, **options):
    """Every group, loaded; none after a FormatError. Any other exception fails the test."""
    try:
        groups = open_groups(engine, source, on_damage="ignore", **options)
    except FormatError:
        return {}
    return {path[1:]: dataset.load() for path, dataset in groups.items() if path != "/"}
