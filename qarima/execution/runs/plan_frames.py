"""What `Backend.plan` returns."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from qarima.base.errors import located, warn
from qarima.base.progress import watch_progress
from qarima.circuits.resources import RESOURCES, largest
from qarima.execution.context import Rehearsal, RunContext
from qarima.execution.devices.caps import quota_shortfall, shortfall, unenforceable_cap
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.journal.entry import Entry
from qarima.execution.measuring.checked import CheckedBackend
from qarima.execution.measuring.demands import Demand, estimates, planned_resources
from qarima.execution.measuring.instruments import Instruments, circuit_dispatcher, is_cheap, is_simulated
from qarima.execution.measuring.views import view_of
from qarima.execution.results import Usage, shares_of
from qarima.execution.runs.approval import assess
from qarima.execution.runs.backend_run import BackendRun
from qarima.execution.runs.batches import Batch
from qarima.execution.runs.stepping import Failure, Stepper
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
        costs, shares = assessment.costs.get(run, []), _Shares()
        errors, refusal = assessment.errors, assessment.refusal
        for cost in costs:
            usages = [*map(cost.expected, cost.by_demand(assessment.halvings(cost)))]
            shares.add_demands(cost.batch, cost.demands, usages)
        if backend.simulator:
            errors = [error for batch in run.batches for error in _simulate(backend, batch, rehearsal, shares)]
            refusal = _refusal(backend.simulator.dispatcher, sum(shares.usages.values(), Usage()), None)
        if errors:
            warn(
                f"{len(errors):,} of {len(tasks):,} tasks failed when they were rehearsed, so the plan counts them "
                f"only up to that point. The first error is {located(errors[0])}"
            )
        rows = [
            _row(backend, kind_of(task), shares.usages.pop(member.entry.nonce, Usage()), measures=not member.ended)
            | largest(shares.resources.pop(member.entry.nonce, []))
            for task, member in zip(tasks, run.member_of_task, strict=True)
        ]
        context = costs[0].context if costs else None
        shots = costs[0].shots(assessment.halvings(costs[0])).overlaps if costs else None
        return _frame(backend, rows, context, shots, refusal)


@dataclass
class _Shares:
    """By the nonce of each task: its share of the cost, and the resources of its circuits."""

    usages: dict[str, Usage] = field(default_factory=dict)
    resources: dict[str, list[dict[str, int]]] = field(default_factory=dict)

    def add(self, batch: Batch, owners: Sequence[tuple[str, int]], usage: Usage) -> list[str]:
        """By the owners' rows, or equally if those are not known. It returns who got a share."""
        everyone = [(member.entry.nonce, 1) for member in batch.members if not member.ended]
        owners = owners if owners and dict(owners).keys() <= dict(everyone).keys() else everyone
        for (owner, _), share in zip(owners, shares_of(usage, [rows for _, rows in owners]), strict=True):
            self.usages[owner] = self.usages.get(owner, Usage()) + share
        return [owner for owner, _ in owners]

    def add_demands(self, batch: Batch, demands: Sequence[Demand], usages: Sequence[Usage]) -> None:
        for demand, usage, resources in zip(demands, usages, planned_resources(demands), strict=True):
            for owner in self.add(batch, demand.owners, usage):
                self.resources.setdefault(owner, []).append(resources)


def _simulate(backend: Instruments, batch: Batch, rehearsal: Rehearsal, shares: _Shares) -> list[Exception]:
    """Add the shots of a batch on `exact` to the shares, and return its tasks' errors."""
    own = Rehearsal(openings=rehearsal.openings)
    stepper = Stepper(backend, batch, rehearsal=own)
    with watch_progress(None):
        stepper.run()
    demands = _charged(backend, own)
    shares.add_demands(batch, demands, estimates(demands))
    for owners, usage in own.by_formula:
        shares.add(batch, owners, usage)
    return [each.error for each in stepper.ended.values() if isinstance(each, Failure)]


def _charged(backend: Instruments, rehearsal: Rehearsal) -> list[Demand]:
    """The work may also measure on a free simulator with a budget of its own."""
    dispatcher = circuit_dispatcher(backend)
    budget = dispatcher.budget if dispatcher else None
    return [each for each in rehearsal.demands if (own := each.layout.dispatcher).budget is budget or own.costs]


def _refusal(dispatcher: Dispatcher, total: Usage, quota: float | None) -> str | None:
    refusal = unenforceable_cap(total, dispatcher.options, dispatcher.name, paid=dispatcher.sampler.paid)
    lacking = shortfall(total, dispatcher.budget.spent, dispatcher.options) or quota_shortfall(total, quota)
    return refusal or (f"It needs {lacking.problem}. {lacking.remedy}" if lacking and dispatcher.costs else None)


def plan_function(backend: Instruments, function: Callable[[Any], object]) -> "pd.DataFrame":
    """A row for each call of the function that needs the device."""
    rehearsal = Rehearsal()
    with RunContext(Entry(on_trial=True), rehearsal=rehearsal).active(), watch_progress(None):
        function(view_of(CheckedBackend(backend)))
    dispatcher, demands = circuit_dispatcher(backend), _charged(backend, rehearsal)
    rows, total = [_row(backend, "formula", usage, measures=True) for _, usage in rehearsal.by_formula], Usage()
    if dispatcher is None or not demands:
        return _frame(backend, rows or [_row(backend, "function", Usage(), measures=True)], None, None, None)
    context = demands[0].context
    for demand, estimate, resources in zip(demands, estimates(demands), planned_resources(demands), strict=True):
        own = demand.layout.dispatcher
        usage = own.budget.expected(own.account(demand.context), estimate)
        rows.append(_row(backend, demand.layout.template(demand.context).name, usage, measures=True) | resources)
        total += usage
    return _frame(backend, rows, context, None, _refusal(dispatcher, total, dispatcher.quota(context)))


def _row(backend: Instruments, kind: str, usage: Usage, *, measures: bool) -> dict[str, Any]:
    """NaN stands for what the backend cannot tell. One without a sampler predicts nothing."""
    dispatcher, shots, circuits = backend.dispatcher, float(usage.shots), float(usage.circuits)
    seconds, price = usage.qpu_seconds, math.nan if usage.price is None else usage.price
    if dispatcher and dispatcher.sampler.paid and usage.shots and not seconds:
        seconds = math.nan
    if dispatcher is None and measures and not (is_cheap(backend) or backend.simulator):
        shots = circuits = math.nan
        seconds = price = 0.0 if is_simulated(backend) else math.nan
    counts = {"circuits": circuits, "total_shots": shots}
    whole = {name: count if math.isnan(count) else int(count) for name, count in counts.items()}
    return {"kind": kind, "jobs": usage.jobs, **whole, "qpu_seconds": seconds, "price": price}


def _frame(
    backend: Instruments, rows: list[dict[str, Any]], context: RunContext | None, shots: int | None, refusal: str | None
) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(rows, columns=["kind", "jobs", "circuits", "total_shots", "qpu_seconds", "price", *RESOURCES])
    device = backend.dispatcher.describe(context) if backend.dispatcher and context else backend.name
    frame.attrs = {"device": device, "shots": shots, "refusal": refusal}
    return frame
