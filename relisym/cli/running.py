"""What surrounds every command: progress, warnings, errors and JSON."""

import json
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import typer

from derivations.errors import ModelWarning, RelisymError

NO_ANSWER = 2
_SHOW_TRACEBACK = "RELISYM_TRACEBACK"


@contextmanager
def running() -> Iterator[Callable[[int, int, str], None]]:
    """Show progress on a terminal, and turn any error into a message and exit status 2."""
    try:
        with warnings.catch_warnings(record=True) as caught, _progress() as report:
            warnings.simplefilter("always", ModelWarning)
            yield report
    except (RelisymError, MemoryError) as problem:
        cause = problem if isinstance(problem, RelisymError) else "the work passed the memory limit"
        print(f"relisym: {cause}", file=sys.stderr)
        raise typer.Exit(NO_ANSWER) from None
    except Exception as problem:
        # Python's own exit status for this, 1, would read as "refuted".
        if os.environ.get(_SHOW_TRACEBACK):
            traceback.print_exc()
        print(
            f"relisym: stopped by a bug of its own ({type(problem).__name__}: {problem!s:.200}); "
            f"set {_SHOW_TRACEBACK}=1 to see where",
            file=sys.stderr,
        )
        raise typer.Exit(NO_ANSWER) from None
    finally:
        for warning in caught:
            print(f"relisym: warning: {warning.message}", file=sys.stderr)


@contextmanager
def _progress() -> Iterator[Callable[[int, int, str], None]]:
    if not sys.stderr.isatty():
        yield lambda done, total, name: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    name_column = TextColumn("{task.description}", markup=False)
    columns = (SpinnerColumn(), BarColumn(20), TimeElapsedColumn(), name_column)
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("working", total=None)
        yield lambda done, total, name: bar.update(
            task, completed=done, total=total, description=f"{done + 1}/{total} {name:.40}"
        )


def emit_json(**groups: Iterable[object]) -> None:
    from relisym.results.rows import json_row

    print(json.dumps({key: list(map(json_row, rows)) for key, rows in groups.items()}, indent=2))
