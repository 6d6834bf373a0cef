"""The list of commands. Each imports its work on use, so that --help is quick."""

import gc
import io
import sys
from functools import partial
from typing import Annotated

import typer

import relisym
from relisym.cli.computing import derive, evaluate
from relisym.cli.judging import audit, check
from relisym.cli.supervisor import supervised
from relisym.cli.writing import example, export, plot

# SymPy makes many objects and few cycles. Python's default of 700 costs a fifth of the start-up.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    help="Derive, check, typeset and export reliability and maintenance formulas.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

# A formula may start with a minus sign.
_FORMULAS = {"ignore_unknown_options": True}

app.command("derive", context_settings=_FORMULAS)(derive)
app.command("eval", context_settings=_FORMULAS)(evaluate)
app.command("check", context_settings=_FORMULAS)(check)
app.command("audit")(audit)
app.command("export", context_settings=_FORMULAS)(export)
app.command("plot", context_settings=_FORMULAS)(plot)
app.command("example")(example)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"relisym {relisym.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version)
    ] = False,
) -> None:
    pass


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name must not stop a narrow terminal
    supervised(partial(app, prog_name="relisym"))
