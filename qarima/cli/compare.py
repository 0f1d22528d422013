"""`qarima compare`."""

import re
from typing import Annotated

import typer

from qarima.base.errors import SettingError
from qarima.cli import options
from qarima.cli.console import note
from qarima.cli.source import load_source
from qarima.cli.spending import spending

# A value, such as the address of a device, may hold colons of its own.
_BEFORE_OPTION = re.compile(r":(?=[\w.-]+=)")


def compare(
    source: options.Source,
    backends: Annotated[
        str,
        typer.Option(
            metavar="NAMES",
            help="The backends to fit on. A variant adds options, as in aer:shots=64,aer:circuit=hadamard.",
        ),
    ] = "exact,aer,cirq",
    test: Annotated[
        int | None, typer.Option(help="Values held out for the errors. Default: a tenth, at most 24.")
    ] = None,
    output: options.Output = options.Format.table,
    *,
    flags: options.Flags,
) -> None:
    """Fit on several backends or variants of one, and show orders, coefficients, errors and cost side by side."""
    from qarima.cli.output import print_frame, transposed
    from qarima.evaluation.backends import compare_backends

    models = {label: options.build_model(_flags_of_variant(label, flags)) for label in options.name_list(backends)}
    if not models:
        raise SettingError("--backends needs at least one name, such as exact,aer.")
    series = load_source(source, flags)
    test = max(1, min(24, len(series) // 10)) if test is None else test
    with spending(flags, output):
        table = compare_backends(series, models, test)
    note(f"Errors are for the last {test} values, which no fit saw.")
    machine_readable = output in (options.Format.csv, options.Format.json)
    print_frame(table.reset_index() if machine_readable else transposed(table), output, "backends")
    all_fitted = len(table) == len(models)
    raise typer.Exit(0 if all_fitted else 1)


def _flags_of_variant(label: str, flags: options.Flags) -> options.Flags:
    """For a label such as aer:shots=64:circuit=hadamard. Its options beat the command's flags."""
    name, *assignments = _BEFORE_OPTION.split(label)
    if ":" in name:
        raise SettingError(f"Write a variant as NAME:KEY=VALUE, such as aer:shots=64, not {label!r}.")
    overridden = {assignment.partition("=")[0].replace("-", "_") for assignment in assignments} & flags.keys()
    return flags | dict.fromkeys(overridden) | {"backend": name, "option": [*(flags["option"] or ()), *assignments]}
