"""`qarima evaluate`."""

import warnings
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qarima.base.errors import SettingError
from qarima.cli import options
from qarima.cli.console import note
from qarima.cli.panels import panel_arguments
from qarima.cli.pictures import check_outputs, write_pictures
from qarima.cli.regressors import past_regressors
from qarima.cli.source import load_input
from qarima.cli.spending import spending

if TYPE_CHECKING:
    from qarima.evaluation.backtest import Evaluation
    from qarima.evaluation.panel import PanelEvaluation


def evaluate(
    source: options.Source,
    test: Annotated[int, typer.Option(help="Values to hold out at the end.")],
    rolling: Annotated[bool, typer.Option("--rolling", help="Move the origin through the holdout.")] = False,
    horizon: Annotated[int | None, typer.Option(help="Steps from each origin. Default: all, or 1 if rolling.")] = None,
    step: Annotated[int, typer.Option(help="How far the origin moves.")] = 1,
    refit: Annotated[bool, typer.Option("--refit", help="Fit anew at each origin.")] = False,
    baselines: options.Baselines = "classical,pmdarima,naive,seasonal_naive",
    candidates: Annotated[bool, typer.Option("--candidates", help="Score every candidate too.")] = False,
    level: Annotated[float, typer.Option(help="The interval whose coverage is counted.")] = 95,
    output: options.Output = options.Format.table,
    regressors: options.Regressors = "",
    id_column: options.IdColumn = None,
    *,
    flags: options.Flags,
) -> None:
    """Score forecasts on held-out values, of one series or many, beside classical baselines."""
    from qarima.evaluation.evaluate import evaluate as evaluate_series
    from qarima.evaluation.panel import PanelEvaluation

    check_outputs(flags, inputs=(source,))
    model = options.build_model(flags)
    given = load_input(source, flags, options.name_list(regressors), id_column)
    data: object = given.series
    keywords: dict[str, Any] = {"X": past_regressors(given)}
    if given.long is not None:
        if flags["plot"] or flags["report"]:
            raise SettingError("--plot and --report do not apply to many series.")
        data, keywords = panel_arguments(given.long)
    with spending(flags, output), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* series failed")  # Each is named below instead.
        result = evaluate_series(
            data,
            model,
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
    note(f"On {model.backend}: {result.usage}")
    if isinstance(result, PanelEvaluation):
        _print_panel(result, output)
        raise typer.Exit(1 if result.failures else 0)
    _print_evaluation(result, output)
    write_pictures(result, flags)


def _print_panel(result: "PanelEvaluation", output: options.Format) -> None:
    """JSON holds every table, CSV each series' metrics, and the other formats their means."""
    from qarima.cli.output import print_frame, print_json, records

    for name, cause in result.failures.items():
        note(f"Series {name!r} failed: {cause}")
    note(f"{len(result.series):,} series evaluated and {len(result.failures):,} failed.")
    means = result.metrics.reset_index()
    if output is options.Format.json:
        tables = {"metrics": means, "by_series": result.by_series, "forecasts": result.forecasts}
        about = {"comparisons": records(result.comparisons), "failures": result.failures, "usage": asdict(result.usage)}
        print_json({name: records(table) for name, table in tables.items()} | about)
    else:
        print_frame(result.by_series if output is options.Format.csv else means, output, "metrics")


def _print_evaluation(result: "Evaluation", output: options.Format) -> None:
    """JSON holds every table, CSV only the metrics, and the other formats the metrics and the tests."""
    from qarima.cli.output import print_frame, print_json, records

    metrics = result.metrics.reset_index()
    if output is options.Format.json:
        tables = {"metrics": metrics, "comparisons": result.comparisons, "forecasts": result.forecasts}
        print_json({name: records(table) for name, table in tables.items()} | {"usage": asdict(result.usage)})
    else:
        print_frame(metrics, output, "metrics")
        if output is not options.Format.csv and not result.comparisons.empty:
            print()
            print_frame(result.comparisons, output, "comparisons")
