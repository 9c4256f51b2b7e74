"""`marine-xr convert`."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from marine_xr.cli import console
from marine_xr.cli.options import SOURCES, EngineOption, MetadataOption, OverwriteOption


class Format(StrEnum):
    cf = "cf"
    argo = "argo"
    og1 = "og1"
    bufr = "bufr"


def convert(
    inputs: Annotated[list[str], typer.Argument(metavar="INPUT...", help=SOURCES)],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where to write.")
    ],
    to: Annotated[
        Format, typer.Option(help="CF/ACDD netCDF, Argo profiles, OceanGliders 1.0, or GTS BUFR.")
    ] = Format.cf,
    metadata: MetadataOption = None,
    engine: EngineOption = None,
    group: Annotated[str | None, typer.Option(help="Only this group. Default: all.")] = None,
    qc: Annotated[bool, typer.Option("--qc", help="Add quality flags first.")] = False,
    overwrite: OverwriteOption = False,
    jobs: Annotated[int, typer.Option(min=1, metavar="N", help="Use N local processes.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use a running Dask cluster.")
    ] = None,
) -> None:
    """Write files that an archive accepts.

    One bad input does not stop the others. A rerun skips what was written from the same input.
    """
    from marine_xr.conversion import runners
    from marine_xr.conversion.jobs import Job, refuse_collisions
    from marine_xr.core.metadata import load_metadata

    if scheduler and jobs > 1:
        raise typer.BadParameter("give --jobs or --scheduler, not both")
    failures, said = 0, set()
    with console.reporting(), console.progress(len(inputs)) as advance:
        if "://" in str(output).replace(":/", "://"):
            raise ValueError(f"the output {output} is a URL; expected a folder")
        shared = (output.expanduser(), to.value, load_metadata(metadata), engine and engine.value)
        work = [Job(source, *shared, group, qc, overwrite) for source in inputs]
        refuse_collisions(work)
        done = (
            runners.on_cluster(work, scheduler) if scheduler else runners.in_processes(work, jobs)
        )
        for outcome in done:
            for path in outcome.written:
                console.say(f"wrote {path}")
            for path in outcome.skipped:
                console.say(f"skipped {path}: up to date")
            for message in outcome.warnings:
                if message not in said:
                    said.add(message)
                    console.complain("warning", message)
            if outcome.error:
                failures += 1
                console.complain("error", outcome.error)
            advance()
        if failures and len(inputs) > 1:
            raise ValueError(f"{failures} of {len(inputs)} inputs failed")
    raise typer.Exit(bool(failures))
