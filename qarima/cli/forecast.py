"""`qarima forecast`."""

from dataclasses import asdict
from typing import Annotated

import typer

from qarima.cli import options
from qarima.cli.console import note, working
from qarima.cli.source import load_source


def forecast(
    source: options.Source,
    horizon: Annotated[int, typer.Option(help="Steps to forecast.")] = 12,
    level: Annotated[str, typer.Option(metavar="80,95", help="Interval levels in percent.")] = "80,95",
    output: options.Output = options.Format.table,
    id_column: Annotated[str | None, typer.Option(metavar="NAME", help="Many series: the column of ids.")] = None,
    workers: Annotated[int | None, typer.Option(help="Many series: local processes. Default: all cores.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Many series: a Dask scheduler.")] = None,
    *,
    flags: options.Flags,
) -> None:
    """Fit a series and print its forecast."""
    from qarima.arguments import checked_horizon, checked_levels
    from qarima.cli.output import print_frame

    horizon, levels = checked_horizon(horizon), checked_levels(options.number_list("level", level, float))
    model = options.build_model(flags)
    if id_column:
        from qarima.data.reader import read_long
        from qarima.many.forecast import forecast_many

        with working(flags["yes"]):
            result = forecast_many(
                read_long(source, id_column),
                model,
                horizon=horizon,
                level=levels,
                id_column=id_column,
                value_column=flags["column"] or "y",
                workers=workers,
                client=scheduler,
            )
        print_frame(result, output, "forecast", {"failures": result.attrs["failures"]})
        raise typer.Exit(1 if result.attrs["failures"] else 0)
    series = load_source(source, flags)
    with working(flags["yes"]):
        model.fit(series)
    name = model.candidates_["model"][0]
    note(f"{name}, AICc {model.aicc_:.2f}, on {model.backend}: {model.usage_}")
    about = {
        "model": name,
        "order": model.order_,
        "seasonal_order": model.seasonal_order_,
        "params": model.params_.to_dict(),
        "sigma2": model.sigma2_,
        "aicc": model.aicc_,
        "backend": model.backend,
        "usage": asdict(model.usage_),
    }
    print_frame(model.forecast(horizon, levels).reset_index(), output, "forecast", about)
