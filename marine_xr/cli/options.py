"""Options that several commands share."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

SOURCES = "A file, folder, archive, quoted glob or URL. Each one is a deployment."


class Engine(StrEnum):
    apmt = "apmt"
    nortek = "nortek"
    spray = "spray"
    svp = "svp"
    waverider = "waverider"


EngineOption = Annotated[
    Engine | None, typer.Option(help="The instrument family. Default: recognised from the content.")
]
MetadataOption = Annotated[
    Path | None,
    typer.Option(
        metavar="YAML", help="The site, the owner's attributes, and the reader's options."
    ),
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]
