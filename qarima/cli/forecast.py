"""`qarima forecast`."""

from dataclasses import asdict
from typing import Annotated

import typer

from qarima.cli import options
from qarima.cli.console import note, working


def forecast(
    source: options.Source,
    horizon: Annotated[int, typer.Option(help="Steps to forecast.")] = 12,
    level: Annotated[str, typer.Option(metavar="80,95", help="Interval levels in percent.")] = "80,95",
    output: options.Output = options.Format.table,
    *,
    flags: options.Flags,
) -> None:
    """Fit a series and print its forecast."""
    from qarima.arguments import checked_horizon, checked_levels
    from qarima.cli.output import print_frame

    horizon, levels = checked_horizon(horizon), checked_levels(options.number_list("level", level, float))
    model, series = options.build_model(flags), options.load_source(source, flags)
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
