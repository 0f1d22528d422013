"""`qarima journal list`, `show` and `verify`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qarima.base.errors import DataError, SettingError
from qarima.cli import options
from qarima.cli.console import note, printable
from qarima.cli.options import Format
from qarima.cli.panels import panel_of
from qarima.cli.progress import working
from qarima.cli.regressors import past_regressors
from qarima.cli.source import READING, load_input

if TYPE_CHECKING:
    import pandas as pd

    from qarima.data.observations import Observations

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Read and check a journal, without changing it.")

File = Annotated[
    str | None, typer.Argument(metavar="[FILE]", show_default=False, help="Default: .qarima/journal.jsonl.")
]
_RESULTS = ("confirmed", "replayed", "differs", "unconfirmed")
_FOR_PEOPLE = (Format.table, Format.markdown)


def list_entries(file: File = None, output: options.Output = Format.table) -> None:
    """List the entries, with what each measured and cost."""
    from qarima.audit.journal import read_journal
    from qarima.execution.results import price_in_words

    journal = read_journal(_path(file))
    entries, totals = journal.entries, journal.totals
    shown = _condensed(entries) if output in _FOR_PEOPLE else entries
    _print(shown, output, "entries", {"totals": {name: v for name, v in asdict(totals).items() if name != "calls"}})

    price = price_in_words(totals.price)
    if totals.price is None and (known := entries["price"][entries["jobs_in"].isna()].sum()):
        price += f" (at least ${known:,.2f})"
    note(f"In all: {totals.jobs:,} jobs, {totals.shots:,} shots, {totals.qpu_seconds:,.1f} QPU seconds, {price}.")
    if entries["jobs_in"].notna().any():
        note("A row with jobs_in shows its share of the jobs of the entries named there. The totals count those once.")
    if open_bills := entries["open_bills"].sum():
        note(f"Bills still open: {open_bills:,}. They count at their estimates, where the journal has those.")


def show(
    file: File = None,
    entry: Annotated[
        str | None,
        typer.Argument(metavar="[ENTRY]", show_default=False, help="The start of its key, unless there is only one."),
    ] = None,
    counts: Annotated[bool, typer.Option("--counts", help="Give the raw counts, a row per circuit.")] = False,
    calibration: Annotated[bool, typer.Option("--calibration", help="Give the lines that corrected them.")] = False,
    circuits: Annotated[bool, typer.Option("--circuits", help="Give the circuits that ran, as OpenQASM.")] = False,
    error_rates: Annotated[bool, typer.Option("--error-rates", help="Give those that the device reported.")] = False,
    job: Annotated[int | None, typer.Option(min=1, help="With --counts: only this job.")] = None,
    output: options.Output = Format.table,
) -> None:
    """Show an entry's settings, pins, outcome and jobs, or one of its other tables."""
    from qarima.audit.journal import read_journal
    from qarima.audit.reading import ENTRY_NAME

    tables = {"--counts": counts, "--calibration": calibration, "--circuits": circuits, "--error-rates": error_rates}
    if len(asked := [flag for flag, given in tables.items() if given]) > 1:
        raise SettingError(f"{asked[0]} and {asked[1]} are two tables. Ask for one at a time.")
    if job is not None and not counts:
        raise SettingError("--job applies to --counts.")
    if file and entry is None and ENTRY_NAME.fullmatch(file) and not Path(file).is_file():
        file, entry = None, file
    journal = read_journal(_path(file))
    details = journal.details(entry)
    if details["jobs_in"]:
        note(f"It shared its jobs. Those shown carried its rows, and are jobs of entry {details['jobs_in']}.")

    def shown(frame: pd.DataFrame) -> pd.DataFrame:
        one_holder = output in _FOR_PEOPLE and frame["jobs_in"].nunique() <= 1
        return frame.drop(columns="jobs_in") if one_holder else frame

    if counts:
        _print(shown(journal.counts(entry, job)), output, "counts", {"entry": details["entry"]})
    elif calibration:
        _print(shown(journal.calibration(entry)), output, "calibration", {"entry": details["entry"]})
    elif error_rates:
        _print(shown(journal.error_rates(entry)), output, "error_rates", {"entry": details["entry"]})
    elif circuits:
        _print_circuits(journal.circuits(entry), output, details["entry"])
    else:
        if output in _FOR_PEOPLE:
            _print(_details_frame(details), output, "entry")
            print()
        _print(shown(journal.jobs(entry)), output, "jobs", {"entry": details})


