"""Write every family's synthetic samples into a folder. `make samples` runs this."""

import sys
from importlib import import_module
from pathlib import Path

from marine_xr.recognition import ENGINES

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
for engine in ENGINES:
    import_module(f"tests.encoders.{engine}").write_samples(folder)
