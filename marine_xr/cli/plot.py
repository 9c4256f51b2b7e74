"""`marine-xr plot`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from marine_xr.cli import console
from marine_xr.cli.options import SOURCES, EngineOption, MetadataOption, OverwriteOption


def plot(
    source: Annotated[str, typer.Argument(metavar="INPUT", help=SOURCES)],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PNG", help="A .png, .pdf or .svg to write.")
    ],
    engine: EngineOption = None,
    group: Annotated[str | None, typer.Option(help="Draw this group, not the default one.")] = None,
    metadata: MetadataOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Draw the figure that a specialist would look at first."""
    from marine_xr.core.sources import label_of
    from marine_xr.opening import open_group
    from marine_xr.recognition import guess_engine
    from marine_xr.writers.files import staged

    with console.reporting(label_of(source)):
        from marine_xr.plots.quicklook import quicklook

        family = engine.value if engine else guess_engine(source)
        dataset = open_group(family, source, group=group, metadata=metadata)
        with staged(output.parent, [output.name], overwrite) as paths:
            [temporary] = paths.values()
            quicklook(dataset).savefig(temporary, format=output.suffix[1:].lower() or "png")
        console.say(f"wrote {output}")
