"""`qarima compare`."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from qarima.base.errors import SettingError
from qarima.cli import options
from qarima.cli.console import note
from qarima.cli.pictures import check_outputs
from qarima.cli.source import load_source
from qarima.cli.spending import spending

# A value, such as the address of a device, may hold colons of its own.
_BEFORE_OPTION = re.compile(r":(?=[\w.-]+=)")
_MAY_BE_UNKNOWN = ("qpu_seconds", "price")
_USUAL_BACKENDS = "exact,aer,cirq"


def compare(
    source: options.Source,
    backends: Annotated[
        str | None,
        typer.Option(
            "--backends",
            "--backend",
            metavar="NAMES",
            help="The backends to fit on. A variant adds options, as in aer:shots=64,aer:circuit=hadamard. Default: "
            f"{_USUAL_BACKENDS}, or with --grid the configured one.",
        ),
    ] = None,
    test: Annotated[
        int | None, typer.Option(help="Values held out for the errors. Default: a tenth, at most 24.")
    ] = None,
    output: options.Output = options.Format.table,
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="Values of a backend option or a [model] key to try; repeatable."),
    ] = None,
    seeds: Annotated[
        str | None, typer.Option(metavar="N", help="Fit each setting with N seeds from --seed on, or with a list: 1,4.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Write an image of error against cost.")] = None,
    *,
    flags: options.Flags,
) -> None:
    """Fit on several backends or variants of one, and show orders, coefficients, errors and cost side by side.

    With --grid, --seeds or --plot it is a study: a row for each setting, with means and spreads over the seeds.
    """
    from qarima.cli.output import print_frame, transposed
    from qarima.evaluation.backends import compare_backends
    from qarima.evaluation.study import default_test

    labels = options.name_list(_USUAL_BACKENDS if backends is None else backends)
    if not labels:
        raise SettingError("--backends needs at least one name, such as exact,aer.")
    configured = grid and backends is None
    models = {} if configured else {label: options.build_model(_flags_of_variant(label, flags)) for label in labels}
    check_outputs({"plot": plot, "report": None}, inputs=(source,))
    series = load_source(source, flags)
    test = default_test(len(series)) if test is None else test
    if grid or seeds is not None or plot:
        how = {"grid": _grid(grid or []), "seeds": _seeds(seeds), "test": test}
        _study(series, models or options.build_model(flags), how, plot, output, flags)
    with spending(flags, output):
        table = compare_backends(series, models, test)
    note(f"Errors are for the last {test} values, which no fit saw.")
    machine_readable = output in (options.Format.csv, options.Format.json)
    print_frame(table.reset_index() if machine_readable else transposed(table), output, "backends")
    all_fitted = len(table) == len(models)
    raise typer.Exit(0 if all_fitted else 1)


def _study(
    series: Any, models: Any, how: dict[str, Any], plot: Path | None, output: options.Format, flags: options.Flags
) -> None:
    from qarima.cli.output import print_frame, records
    from qarima.evaluation.grid import VARIANT
    from qarima.evaluation.study import compare

    if isinstance(models, dict) and "backend" in how["grid"]:
        raise SettingError("The backends are given both by --backends and in --grid. Drop one.")
    with spending(flags, output):
        study = compare(series, models, **how)
    held_out = f" mase is for the last {how['test']} values, which no fit saw." if how["test"] else ""
    note(f"Means over the seeds; _sd is their standard deviation. aicc_loss is AICc above that on exact.{held_out}")
    table = study.table.rename(columns={VARIANT: "backend"})
    if output in (options.Format.table, options.Format.markdown):
        table = _for_reading(table)
    print_frame(table, output, "settings", {"fits": records(study.fits), "failures": study.failures})
    if plot:
        from qarima.report import write_plot

        write_plot(study, plot)
    raise typer.Exit(1 if study.failures else 0)


def _for_reading(table: Any) -> Any:
    """Without the figures that say nothing, such as the spread of one seed or the price of a simulator."""
    figures = table.columns[table.columns.get_loc("model") + 1 :]
    empty = [name for name in figures if (table[name].fillna(1 if name in _MAY_BE_UNKNOWN else 0) == 0).all()]
    table = table.drop(columns=[name for name in (*empty, "circuits") if name != "aicc_loss"])
    decimals = {name: 4 if name == "mase_sd" else 2 for name in figures if name != "mase"}
    counts = {name: "Int64" for name in ("jobs", "total_shots", "qubits", "depth", "two_qubit_gates") if name in table}
    return table.round(decimals | dict.fromkeys(counts, 0)).astype(counts)


def _grid(assignments: list[str]) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not (equals and text.strip()):
            raise SettingError(f"Write --grid as KEY=A,B, such as shots=64,256, not {assignment!r}.")
        grid.setdefault(key.strip().replace("-", "_"), []).extend(_values(text))
    return grid


def _values(text: str) -> list[Any]:
    """Split at the commas outside brackets and quotes. A word needs no quotes, in a list either."""
    parts, depth = [""], 0
    for token in re.findall(r""" "[^"]*" | '[^']*' | . """, text, re.VERBOSE | re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    if depth or not all(parts := [part.strip() for part in parts]):
        raise SettingError(f"--grid has an empty value or an unmatched bracket in {text!r}.")
    values = [options.toml_value(part) for part in parts]
    return [
        _values(each[1:-1]) if each == part and part[0] == "[" else each
        for each, part in zip(values, parts, strict=True)
    ]


def _seeds(text: str | None) -> int | list[int] | None:
    if text is None:
        return None
    numbers = options.number_list("seeds", text.rstrip(","), int)
    return numbers if "," in text else numbers[0]


def _flags_of_variant(label: str, flags: options.Flags) -> options.Flags:
    """For a label such as aer:shots=64:circuit=hadamard. Its options beat the command's flags."""
    name, *assignments = _BEFORE_OPTION.split(label)
    if ":" in name:
        raise SettingError(f"Write a variant as NAME:KEY=VALUE, such as aer:shots=64, not {label!r}.")
    overridden = {assignment.partition("=")[0].replace("-", "_") for assignment in assignments} & flags.keys()
    return flags | dict.fromkeys(overridden) | {"backend": name, "option": [*(flags["option"] or ()), *assignments]}
