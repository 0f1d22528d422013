"""`qarima forecast`."""

import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qarima.base.errors import SettingError
from qarima.cli import options
from qarima.cli.console import note
from qarima.cli.panels import future_rows, panel_arguments
from qarima.cli.pictures import check_outputs, write_pictures
from qarima.cli.regressors import future_regressors, past_regressors
from qarima.cli.source import load_input
from qarima.cli.spending import spending

if TYPE_CHECKING:
    import pandas as pd

    from qarima.estimator.model import QARIMA

_DEFAULT_HORIZON = 12


def forecast(
    source: options.Source,
    horizon: Annotated[
        int | None, typer.Option(help="Steps to forecast. Default: 12, or the future regressors' rows.")
    ] = None,
    level: Annotated[str, typer.Option(metavar="80,95", help="Interval levels in percent.")] = "80,95",
    output: options.Output = options.Format.table,
    summary: Annotated[bool, typer.Option("--summary", help="Also show the coefficients and diagnostics.")] = False,
    regressors: options.Regressors = "",
    save: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Save the model.")] = None,
    update: Annotated[str | None, typer.Option(metavar="FILE", help="Newer values for a saved model.")] = None,
    id_column: options.IdColumn = None,
    workers: Annotated[
        int | None, typer.Option(help="Many series: local processes. Default: all cores, from 200 series on.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Many series: a Dask scheduler.")] = None,
    *,
    flags: options.Flags,
) -> None:
    """Fit a series, or each series of a long file, and print the forecast. SOURCE may also be a saved model."""
    from qarima.estimator.arguments import checked_horizon, checked_levels
    from qarima.estimator.saved.files import is_saved_model

    steps = checked_horizon(_DEFAULT_HORIZON if horizon is None else horizon)
    levels = checked_levels(options.number_list("level", level, float))
    saved = is_saved_model(source)
    check_outputs(flags, save, inputs=(update if saved else source,))
    if saved:
        from qarima.cli.updating import load_and_update

        _refuse_for_saved_model(flags, regressors, workers)
        _refuse("a saved model, which is of one series", id_column=id_column, scheduler=scheduler)
        model, given = load_and_update(source, update, flags)
        future = future_regressors(given, horizon)
    else:
        _refuse("data; it is for a saved model", update=update)
        model = options.build_model(flags)
        given = load_input(source, flags, options.name_list(regressors), id_column)
        if given.long is not None:
            _refuse_for_many_series(flags, save, summary)
            if horizon is None and regressors:
                steps = future_rows(given.long) or steps
            _forecast_many(given.long, model, flags, output, steps, levels, workers, scheduler)
            return
        _refuse("a single series", workers=workers, scheduler=scheduler)
        future = future_regressors(given, horizon)
        with spending(flags, output):
            model.fit(given.series, past_regressors(given))

    if future is not None:
        steps = len(future)
    _print_forecast(model, model.forecast(steps, levels, future), output, summary)
    if save:
        model.save(save)
    write_pictures(model, flags, horizon=steps, level=levels, X=future)


def _refuse(situation: str, **flags: object) -> None:
    """Raise for the first of these flags that was given, which is to say not None."""
    for name, value in flags.items():
        if value is not None:
            raise SettingError(f"{options.as_typed(name)} does not apply to {situation}.")


def _refuse_for_saved_model(flags: options.Flags, regressors: str, workers: int | None) -> None:
    fitting = {name: flags[name] for name in (*options.MODEL, *options.BACKEND, "dry_run")}
    _refuse("a saved model, which is not fitted again", **fitting, regressors=regressors or None, workers=workers)


def _refuse_for_many_series(flags: options.Flags, save: Path | None, summary: bool) -> None:
    pictures = {"plot": flags["plot"], "report": flags["report"]}
    _refuse("many series", save=save, summary=summary or None, **pictures)


def _print_forecast(model: "QARIMA", frame: "pd.DataFrame", output: options.Format, summary: bool) -> None:
    from qarima.cli.output import print_frame
    from qarima.estimator.model import state_of

    fitted = state_of(model)
    backend = fitted.provenance["backend"]
    if summary:
        note(str(model.summary()))
    else:
        note(f"{fitted.description}, AICc {model.aicc_:.2f}, on {backend}: {model.usage_}")
    about = {
        "model": fitted.description,
        "order": model.order_,
        "seasonal_order": model.seasonal_order_,
        "params": model.params_.to_dict(),
        "sigma2": model.sigma2_,
        "aicc": model.aicc_,
        "backend": backend,
        "usage": asdict(model.usage_),
    }
    print_frame(frame.reset_index(), output, "forecast", about)


def _forecast_many(
    long: "pd.DataFrame",
    model: "QARIMA",
    flags: options.Flags,
    output: options.Format,
    horizon: int,
    levels: list[float],
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Print the forecasts, name each series that failed, and exit 1 if any did."""
    from qarima.cli.output import print_frame
    from qarima.many.forecast import forecast_many

    history, columns = panel_arguments(long)
    with spending(flags, output), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* series failed")  # Each is named below instead.
        result = forecast_many(
            history, model, horizon=horizon, level=levels, workers=workers, client=scheduler, **columns
        )
    failures, usage = result.attrs["failures"], result.attrs["usage"]
    result.attrs = {}  # pandas would copy them at each step of printing.
    for name, cause in failures.items():
        note(f"Series {name!r} failed: {cause}")
    note(f"{len(result) // horizon:,} series forecast and {len(failures):,} failed, on {model.backend}: {usage}")
    print_frame(result, output, "forecast", {"failures": failures, "usage": asdict(usage)})
    raise typer.Exit(1 if failures else 0)
