"""`marine-xr check`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from marine_xr.cli import console


def check(
    files: Annotated[list[Path], typer.Argument(metavar="FILE.nc...", help="CF netCDF files.")],
) -> None:
    """Give the CF and ACDD verdict on netCDF files, and what to add to the metadata."""
    passed = True
    with console.progress(len(files)) as advance:
        for path in files:
            try:
                with console.reporting(str(path)):
                    passed &= _report(path.expanduser())
            except typer.Exit:
                passed = False
            advance()
    raise typer.Exit(not passed)


def _report(path: Path) -> bool:
    from marine_xr import compliance

    verdict = compliance.check(path)
    console.say(f"{path}: {'passes' if verdict.passed else 'FAILS'}")
    for convention, findings in verdict.findings.items():
        console.say(f"  {convention}: {len(findings) or 'no'} finding{'s' * (len(findings) != 1)}")
        for finding in findings:
            console.say(f"    {finding}")
    if verdict.unnamed:
        console.say(f"  note: no standard name for {', '.join(verdict.unnamed)}")
    for excuse in verdict.excused:
        console.say(f"  note: not counted: {excuse}")
    if verdict.lacking:
        console.say(f"  add to the metadata: {', '.join(verdict.lacking)}")
    return verdict.passed
