"""The `qarima` command. Each command's module loads the library only when it runs, so help is instant."""

import atexit
import gc
import shlex
import sys
import warnings
from typing import Annotated

import typer

import qarima
from qarima.base.errors import QarimaError
from qarima.cli import ablate, backends, circuit, compare, evaluate, forecast, journal, plan, reproduce
from qarima.cli.console import escape_unencodable_output, note, show_warning
from qarima.cli.options import BACKEND, MODEL, SPENDING, TUNING, with_flags
from qarima.cli.pictures import PICTURES
from qarima.cli.results import RESULTS
from qarima.cli.source import READING

_OBJECTS_BETWEEN_COLLECTIONS = 50_000
# The ablation varies the shots itself.
_TUNING_BUT_SHOTS = {name: flag for name, flag in TUNING.items() if name != "shots"}

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
app.command()(with_flags(forecast.forecast, RESULTS | PICTURES | READING | MODEL | BACKEND | SPENDING))
app.command()(with_flags(evaluate.evaluate, PICTURES | READING | MODEL | BACKEND | SPENDING))
app.command()(with_flags(plan.plan, READING | MODEL | BACKEND))
app.command()(with_flags(compare.compare, READING | MODEL | TUNING | SPENDING))
app.command()(with_flags(backends.backends, TUNING | SPENDING))
app.command()(circuit.circuit)
app.add_typer(journal.app, name="journal")
app.command()(with_flags(reproduce.reproduce, READING | MODEL | BACKEND | SPENDING))
app.command()(with_flags(ablate.ablate, READING | _TUNING_BUT_SHOTS | SPENDING))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"qarima {qarima.__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Forecast time series with ARIMA models fitted from quantum swap-test measurements."""


def _collect_garbage_seldom() -> None:
    """Imports make many objects that never die. Searching them for cycles takes longer than a small fit."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    """Run the command. A user's mistake exits 2, with its message and no traceback."""
    if arguments is None:
        arguments = sys.argv[1:]
        _collect_garbage_seldom()
    escape_unencodable_output()
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        warnings.simplefilter("default", qarima.QarimaWarning)
        try:
            app(arguments, prog_name="qarima", obj=shlex.join(["qarima", *arguments]))
        except QarimaError as error:
            note("\n".join([f"Error: {error}", *getattr(error, "__notes__", ())]))
            sys.exit(2)
