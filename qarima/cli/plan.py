"""`qarima plan`."""

from qarima.base.errors import DataError
from qarima.cli import options
from qarima.cli.console import note, working
from qarima.cli.regressors import past_regressors
from qarima.cli.source import load_input


def plan(
    source: options.Source,
    output: options.Output = options.Format.table,
    regressors: options.Regressors = "",
    *,
    flags: options.Flags,
) -> None:
    """Predict a fit's circuits, jobs, QPU seconds and price. Nothing is submitted."""
    from qarima.cli.output import print_frame

    model = options.build_model(flags)
    given = load_input(source, flags, options.name_list(regressors))
    if given.series is None:
        raise DataError(f"{source} holds many series, and a plan is for one fit. Plan a typical one, and multiply.")
    with working():
        table = model.plan(given.series, past_regressors(given))
    note(
        f"One fit on {table.attrs['device']}. "
        "QPU seconds are the median and the highest of its rehearsals; prices are US list prices."
    )
    print_frame(table.reset_index(), output, "plan", {"device": table.attrs["device"]})
