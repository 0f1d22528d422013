"""What `Backend.plan` returns."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from qarima.base.errors import located, warn
from qarima.base.progress import watch_progress
from qarima.execution.context import Rehearsal, RunContext
from qarima.execution.devices.caps import quota_shortfall, shortfall, unenforceable_cap
from qarima.execution.journal.entry import Entry
from qarima.execution.measuring.checked import CheckedBackend
from qarima.execution.measuring.demands import estimates
from qarima.execution.measuring.instruments import Instruments, is_cheap, is_simulated
from qarima.execution.measuring.views import view_of
from qarima.execution.results import Usage, shares_of
from qarima.execution.runs.approval import assess
from qarima.execution.runs.backend_run import BackendRun
from qarima.execution.runs.task import Task, kind_of

if TYPE_CHECKING:
    import pandas as pd


def plan_tasks(
    backend: Instruments, tasks: Sequence[Task[Any]], *, anew: bool, changed_options: dict[str, Any]
) -> "pd.DataFrame":
    """A row for each task, with its share of the jobs that are left."""
    run, rehearsal = BackendRun(backend, tasks), Rehearsal()
    with ExitStack() as stack:
        run.open(stack, rehearsal, anew=anew)
        for batch in run.batches:
            batch.entry.former_options = batch.entry.former_options | changed_options
        assessment = assess([run], everything=True, rehearsal=rehearsal)
        if run.error:
            raise run.error
        if errors := assessment.errors:
            warn(
                f"{len(errors):,} of {len(tasks):,} tasks failed when they were rehearsed, so the plan counts them "
                f"only up to that point. The first error is {located(errors[0])}"
            )
        costs, shares = assessment.costs.get(run, []), dict[str, Usage]()
        for cost in costs:
            everyone = [(member.entry.nonce, 1) for member in cost.batch.members if not member.ended]
            for demand, usage in zip(cost.demands, cost.by_demand(assessment.halvings(cost)), strict=True):
                owners = (
                    demand.owners if demand.owners and dict(demand.owners).keys() <= dict(everyone).keys() else everyone
                )
                for (owner, _), share in zip(
                    owners, shares_of(cost.expected(usage), [rows for _, rows in owners]), strict=True
                ):
                    shares[owner] = shares.get(owner, Usage()) + share
        rows = [
            _row(backend, kind_of(task), shares.pop(member.entry.nonce, Usage()), measures=not member.ended)
            for task, member in zip(tasks, run.member_of_task, strict=True)
        ]
        context = costs[0].context if costs else None
        shots = costs[0].shots(assessment.halvings(costs[0])).overlaps if costs else None
        return _frame(backend, rows, context, shots, assessment.refusal)


def plan_function(backend: Instruments, function: Callable[[Any], object]) -> "pd.DataFrame":
    """A row for each call of the function that needs the device."""
    rehearsal = Rehearsal()
    with RunContext(Entry(on_trial=True), rehearsal=rehearsal).active(), watch_progress(None):
        function(view_of(CheckedBackend(backend)))
    dispatcher = backend.dispatcher
    # The function may also measure on a free simulator with a budget of its own.
    budget = dispatcher.budget if dispatcher else None
    demands = [each for each in rehearsal.demands if (own := each.layout.dispatcher).budget is budget or own.costs]
    if dispatcher is None or not demands:
        return _frame(backend, [_row(backend, "function", Usage(), measures=True)], None, None, None)
    context, rows, total = demands[0].context, [], Usage()
    for demand, estimate in zip(demands, estimates(demands), strict=True):
        own = demand.layout.dispatcher
        usage = own.budget.expected(own.account(demand.context), estimate)
        rows.append(_row(backend, demand.layout.template(demand.context).name, usage, measures=True))
        total += usage
    refusal = unenforceable_cap(total, dispatcher.options, dispatcher.name, paid=dispatcher.sampler.paid)
    lacking = shortfall(total, dispatcher.budget.spent, dispatcher.options) or quota_shortfall(
        total, dispatcher.quota(context)
    )
    if lacking and dispatcher.costs:
        refusal = refusal or f"It needs {lacking.problem}. {lacking.remedy}"
    return _frame(backend, rows, context, None, refusal)


def _row(backend: Instruments, kind: str, usage: Usage, *, measures: bool) -> dict[str, Any]:
    """NaN stands for what the backend cannot tell. One without a sampler predicts nothing."""
    dispatcher, shots, circuits = backend.dispatcher, float(usage.shots), float(usage.circuits)
    seconds, price = usage.qpu_seconds, math.nan if usage.price is None else usage.price
    if dispatcher and dispatcher.sampler.paid and usage.shots and not seconds:
        seconds = math.nan
    if dispatcher is None and measures and not is_cheap(backend):
        shots = circuits = math.nan
        seconds = price = 0.0 if is_simulated(backend) else math.nan
    counts = {"circuits": circuits, "total_shots": shots}
    whole = {name: count if math.isnan(count) else int(count) for name, count in counts.items()}
    return {"kind": kind, "jobs": usage.jobs, **whole, "qpu_seconds": seconds, "price": price}


def _frame(
    backend: Instruments, rows: list[dict[str, Any]], context: RunContext | None, shots: int | None, refusal: str | None
) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(rows, columns=["kind", "jobs", "circuits", "total_shots", "qpu_seconds", "price"])
    device = backend.dispatcher.describe(context) if backend.dispatcher and context else backend.name
    frame.attrs = {"device": device, "shots": shots, "refusal": refusal}
    return frame