def verify(
    file: File = None,
    source: Annotated[
        str | None, typer.Option(metavar="FILE", help="The data that were fitted: a file, or a bundled data set.")
    ] = None,
    regressors: options.Regressors = "",
    id_column: options.IdColumn = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 unless every entry is confirmed.")] = False,
    output: options.Output = Format.table,
    joint: Annotated[bool, typer.Option("--joint", help="--source has a column for each series.")] = False,
    *,
    flags: options.Flags,
) -> None:
    """Derive each finished fit again from its counts, and exit 1 if any differs. Nothing is submitted.

    The model's flags are only for entries of 0.1.0. Later ones describe their own model.
    """
    from qarima.audit.verifying import verify_journal
    from qarima.estimator.model import QARIMA
    from qarima.estimator.preparing import ModelSettings

    if source is None:
        for name, value in {"regressors": regressors or None, "id_column": id_column, **flags}.items():
            if name != "command" and value not in (None, []):
                flag = "--set" if name == "setting" else options.as_typed(name)
                raise SettingError(f"{flag} says how to read or fit --source, which is not given.")
    # Without a source no model is needed, so a configuration file is not read.
    model = QARIMA() if source is None else options.build_model({**flags, "option": None})
    settings = ModelSettings.checked(model.get_params())
    series = _series(source, flags, options.name_list(regressors), id_column, joint) if source is not None else []
    with working():
        table = verify_journal(_path(file), series, settings)
    summary = {result: int((table["result"] == result).sum()) for result in _RESULTS}
    _print(table, output, "entries", {"summary": summary})
    counted = (f"{result}: {count:,}" for result, count in summary.items() if count or result != "replayed")
    note(f"Entries {', '.join(counted)}.")
    all_confirmed = 0 < summary["confirmed"] == len(table)
    if strict and not all_confirmed and not summary["differs"]:
        note(f"--strict fails, because {'not every entry is confirmed' if len(table) else 'there are no entries'}.")
    raise typer.Exit(1 if summary["differs"] or (strict and not all_confirmed) else 0)


app.command("list")(list_entries)
app.command()(show)
app.command()(options.with_flags(verify, READING | options.MODEL | {"config": options.TUNING["config"]}))


def _path(file: str | None) -> Path:
    from qarima.execution.options import DEFAULT_JOURNAL

    return DEFAULT_JOURNAL if file is None else Path(file).expanduser()


def _series(
    source: str, flags: options.Flags, regressors: list[str], id_column: str | None, wide: bool
) -> list[Observations]:
    """Every series of the source, as a fit would have seen it."""
    from qarima.data.observations import observe

    given = load_input(source, flags, regressors, id_column, wide=wide)
    if given.wide is not None:
        past = None if given.regressors is None else given.regressors.iloc[: len(given.wide)]
        return [observe(column, past) for _, column in given.wide.items()]
    if given.long is None:
        return [observe(given.series, past_regressors(given))]
    series = []
    for member in panel_of(given.long):
        with suppress(DataError):  # It could not be fitted either, so it has no entry.
            series.append(observe(member.series, member.regressors))
    return series


def _print_circuits(circuits: dict[str, Any], output: Format, entry: str) -> None:
    import pandas as pd

    from qarima.execution import to_qasm

    programs = {name: to_qasm(template) for name, template in circuits.items()}
    if output in _FOR_PEOPLE:
        print("\n".join(f"// {_one_line(name)}\n{program}" for name, program in programs.items()), end="")
    else:
        _print(pd.DataFrame(programs.items(), columns=["circuit", "qasm"]), output, "circuits", {"entry": entry})


def _condensed(entries: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that have nothing to say."""
    state = entries["state"].mask(entries["superseded"], entries["state"] + ", superseded")
    silent = [name for name in ("jobs_in", "open_bills") if not entries[name].any()]
    return entries.assign(state=state).drop(columns=["superseded", *silent])


def _details_frame(details: dict[str, Any]) -> pd.DataFrame:
    """A row for each value. Of a fit's outcome, only the chosen model is shown: JSON has all of it."""
    import pandas as pd

    shown = details | {name: "unknown" for name in ("qpu_seconds", "price") if details[name] is None}
    if details["model"] and (outcome := details["outcome"]):
        chosen = outcome["candidates"][0]
        shown["outcome"] = chosen | {"candidates": len(outcome["candidates"]), "reasons": outcome["reasons"]}
    return pd.DataFrame(_flattened(shown), columns=["name", "value"], dtype=object)


def _flattened(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif value is not None and value != []:
            yield prefix + name, _as_text(value)


def _as_text(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_text, value))}]"
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value)


def _print(frame: pd.DataFrame, output: Format, key: str, about: dict[str, Any] | None = None) -> None:
    """A journal may be a stranger's, so its text is kept to one harmless line, in CSV too."""
    import pandas as pd

    from qarima.cli.output import print_frame

    if output is not Format.json:
        frame = frame.copy()
        for name, column in frame.items():
            if column.dtype.kind == "O" or (column.hasnans and column.dtype.kind != "f"):
                cells = [None if value is None or value is pd.NA else _one_line(value) for value in column]
                frame[name] = pd.Series(cells, frame.index, dtype=object)
    print_frame(frame, output, key, about)


def _one_line(value: object) -> str:
    return printable(value).replace("\n", "\\n").encode(errors="backslashreplace").decode()
