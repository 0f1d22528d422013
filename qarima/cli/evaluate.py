"""`qarima evaluate`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from qarima.base.errors import DataError
from qarima.cli import options
from qarima.cli.console import note
from qarima.cli.pictures import check_outputs, write_pictures
from qarima.cli.regressors import past_regressors
from qarima.cli.source import load_input
from qarima.cli.spending import spending

if TYPE_CHECKING:
    from qarima.evaluation.backtest import Evaluation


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
    *,
    flags: options.Flags,
) -> None:
    """Score forecasts on held-out values, beside classical baselines."""
    from qarima.evaluation import backtest

    check_outputs(flags, inputs=(source,))
    model = options.build_model(flags)
    given = load_input(source, flags, options.name_list(regressors))
    if given.series is None:
        raise DataError(f"{source} holds many series, and evaluate takes one. Save that one to a file of its own.")
    with spending(flags, output, model):
        result = backtest.evaluate(
            given.series,
            model,
            test=test,
            X=past_regressors(given),
            rolling=rolling,
            horizon=horizon,
            step=step,
            refit=refit,
            baselines=options.name_list(baselines),
            candidates=candidates,
            level=level,
        )
    note(f"On {model.backend}: {result.usage}")
    _print_evaluation(result, output)
    write_pictures(result, flags)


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
