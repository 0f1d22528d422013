"""`qarima evaluate`."""

import shlex
import warnings
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from qarima.base.errors import SettingError
from qarima.cli import options
from qarima.cli.console import note
from qarima.cli.joint import Joint, load_joint_input
from qarima.cli.panels import panel_arguments
from qarima.cli.pictures import check_outputs, write_pictures
from qarima.cli.regressors import past_regressors
from qarima.cli.source import load_input
from qarima.cli.spending import spending

if TYPE_CHECKING:
    import pandas as pd

    from qarima.estimator.model import QARIMA
    from qarima.evaluation.backtest import Evaluation
    from qarima.evaluation.panel import PanelEvaluation

_DEFAULT_BASELINES = "classical,pmdarima,naive,seasonal_naive"


def evaluate(
    source: options.Source,
    test: Annotated[int, typer.Option(help="Values to hold out at the end.")],
    rolling: Annotated[bool, typer.Option("--rolling", help="Move the origin through the holdout.")] = False,
    horizon: Annotated[int | None, typer.Option(help="Steps from each origin. Default: all, or 1 if rolling.")] = None,
    step: Annotated[int, typer.Option(help="How far the origin moves.")] = 1,
    refit: Annotated[bool, typer.Option("--refit", help="Fit anew at each origin.")] = False,
    baselines: options.Baselines = _DEFAULT_BASELINES,
    candidates: Annotated[bool, typer.Option("--candidates", help="Score every candidate too.")] = False,
    level: Annotated[float, typer.Option(help="The interval that is scored.")] = 95,
    models: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            metavar="NAME[:KEY=VALUE ...]",
            help="A model to compare, with its own settings, such as logs:transformation=log; repeatable.",
        ),
    ] = None,
    intervals: Annotated[bool, typer.Option("--intervals", help="Also show the interval scores.")] = False,
    by_horizon: Annotated[bool, typer.Option("--by-horizon", help="Also show the scores at each step ahead.")] = False,
    output: options.Output = options.Format.table,
    regressors: options.Regressors = "",
    id_column: options.IdColumn = None,
    joint: Joint = False,
    *,
    flags: options.Flags,
) -> None:
    """Score forecasts on held-out values, of one series or many, beside classical baselines."""
    from qarima.estimator.model import state_of
    from qarima.evaluation.evaluate import evaluate as evaluate_series
    from qarima.evaluation.panel import PanelEvaluation
    from qarima.vector.model import joint_of

    check_outputs(flags, inputs=(source,))
    model = options.build_model(flags)
    if intervals and by_horizon and output is options.Format.csv:
        raise SettingError("CSV holds one table. Drop --intervals, whose scores --by-horizon has too.")
    if joint and models:
        raise SettingError("--joint compares one joint model with its baselines. Drop --model.")
    compared = joint_of(model) if joint else _named_models(model, models) if models else model
    data: object
    if joint:
        together = load_joint_input(source, flags, options.name_list(regressors), id_column)
        data, keywords = together.frame, together.keywords
        baselines = "separate,var" if baselines == _DEFAULT_BASELINES else baselines
    else:
        given = load_input(source, flags, options.name_list(regressors), id_column)
        alone = given.series, {"X": past_regressors(given)}
        data, keywords = alone if given.long is None else panel_arguments(given.long)
    if (joint or given.long is not None) and (flags["plot"] or flags["report"]):
        raise SettingError("--plot and --report do not apply to many series.")
    with spending(flags, output), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* series failed")  # Each is named below instead.
        result = evaluate_series(
            data,
            compared,
            test=test,
            rolling=rolling,
            horizon=horizon,
            step=step,
            refit=refit,
            baselines=options.name_list(baselines),
            candidates=candidates,
            level=level,
            **keywords,
        )
    backends = dict.fromkeys(state_of(fit).provenance["backend"] for fit in result.models.values() or [result.model])
    note(f"On {' and '.join(backends)}: {result.usage}")
    further = {"intervals": result.intervals.reset_index()} if intervals else {}
    further |= {"by_horizon": result.by_horizon} if by_horizon else {}
    if isinstance(result, PanelEvaluation):
        _print_panel(result, output, further)
        raise typer.Exit(1 if result.failures else 0)
    _print_evaluation(result, output, further)
    write_pictures(result, flags)


def _named_models(common: "QARIMA", texts: list[str]) -> dict[str, "QARIMA"]:
    """The command's model with each --model's own settings."""
    models = {}
    for text in texts:
        name, _, assignments = (part.strip() for part in text.partition(":"))
        if name in models or "=" in name:
            raise SettingError(f"Each --model needs a name of its own, as in logs:transformation=log. Not {text!r}.")
        try:
            settings = shlex.split(assignments)
        except ValueError as error:
            raise SettingError(f"Cannot read --model {text!r}: {error}.") from None
        models[name] = common.clone().set_params(**dict(map(options.model_setting, settings)))
    return models


def _print_panel(result: "PanelEvaluation", output: options.Format, further: dict[str, "pd.DataFrame"]) -> None:
    """JSON holds every table, CSV each series' metrics, and the other formats their means."""
    from qarima.cli.output import print_json, records

    for name, cause in result.failures.items():
        note(f"Series {name!r} failed: {cause}")
    note(f"{len(result.series):,} series evaluated and {len(result.failures):,} failed.")
    means = result.metrics.reset_index()
    if output is options.Format.json:
        tables = {"metrics": means, "by_series": result.by_series, "forecasts": result.forecasts} | further
        about = {"comparisons": records(result.comparisons), "failures": result.failures, "usage": asdict(result.usage)}
        print_json({name: records(table) for name, table in tables.items()} | about)
    elif output is options.Format.csv:
        _print_tables(further or {"metrics": result.by_series}, output)
    else:
        _print_tables({"metrics": means} | further, output)


def _print_evaluation(result: "Evaluation", output: options.Format, further: dict[str, "pd.DataFrame"]) -> None:
    """JSON holds every table, CSV only the metrics, and the other formats the metrics and the tests."""
    from qarima.cli.output import print_json, records

    metrics = {"metrics": result.metrics.reset_index()}
    if output is options.Format.json:
        tables = metrics | {"comparisons": result.comparisons, "forecasts": result.forecasts} | further
        print_json({name: records(table) for name, table in tables.items()} | {"usage": asdict(result.usage)})
    elif output is options.Format.csv:
        _print_tables(further or metrics, output)
    else:
        tests = {} if result.comparisons.empty else {"comparisons": result.comparisons}
        _print_tables(metrics | further | tests, output)


def _print_tables(tables: dict[str, "pd.DataFrame"], output: options.Format) -> None:
    from qarima.cli.output import print_frame

    for number, (name, table) in enumerate(tables.items()):
        if number:
            print()
        print_frame(table, output, name)
