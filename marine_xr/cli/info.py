"""`marine-xr info`."""

from __future__ import annotations

import json
from typing import Annotated, Any

import typer

from marine_xr.cli import console
from marine_xr.cli.options import SOURCES, EngineOption, MetadataOption


def info(
    inputs: Annotated[list[str], typer.Argument(metavar="INPUT...", help=SOURCES)],
    as_json: Annotated[
        bool, typer.Option("--json", help="Print a JSON list, with one object an input.")
    ] = False,
    engine: EngineOption = None,
    metadata: MetadataOption = None,
) -> None:
    """Say what each input is, when and where it was recorded, its groups, and what was damaged."""
    from marine_xr.core.errors import one_line
    from marine_xr.core.metadata import load_metadata
    from marine_xr.core.sources import label_of
    from marine_xr.summary import summarise

    summaries = []
    with console.reporting(), console.progress(len(inputs)) as advance:
        known = load_metadata(metadata)
        for source in inputs:
            try:
                summaries.append(summarise(source, engine and engine.value, known))
            except Exception as error:
                label = label_of(source)
                summaries.append({"input": label, "error": one_line(error, label)})
                console.complain("error", summaries[-1]["error"])
            else:
                if not as_json:
                    _show(summaries[-1])
            advance()
    if as_json:
        print(json.dumps(summaries, indent=2))
    raise typer.Exit(any("error" in summary for summary in summaries))


def _show(summary: dict[str, Any]) -> None:
    rows = {
        "engine": summary["engine"],
        "instrument": summary["instrument"],
        "serial number": summary["serial_number"],
        "time": _span(summary["time"]) or "not recorded",
        "latitude": _span(summary["latitude"]) or "not recorded",
        "longitude": _span(summary["longitude"]) or "not recorded",
        "damage": summary["damage"] or "none",
        "skipped files": summary["skipped_files"],
    }
    console.say(summary["input"])
    for name, value in rows.items():
        if value:
            console.say(f"  {name:<14} {value}")
    console.say("  groups")
    for name, group in summary["groups"].items():
        sizes = ", ".join(f"{dim} {size}" for dim, size in group["sizes"].items())
        console.say(f"    {name:<16} {len(group['variables'])} variables; {sizes}")


def _span(limits: list[Any] | None) -> str:
    return " to ".join(dict.fromkeys(map(str, limits or ())))
