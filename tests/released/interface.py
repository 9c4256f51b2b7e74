"""What programs may rely on, as lines. Running this adds today's to interface.txt, at a release."""

import inspect
from importlib import import_module
from pathlib import Path

import typer.main
import xarray as xr

import marine_xr
from marine_xr.cli import app
from marine_xr.core import templates
from marine_xr.recognition import ENGINES
from tests.support.shared import SAMPLES

RELEASED = Path(__file__).with_name("interface.txt")


def lines():
    for name in marine_xr.__all__:
        yield f"name {name}"
        if inspect.isfunction(function := getattr(marine_xr, name)):
            for place, each in enumerate(inspect.signature(function).parameters.values()):
                where = "*" if each.kind is each.KEYWORD_ONLY else place
                yield f"argument {name} {each.name} {where}"
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"flag {name} {flag}" for each in command.params for flag in each.opts)
    for engine in ENGINES:
        read = import_module(f"marine_xr.readers.{engine}.reader").read
        yield from (
            f"option {engine} {name}" for name in list(inspect.signature(read).parameters)[2:]
        )
        yield from (f"group {engine} {name}" for name in templates.load(engine).groups)
    for sample in sorted(SAMPLES.glob("synthetic_*")):
        for group, dataset in xr.open_groups(sample).items():
            for name, variable in dataset.variables.items():
                yield f"variable {sample.name} {group} {name} ({' '.join(variable.dims)})"


def released():
    return set(RELEASED.read_text().splitlines()) if RELEASED.exists() else set()


if __name__ == "__main__":
    RELEASED.write_text("".join(f"{line}\n" for line in sorted({*released(), *lines()})))
