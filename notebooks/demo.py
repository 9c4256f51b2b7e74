"""Open the synthetic samples, convert them, check the files and draw them. `make demo` runs this.

Usage: python notebooks/demo.py FOLDER
"""

import subprocess
import sys
from pathlib import Path

import xarray as xr

SAMPLES = Path(__file__).parent / "samples"


def marine_xr(*arguments):
    words = [str(each) for each in arguments]
    print("\n$ marine-xr", *words, flush=True)
    subprocess.run([sys.executable, "-m", "marine_xr", *words], check=True)


def main(folder):
    samples = sorted(SAMPLES.glob("synthetic_*"))
    first = next(sample for sample in samples if sample.suffix == ".prf")
    print(f'>>> xr.open_dataset("{first}")', xr.open_dataset(first), sep="\n")
    metadata = ("--metadata", SAMPLES / "metadata.yaml")
    marine_xr("info", *samples)
    marine_xr("convert", *samples, "-o", folder, *metadata, "--overwrite")
    marine_xr("check", folder / f"{first.stem}_currents.nc")
    for sample in samples:
        marine_xr("plot", sample, "-o", folder / f"{sample.stem}.png", *metadata, "--overwrite")
    print(f"\nThe netCDF files and figures are in {folder}. The samples are synthetic.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
