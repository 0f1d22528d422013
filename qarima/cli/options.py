"""The flags that commands share, and the model that they describe."""

from __future__ import annotations

import functools
import inspect
import tomllib
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qarima.base.errors import SettingError

if TYPE_CHECKING:
    from qarima.estimator.model import QARIMA


class Format(StrEnum):
    """How results are printed."""

    table = "table"
    csv = "csv"
    json = "json"
    markdown = "markdown"


Source = Annotated[
    str, typer.Argument(metavar="SOURCE", help="A file, - for stdin, or sunspots, co2, ausbeer or woolyarn.")
]
Output = Annotated[Format, typer.Option("--format", help="How to print the result.")]
Baselines = Annotated[
    str,
    typer.Option(
        metavar="NAMES", help="Of classical, statsmodels, pmdarima, pmdarima_seasonal, naive, seasonal_naive; or none."
    ),
]
Regressors = Annotated[
    str, typer.Option(metavar="NAMES", show_default=False, help="Columns to use as regressors, separated by commas.")
]
IdColumn = Annotated[
    str | None, typer.Option(metavar="NAME", help="Many series: the column of ids, or several with commas.")
]

Flags = dict[str, Any]
"""The values of a command's shared flags, by name, and the whole `command` as typed."""


def flag(kind: Any, *names: str, help: str, metavar: str | None = None) -> Any:
    """A shared flag, which is None unless given."""
    return Annotated[kind | None, typer.Option(*names, help=help, metavar=metavar)]


def as_typed(name: str) -> str:
    """The flag that a parameter stands for, such as --season-length for `season_length`."""
    return "--set" if name == "setting" else "--" + name.replace("_", "-")


MODEL = {
    "order": flag(str, metavar="p,d,q", help="Fix the order instead of searching."),
    "seasonal_order": flag(str, metavar="P,D,Q[,m]", help="Fix the seasonal order."),
    "season_length": flag(str, metavar="N[,N]", help="Steps in each season; 1 for none. Default: from the dates."),
    "holidays": flag(list[str], metavar="WHICH", help="A country such as US or US-CA, dates, or a file of events."),
    "constant": flag(bool, "--constant/--no-constant", help="Force a mean or drift, or none."),
    "method": flag(str, metavar="NAME", help="measured (the default) or paper."),
    "average": flag(bool, "--average/--no-average", help="Forecast with the weighted candidates."),
    "transformation": flag(str, metavar="NAME", help="log, boxcox, or a Box-Cox lambda."),
    "outliers": flag(str, metavar="HOW", help="auto, keep, or times with commas; TIME=shift for a level shift."),
    "lower": flag(float, help="The least that the series can be, such as 0."),
    "upper": flag(float, help="The most that the series can be."),
    "setting": flag(list[str], "--set", metavar="KEY=VALUE", help="A [model] key, such as search.max_p=5."),
}
TUNING = {
    "shots": flag(int, help="Shots per overlap circuit."),
    "seed": flag(int, help="Reproduces simulated noise. Default: 0."),
    "max_qpu_seconds": flag(float, help="The most device time that the run may use. Default: 300."),
    "max_price": flag(float, help="The most US dollars that the run may spend."),
    "max_total_shots": flag(int, help="The most shots that the run may use in all."),
    "option": flag(list[str], "--option", "-o", metavar="KEY=VALUE", help="A backend option; repeatable."),
    "config": flag(Path, metavar="FILE", help="Default: ./qarima.toml, if it exists."),
}

BACKEND = {"backend": flag(str, metavar="NAME", help="See `qarima backends`. Default: exact.")} | TUNING
SPENDING = {
    "yes": flag(bool, "--yes", "-y", help="Use a paid device without asking."),
    "dry_run": flag(bool, "--dry-run", help="Show the plan of the whole run, and submit nothing."),
    "journal": flag(Path, metavar="FILE", help="Record every job here, and replay what is here."),
    "fresh": flag(bool, "--fresh", help="Measure anew instead of replaying the journal."),
}


def with_flags(command: Callable[..., None], shared: dict[str, Any]) -> Callable[..., None]:
    """The command with further flags, whose values it receives together as `flags`.

    Typer reads a command's flags from its signature, so the wrapper gets a signature that lists them all.
    """
    own = [inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD, annotation=typer.Context)]
    # Older versions of Typer do not evaluate the annotations of a signature that is set by hand.
    own += [p for p in inspect.signature(command, eval_str=True).parameters.values() if p.name != "flags"]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in shared.items()
    ]

    @functools.wraps(command)
    def run(context: typer.Context, **given: Any) -> None:
        flags = {name: given.pop(name) for name in shared} | {"command": context.obj}
        command(**given, flags=flags)

    run.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *added)}
    return run


