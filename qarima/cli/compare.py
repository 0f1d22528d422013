"""`qarima compare`."""

from typing import Annotated

import typer

from qarima.base.errors import SettingError
from qarima.cli import options
from qarima.cli.console import note, working
from qarima.cli.source import load_source


def compare(
    source: options.Source,
    backends: Annotated[str, typer.Option(metavar="NAMES", help="The backends to fit on.")] = "exact,aer,cirq",
    test: Annotated[
        int | None, typer.Option(help="Values held out for the errors. Default: a tenth, at most 24.")
    ] = None,
    output: options.Output = options.Format.table,
    *,
    flags: options.Flags,
) -> None:
    """Fit on several backends, and show orders, coefficients, errors and cost side by side."""
    from qarima.cli.output import print_frame, transposed
    from qarima.evaluation.backends import compare_backends

    names = options.name_list(backends)
    if not names:
        raise SettingError("--backends needs at least one name, such as exact,aer.")
    models = {name: options.build_model(flags | {"backend": name}) for name in names}
    series = load_source(source, flags)
    test = max(1, min(24, len(series) // 10)) if test is None else test
    with working(flags["yes"], *models.values()):
        table = compare_backends(series, models, test)
    note(f"Errors are for the last {test} values, which no fit saw.")
    machine_readable = output in (options.Format.csv, options.Format.json)
    print_frame(table.reset_index() if machine_readable else transposed(table), output, "backends")
    all_fitted = len(table) == len(models)
    raise typer.Exit(0 if all_fitted else 1)
