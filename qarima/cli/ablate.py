"""`qarima ablate`."""

from typing import Annotated

import typer

from qarima.base.errors import SettingError
from qarima.cli import options
from qarima.cli.source import load_source
from qarima.cli.spending import spending


def ablate(
    source: options.Source,
    test: Annotated[int, typer.Option(help="Values to hold out at the end.")],
    order: Annotated[str, typer.Option(metavar="p,d,q", help="The order held while a factor moves.")] = "3,1,1",
    seeds: Annotated[int, typer.Option(min=1, help="Runs for each number of shots.")] = 3,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="Only paper, or only measured.")] = None,
    backend: Annotated[str, typer.Option(metavar="NAME", help="See `qarima backends`.")] = "exact",
    output: options.Output = options.Format.table,
    *,
    flags: options.Flags,
) -> None:
    """Show how holdout error depends on shots, omega, the penalties and weak lags."""
    from qarima.base.settings import unknown
    from qarima.cli.output import print_frame
    from qarima.estimator.model import QARIMA
    from qarima.reproduction import ablation

    series = load_source(source, flags)
    if method not in (None, *ablation.METHODS):
        raise SettingError(unknown("method", method, ablation.METHODS))
    # Only the backend is taken from the configuration, since the ablation starts from the model's defaults.
    configured = options.build_model(flags | {"backend": backend})
    model = QARIMA(backend=backend, seed=configured.seed, backend_options=configured.backend_options)
    held_order = tuple(options.number_list("order", order, int))
    with spending(flags, output):
        table = ablation.ablate(series, test, held_order, seeds, model, [method] if method else ablation.METHODS)
    print_frame(table, output, "rows")
