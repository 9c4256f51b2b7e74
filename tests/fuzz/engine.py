"""One target under libFuzzer: `python -m tests.fuzz.engine TARGET CORPUS_OR_FINDING`."""

import pkgutil
import sys
from importlib import import_module

import atheris

with atheris.instrument_imports(include=["marine_xr"], enable_loader_override=False):
    from marine_xr import core, readers

    for package in (core, readers):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            import_module(module.name)
    from tests.fuzz.targets import TARGETS

target = TARGETS[sys.argv.pop(1)]
atheris.Setup(sys.argv, target)
atheris.Fuzz()
