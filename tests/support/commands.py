"""The command line, run in this process."""

from typer.testing import CliRunner

from marine_xr.cli import app
from tests.support.shared import SAMPLES

METADATA = SAMPLES / "metadata.yaml"
# One sample of each family.
FAMILIES = {
    "apmt": SAMPLES / "synthetic_float",
    "nortek": SAMPLES / "synthetic_waves.wpr",
    "spray": SAMPLES / "synthetic_glider.sbd",
    "svp": SAMPLES / "synthetic_drifter.sbd",
    "waverider": SAMPLES / "synthetic_storm.bva",
}


def run(*arguments):
    return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