def build_model(flags: Flags) -> QARIMA:
    """The model that the configuration file and a command's flags describe. Flags win."""
    from qarima.estimator.model import QARIMA

    arguments = with_assignments(_configured_arguments(flags), flags.get("setting"))
    options = with_assignments(arguments["backend_options"] or {}, flags["option"])
    # These two are arguments of the model too. Moving them there lets --shots and --seed override them.
    for name in ("shots", "seed"):
        if name in options:
            arguments[name] = options.pop(name)
    for name in ("max_qpu_seconds", "max_price", "max_total_shots", "journal", "fresh"):
        if flags.get(name) is not None:
            options[name] = flags[name]
    arguments["backend_options"] = options or None
    return QARIMA().set_params(**(arguments | _flag_arguments(flags)))


def _configured_arguments(flags: Flags) -> dict[str, Any]:
    """The model's arguments from --config, or else from ./qarima.toml if it exists."""
    from qarima.estimator.config import Config, read_config

    default = Path("qarima.toml")
    path = flags["config"] or (default if default.exists() else None)
    config = read_config(path) if path else Config()
    return config.arguments(flags.get("backend"))


def _flag_arguments(flags: Flags) -> dict[str, Any]:
    """The model's arguments that were given by a flag of their own."""
    arguments = {}
    for name in ("constant", "method", "average", "lower", "upper", "shots", "seed"):
        if flags.get(name) is not None:
            arguments[name] = flags[name]
    for name in ("order", "seasonal_order"):
        if flags.get(name) is not None:
            arguments[name] = tuple(number_list(name, flags[name], int))
    if flags.get("season_length") is not None:
        numbers = number_list("season_length", flags["season_length"], float)
        lengths = [int(each) if each.is_integer() else each for each in numbers]
        arguments["season_length"] = lengths if len(lengths) > 1 else lengths[0]
    if flags.get("holidays"):
        listed = [each for text in flags["holidays"] for each in _holidays(text, flags.get("day_first"))]
        arguments["holidays"] = listed if len(listed) > 1 else listed[0]
    if flags.get("transformation"):
        arguments["transformation"] = toml_value(flags["transformation"])
    if flags.get("outliers"):
        arguments["outliers"] = _outliers(flags["outliers"])
    return arguments


def _outliers(text: str) -> str | dict[str, str]:
    """A word such as auto, or times such as 2019-09-01,2020-03-01=shift."""
    if text.isalpha():
        return text
    return {time: kind or "outlier" for time, _, kind in (part.partition("=") for part in name_list(text))}


def _holidays(text: str, day_first: bool | None) -> list[Any]:
    """The events in a file, or else countries and dates with commas between them."""
    if Path(text).suffix or Path(text).is_file():
        from qarima.reading.events import read_events

        return [read_events(text, day_first)]
    return name_list(text) or [[]]


def number_list(name: str, text: str, kind: type[int] | type[float]) -> list[Any]:
    """The numbers of a flag such as --order 1,1,1."""
    try:
        return [kind(part) for part in text.strip("()[] ").split(",")]
    except ValueError:
        raise SettingError(f"{as_typed(name)} takes numbers separated by commas, not {text!r}.") from None


def name_list(text: str) -> list[str]:
    """The names of a flag such as --baselines naive,classical."""
    return [name.strip() for name in text.split(",") if name.strip() not in ("", "none")]


def with_assignments(settings: dict[str, Any], assignments: list[str] | None) -> dict[str, Any]:
    """The settings after each KEY=VALUE. A dotted key, such as search.max_p, reaches into nested tables."""
    for assignment in assignments or ():
        settings = _with_value(settings, *_assigned(assignment))
    return settings


def _assigned(assignment: str) -> tuple[list[str], Any]:
    key, equals, text = assignment.partition("=")
    if not equals:
        raise SettingError(f"Expected KEY=VALUE, not {assignment!r}.")
    return key.strip().replace("-", "_").split("."), toml_value(text)


def model_setting(assignment: str) -> tuple[str, Any]:
    """KEY=VALUE as an argument of `set_params`. An order needs no brackets, as in order=1,1,1."""
    path, value = _assigned(assignment)
    key = "__".join(path)
    is_order = key in ("order", "seasonal_order") and isinstance(value, str)
    return key, tuple(number_list(key, value, int)) if is_order else value


def _with_value(table: object, path: list[str], value: Any) -> dict[str, Any]:
    """A copy of the nested table with `value` at `path`. Whatever is in the way and not a table is replaced."""
    entries = table if isinstance(table, dict) else {}
    key, *rest = path
    if rest:
        value = _with_value(entries.get(key), rest, value)
    return {**entries, key: value}


def toml_value(text: str) -> Any:
    """A value as the configuration file would spell it, except that text needs no quotes."""
    spelled = text.lower() if text in ("True", "False") else text
    try:
        return tomllib.loads(f"value = {spelled}")["value"]
    except tomllib.TOMLDecodeError:
        return text
