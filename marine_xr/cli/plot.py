"""`marine-xr plot`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from marine_xr.cli import console
from marine_xr.cli.options import SOURCES, EngineOption, MetadataOption, OverwriteOption

_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")


def plot(
    source: Annotated[str, typer.Argument(metavar="INPUT", help=SOURCES)],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PNG", help="A .png, .pdf, .svg or .jpg.")
    ],
    engine: EngineOption = None,
    group: Annotated[str | None, typer.Option(help="Draw this group, not the default one.")] = None,
    metadata: MetadataOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Draw the figure that a specialist would look at first."""
    suffix = output.suffix.lower()
    if suffix not in _SUFFIXES:
        problem = f"{output.name!r} does not end in one of {', '.join(_SUFFIXES)}"
        raise typer.BadParameter(problem, param_hint="--output")

    from marine_xr.core.sources import label_of
    from marine_xr.opening import open_group
    from marine_xr.plots.quicklook import quicklook
    from marine_xr.recognition import guess_engine
    from marine_xr.writers.files import staged

    with console.reporting(label_of(source)):
        family = engine.value if engine else guess_engine(source)
        figure = quicklook(open_group(family, source, group=group, metadata=metadata))
        with staged(output.parent, [output.name], overwrite) as paths:
            [temporary] = paths.values()
            figure.savefig(temporary, format=suffix[1:])
        console.say(f"wrote {output}")
