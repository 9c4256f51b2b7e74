"""What the commands print. Text from files is never read as markup or control codes."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TimeElapsedColumn

from marine_xr.core.errors import one_line, printable


def say(line: str = "") -> None:
    print(printable(line), flush=True)


def complain(kind: str, line: str) -> None:
    console = Console(stderr=True, soft_wrap=True, markup=False, highlight=False, emoji=False)
    console.print(f"{kind}: {printable(line)}", style="red" if kind == "error" else "yellow")


@contextmanager
def reporting(file: str | None = None) -> Iterator[None]:
    """Print warnings as lines, and turn any error into one line and exit status 1."""
    failure = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield
        except (typer.Exit, BrokenPipeError):
            raise
        except Exception as error:
            failure = one_line(error, file)
    for message in dict.fromkeys(str(each.message) for each in caught):
        complain("warning", message)
    if failure:
        complain("error", failure)
        raise typer.Exit(1)


@contextmanager
def progress(total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal, and nothing in a pipe. It yields the function that advances it."""
    console = Console(stderr=True)
    columns = (SpinnerColumn(), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=Console().is_terminal,
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda: bar.advance(task)
