"""`qarima reproduce`."""

from typing import TYPE_CHECKING, Annotated

import typer

from qarima.base.errors import DataError, SettingError
from qarima.cli import options
from qarima.cli.console import note
from qarima.cli.progress import working
from qarima.cli.source import load_source
from qarima.cli.spending import spending

if TYPE_CHECKING:
    import pandas as pd

# The published orders go up to ARIMA(10,1,1), and the lags use up values too.
_SHORTEST_TRAINING = 30


def reproduce(
    datasets: Annotated[
        list[str] | None, typer.Argument(help="Default: sunspots co2 co2_weekly ausbeer woolyarn.")
    ] = None,
    weather: Annotated[
        str | None, typer.Option(metavar="FILE", help="NOAA Global Hourly, or any series, for the Sydney table.")
    ] = None,
    test: Annotated[int | None, typer.Option(help="Values to hold out. Default: the paper's.")] = None,
    baselines: options.Baselines = "classical,pmdarima,pmdarima_seasonal,naive,seasonal_naive",
    blocks: Annotated[
        bool, typer.Option("--blocks", help="Rebuild the Diebold-Mariano tables instead, with statsmodels alone.")
    ] = False,
    output: options.Output = options.Format.table,
    *,
    flags: options.Flags,
) -> None:
    """Rebuild the paper's tables, with the published figures beside ours."""
    import pandas as pd

    from qarima.cli.output import print_frame
    from qarima.reproduction.published import PUBLISHED
    from qarima.reproduction.tables import PaperSeries
    from qarima.reproduction.tables import reproduce as rebuild_tables

    if flags["order"] or flags["method"]:
        raise SettingError("reproduce runs both methods at the published orders. Drop --order and --method.")
    if blocks:
        if weather or test or flags["dry_run"]:
            raise SettingError(
                "--blocks refits the bundled series on the paper's own blocks, and measures nothing. "
                "Drop --weather, --test and --dry-run."
            )
        _print_blocks(datasets, output)
        return
    series = _load_series(datasets, weather, flags)
    held_out = {name: test or PUBLISHED[name].test for name in series}
    for name, y in series.items():
        _check_length(name, len(y), held_out[name])
    model = options.build_model(flags)
    subjects = {name: PaperSeries(y, PUBLISHED[name], held_out[name]) for name, y in series.items()}
    with spending(flags, output):
        tables = rebuild_tables(subjects, model, options.name_list(baselines))
    note(
        "The p-values compare one multi-step path with pmdarima's, so they are too small. "
        "The paper's come from blocks of forecasts, which --blocks rebuilds."
    )
    if output in (options.Format.csv, options.Format.json):
        print_frame(pd.concat(tables, names=["data"]).reset_index("data"), output, "rows")
    else:
        for name, table in tables.items():
            _print_section(name, table, output)


def _print_blocks(datasets: list[str] | None, output: options.Format) -> None:
    import pandas as pd

    from qarima.base.settings import unknown
    from qarima.cli.output import print_frame
    from qarima.reproduction.blocks import rebuild_blocks
    from qarima.reproduction.published_blocks import PUBLISHED_BLOCKS
    from qarima.reproduction.series import paper_series

    names = datasets or list(PUBLISHED_BLOCKS)
    for name in names:
        if name not in PUBLISHED_BLOCKS:
            raise SettingError(unknown("data set for --blocks", name, PUBLISHED_BLOCKS))
    with working():
        tables = {name: rebuild_blocks(paper_series(name), PUBLISHED_BLOCKS[name]) for name in names}
    note("Beside each published figure is that of statsmodels' default fit. Nothing was measured.")
    if output in (options.Format.csv, options.Format.json):
        print_frame(pd.concat(tables, names=["data"]).reset_index("data"), output, "rows")
        return
    for name, table in tables.items():
        print(f"### {name}, in blocks\n")
        print_frame(table, output, "rows")
        print()


def _load_series(
    datasets: list[str] | None, weather: str | None, flags: options.Flags
) -> "dict[str, pd.Series[float]]":
    """The series asked for, by the name of their published table. Asking for none gives all the bundled ones."""
    from qarima.reproduction.series import BUNDLED, paper_series

    if not datasets and not weather:
        datasets = list(BUNDLED)
    series = {name: paper_series(name) for name in datasets or ()}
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
