"""`qarima plan`."""

from qarima.cli import options
from qarima.cli.console import note, working
from qarima.cli.source import load_source


def plan(source: options.Source, output: options.Output = options.Format.table, *, flags: options.Flags) -> None:
    """Predict a fit's circuits, jobs, QPU seconds and price. Nothing is submitted."""
    from qarima.cli.output import print_frame

    model, series = options.build_model(flags), load_source(source, flags)
    with working():
        table = model.plan(series)
    note(f"One fit on {table.attrs['device']}. Prices are in US dollars, at the list price.")
    print_frame(table.reset_index(), output, "plan", {"device": table.attrs["device"]})
