"""`qarima forecast`."""

from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qarima.base.errors import SettingError
from qarima.cli import options
from qarima.cli.console import note
from qarima.cli.joint import Joint, forecast_jointly
from qarima.cli.many import ManySeries, labels_to_read
from qarima.cli.pictures import check_outputs, write_pictures
from qarima.cli.regressors import future_regressors, past_regressors
from qarima.cli.results import RESULTS, Wanted
from qarima.cli.source import load_input
from qarima.cli.spending import spending

if TYPE_CHECKING:
    import pandas as pd

    from qarima.estimator.model import QARIMA

_DEFAULT_HORIZON = 12
_BOUNDS = ("lower", "upper")


def forecast(
    source: options.Source,
    horizon: Annotated[
        int | None, typer.Option(help="Steps to forecast. Default: 12, or the future regressors' rows.")
    ] = None,
    level: Annotated[str, typer.Option(metavar="80,95", help="Interval levels in percent.")] = "80,95",
    output: options.Output = options.Format.table,
    summary: Annotated[
        bool, typer.Option("--summary", help="Also show the coefficients and diagnostics, or the table of many series.")
    ] = False,
    regressors: options.Regressors = "",
    save: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Save the model, or all of them.")] = None,
    update: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Newer values for a saved model, or the newest export for a panel."),
    ] = None,
    id_column: options.IdColumn = None,
    workers: Annotated[
        int | None, typer.Option(help="Many series: local processes. Default: all cores, from 200 series on.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Many series: a Dask scheduler.")] = None,
    joint: Joint = False,
    *,
    flags: options.Flags,
) -> None:
    """Fit a series, or each series of a long file, and print the forecast. SOURCE may be a saved model or panel."""
    from qarima.estimator.arguments import checked_horizon, checked_levels
    from qarima.estimator.saved.files import is_saved_model
    from qarima.vector.saved import is_joint_model

    steps = checked_horizon(_DEFAULT_HORIZON if horizon is None else horizon)
    levels = checked_levels(options.number_list("level", level, float))
    wanted, is_panel = Wanted.of(flags, steps, levels), _is_saved_panel(source)
    is_joint = is_joint_model(source)
    saved = is_panel or is_joint or is_saved_model(source)
    check_outputs(flags, save, inputs=(update if saved else source,))
    if is_joint or (joint and not saved):
        unused = {name: flags[name] for name in RESULTS if name not in ("total", "per", "paths")}
        _refuse("a joint model", **unused, workers=workers, scheduler=scheduler)
        if saved:
            _refuse_for_saved_model(flags, regressors, workers)
        else:
            _refuse("data; it is for a saved model", update=update)
        columns = options.name_list(regressors)
        forecast_jointly(source, flags, output, wanted, horizon, summary, columns, id_column, save, update)
        return
    _refuse("a saved model or panel of separate fits", joint=joint or None)
    many = partial(ManySeries, flags, wanted, output, steps, horizon is None, summary, save, workers, scheduler)
    if is_panel:
        fitting = {name: flags[name] for name in (*options.MODEL, "fallback") if name not in _BOUNDS}
        _refuse("a saved panel, which keeps its settings", **fitting, regressors=regressors or None)
        many().resume(source, update, id_column)
    if saved:
        from qarima.cli.updating import load_and_update

        _refuse_for_saved_model(flags, regressors, workers)
        only_for_many = {
            "id_column": id_column,
            "scheduler": scheduler,
            "by": flags["by"],
            "fallback": flags["fallback"],
        }
        _refuse("a saved model, which is of one series", **only_for_many)
        model, given = load_and_update(source, update, flags)
        future = future_regressors(given, horizon)
    else:
        _refuse("data; it is for a saved model", update=update)
        model = options.build_model(flags)
        labels = labels_to_read(wanted.labels, id_column)
        given = load_input(source, flags, options.name_list(regressors), id_column, labels=labels)
        if given.long is not None:
            many().fit(given.long, model, id_column)
        _refuse("a single series", workers=workers, scheduler=scheduler, by=flags["by"], fallback=flags["fallback"])
        future = future_regressors(given, horizon)
        with spending(flags, output):
            model.fit(given.series, past_regressors(given))

    if future is not None:
        steps = len(future)
    # A fit that is paid for is kept, even if its forecast cannot be made.
    if save:
        model.save(save)
    _print_forecast(model, wanted.of_model(model, steps, future), wanted.key, output, summary)
    write_pictures(model, flags, horizon=steps, level=levels, X=future)


def _is_saved_panel(path: str) -> bool:
    """Whether a file is meant to be one, even if it is damaged."""
    from qarima.estimator.saved.files import PANEL_FORMAT

    with suppress(OSError):
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                return f'"{PANEL_FORMAT}"'.encode() in file.read(100)
    return False


def _refuse(situation: str, **flags: object) -> None:
    """Raise for the first of these flags that was given, which is to say not None."""
    for name, value in flags.items():
        if value is not None:
            raise SettingError(f"{options.as_typed(name)} does not apply to {situation}.")


def _refuse_for_saved_model(flags: options.Flags, regressors: str, workers: int | None) -> None:
    allowed = (*_BOUNDS, "seed") if flags["paths"] else _BOUNDS
    fitting = {name: flags[name] for name in (*options.MODEL, *options.BACKEND, "dry_run") if name not in allowed}
    _refuse("a saved model, which is not fitted again", **fitting, regressors=regressors or None, workers=workers)


def _print_forecast(model: "QARIMA", frame: "pd.DataFrame", key: str, output: options.Format, summary: bool) -> None:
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
    print_frame(frame.reset_index(), output, key, about)
