"""`qarima reproduce`."""

from typing import TYPE_CHECKING, Annotated

import typer

from qarima.base.errors import DataError, SettingError
from qarima.cli import options
from qarima.cli.console import note
from qarima.cli.source import load_source
from qarima.cli.spending import spending

if TYPE_CHECKING:
    import pandas as pd

# The published orders go up to ARIMA(10,1,1), and the lags use up values too.
_SHORTEST_TRAINING = 30


def reproduce(
    datasets: Annotated[list[str] | None, typer.Argument(help="Default: sunspots co2 ausbeer woolyarn.")] = None,
    weather: Annotated[
        str | None, typer.Option(metavar="FILE", help="NOAA Global Hourly, or any series, for the Sydney table.")
    ] = None,
    test: Annotated[int | None, typer.Option(help="Values to hold out. Default: the paper's.")] = None,
    baselines: options.Baselines = "classical,pmdarima,pmdarima_seasonal,naive,seasonal_naive",
    output: options.Output = options.Format.table,
    *,
    flags: options.Flags,
) -> None:
    """Rebuild the paper's tables, with the published figures beside ours."""
    import pandas as pd

    from qarima.cli.output import print_frame
    from qarima.reproduction.published import PUBLISHED
    from qarima.reproduction.tables import Subject
    from qarima.reproduction.tables import reproduce as rebuild_tables

    if flags["order"] or flags["method"]:
        raise SettingError("reproduce runs both methods at the published orders. Drop --order and --method.")
    series = _load_series(datasets, weather, flags)
    held_out = {name: test or PUBLISHED[name].test for name in series}
    for name, y in series.items():
        _check_length(name, len(y), held_out[name])
    model = options.build_model(flags)
    subjects = {name: Subject(y, PUBLISHED[name], held_out[name]) for name, y in series.items()}
    with spending(flags, output, model):
        tables = rebuild_tables(subjects, model, options.name_list(baselines))
    note("The p-values compare one multi-step path with pmdarima's, as the paper's do, so they are too small.")
    if output in (options.Format.csv, options.Format.json):
        print_frame(pd.concat(tables, names=["data"]).reset_index("data"), output, "rows")
    else:
        for name, table in tables.items():
            _print_section(name, table, output)


def _load_series(
    datasets: list[str] | None, weather: str | None, flags: options.Flags
) -> "dict[str, pd.Series[float]]":
    """The series asked for, by the name of their published table. Asking for none gives all the bundled ones."""
    from qarima.data.datasets import load_dataset
    from qarima.reproduction.published import PUBLISHED

    if not datasets and not weather:
        datasets = [name for name in PUBLISHED if name != "weather"]
    series = {name: load_dataset(name) for name in datasets or ()}
    if weather:
        series["weather"] = load_source(weather, flags, weather=True)
    return series


def _check_length(name: str, length: int, held_out: int) -> None:
    if length < held_out + _SHORTEST_TRAINING:
        raise DataError(
            f"The {name} series has {length:,} values, too few to hold out {held_out:,} and fit the published "
            f"orders on {_SHORTEST_TRAINING} more. Hold out fewer with --test, or give a longer series."
        )


def _print_section(name: str, table: "pd.DataFrame", output: options.Format) -> None:
    """One data set's two tables, under a heading."""
    from qarima.cli.output import print_frame

    print(f"### {name}\n")
    print_frame(table[table["table"] == "search"].drop(columns="table"), output, "search")
    print("\nMSE at the published orders:\n")
    orders = table[table["table"] == "orders"]
    wide = orders.pivot_table(values="mse", index="model", columns="forecaster", sort=False)
    print_frame(wide.reset_index(), output, "orders")
    print()
