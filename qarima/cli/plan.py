"""`qarima plan`."""

from qarima.cli import options
from qarima.cli.console import note
from qarima.cli.joint import Joint, JointInput, build_joint_model, load_joint_input
from qarima.cli.panels import panel_of
from qarima.cli.progress import working
from qarima.cli.regressors import past_regressors
from qarima.cli.source import load_input


def plan(
    source: options.Source,
    output: options.Output = options.Format.table,
    regressors: options.Regressors = "",
    id_column: options.IdColumn = None,
    joint: Joint = False,
    *,
    flags: options.Flags,
) -> None:
    """Predict the circuits, jobs, QPU seconds and price of a fit, or of many series. Nothing is submitted."""
    from qarima.cli.output import print_frame
    from qarima.many.planning import plan_many

    model, columns = options.build_model(flags), options.name_list(regressors)
    given = (load_joint_input if joint else load_input)(source, flags, columns, id_column)
    with working():
        if isinstance(given, JointInput):
            subject, table = "One joint fit", build_joint_model(flags).plan(given.frame, **given.keywords)
        elif given.long is None:
            subject, table = "One fit", model.plan(given.series, past_regressors(given))
        else:
            table = plan_many(panel_of(given.long), model)
            subject = f"{table.attrs['fits']:,} series in shared jobs"
    note(
        f"{subject} on {table.attrs['device']}. A run may take up to `highest` QPU seconds. Prices are US list prices."
    )
    if table.attrs["advice"]:
        note(table.attrs["advice"])
    print_frame(table.reset_index(), output, "plan", {name: table.attrs[name] for name in ("device", "advice")})
