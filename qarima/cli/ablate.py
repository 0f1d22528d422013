"""`qarima ablate`."""

from typing import Annotated

import typer

from qarima.cli import options
from qarima.cli.console import working
from qarima.cli.source import load_source


def ablate(
    source: options.Source,
    test: Annotated[int, typer.Option(help="Values to hold out at the end.")],
    order: Annotated[str, typer.Option(metavar="p,d,q", help="The order held while a factor moves.")] = "3,1,1",
    seeds: Annotated[int, typer.Option(min=1, help="Runs for each number of shots.")] = 3,
    output: options.Output = options.Format.table,
    *,
    flags: options.Flags,
) -> None:
    """Show how holdout error depends on shots, omega, the penalties and weak lags, on `exact`."""
    from qarima.cli.output import print_frame
    from qarima.reproduction import ablation

    series = load_source(source, flags)
    with working():
        table = ablation.ablate(series, test, tuple(options.number_list("order", order, int)), seeds)
    print_frame(table, output, "rows")
