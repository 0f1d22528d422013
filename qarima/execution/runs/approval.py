"""The one decision before a run spends anything: plan all of it, fit it to the caps, and ask."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from qarima.base.errors import BackendError, BudgetError, warn
from qarima.base.progress import report_detail
from qarima.circuits.resources import largest
from qarima.execution.context import Rehearsal
from qarima.execution.devices.caps import caps_in_words, unenforceable_cap
from qarima.execution.journal.entry import shots_in_words
from qarima.execution.measuring.demands import planned_resources
from qarima.execution.measuring.instruments import is_simulated
from qarima.execution.options import chosen
from qarima.execution.results import Usage
from qarima.execution.runs.backend_run import BackendRun
from qarima.execution.runs.estimates import CostEstimate, Verdict, judge
from qarima.execution.runs.oversight import current_oversight
from qarima.execution.runs.plan import Plan, PlanLine, counted


@dataclass(frozen=True)
class Assessment:
    """What each backend's batches would cost, and whether the caps allow that."""

    costs: dict[BackendRun, list[CostEstimate]]
    """Only of the batches that need a device."""
    verdict: Verdict
    refusal: str | None
    errors: list[Exception]
    """Those that tasks raised in the rehearsal. What they would have asked for afterwards is not counted."""

    @property
    def capped(self) -> list[CostEstimate]:
        """Those that count against a budget."""
        return _capped(self.costs)

    def halvings(self, cost: CostEstimate) -> int:
        """How often a batch's shots are cut. A run that is refused is shown in full."""
        return self.verdict.halvings if cost.dispatcher.costs and not self.refusal else 0


def approve(runs: Sequence[BackendRun]) -> None:
    """Let the runs go on, or stop those that cost something. A mere replay needs no question and no device."""
    oversight = current_oversight()
    if not oversight.dry_run and not any(run.budget for run in runs):
        return
    assessment = assess(runs, everything=oversight.dry_run is not None)
    if not assessment.costs and not oversight.dry_run:
        return
    budgets = dict.fromkeys(run.budget for run in runs if run.budget)
    lines = tuple(_line(run, assessment) for run in runs if not run.error)
    noun = _noun([cost for own in assessment.costs.values() for cost in own])
    plan = Plan(lines, sum((budget.spent for budget in budgets), Usage()), assessment.refusal, noun)
    if not plan.refusal:
        _warn_of_cuts(assessment)
        _warn_of_copied_budget(assessment.capped)
    if oversight.dry_run:
        if errors := [run.error for run in runs if run.error]:
            raise errors[0]
        oversight.dry_run(plan)
    try:
        if plan.refusal:
            raise BudgetError(plan.refusal)
        if oversight.confirm and any(line.paid and line.tasks for line in lines):
            oversight.confirm(plan)
    except BudgetError as error:
        for run, own in assessment.costs.items():
            run.error = error if own[0].dispatcher.costs else None
        return
    _adopt(assessment)
    _collect_queued(assessment)


def assess(runs: Sequence[BackendRun], *, everything: bool, rehearsal: Rehearsal | None = None) -> Assessment:
    """Rehearse the batches that may cost something, or all. A backend that cannot say what they cost is stopped."""
    costs, errors = {}, []
    for run in runs:
        dispatcher = run.backend.dispatcher
        if run.error or dispatcher is None or not (dispatcher.costs or everything):
            continue
        try:
            report_detail("estimating the cost")
            rehearsed = [CostEstimate(run, batch, rehearsal) for batch in run.batches]
            errors += [error for cost in rehearsed for error in cost.errors]
            if own := [cost for cost in rehearsed if cost.demands]:
                _consult_device(own)
                costs[run] = own
        except BackendError as error:
            run.error = error
    verdict = judge(_capped(costs))
    return Assessment(costs, verdict, _refusal(_capped(costs), verdict), errors)


def _capped(costs: dict[BackendRun, list[CostEstimate]]) -> list[CostEstimate]:
    return [cost for own in costs.values() for cost in own if cost.dispatcher.costs]


def _consult_device(costs: list[CostEstimate]) -> tuple[float | None, list[Usage]]:
    """The answers are cached. Asking now lets a device that is out of reach fail alone."""
    return costs[0].quota, [cost.estimate(0) for cost in costs]


def _noun(costs: Sequence[CostEstimate]) -> str:
    return "fit" if all(task.kind == "fit" for cost in costs for task in cost.batch.tasks) else "task"


def _refusal(costs: list[CostEstimate], verdict: Verdict) -> str | None:
    for cost in costs:
        real = cost.dispatcher
        if reason := unenforceable_cap(cost.estimate(0), real.options, real.name, paid=real.sampler.paid):
            return reason
    if verdict.refusal is None:
        return None
    subject = counted("This", sum(cost.unfinished for cost in costs), _noun(costs))
    fewest = ", even with the fewest shots," if verdict.halvings else ""
    advice = dict.fromkeys(task.advice for cost in costs for task in cost.batch.tasks if task.advice)
    text = f"{subject}{fewest} needs {verdict.refusal.problem}. Nothing was submitted. {verdict.refusal.remedy}"
    return " ".join([text, *advice])


def _line(run: BackendRun, assessment: Assessment) -> PlanLine:
    backend, dispatcher, costs = run.backend, run.backend.dispatcher, assessment.costs.get(run)
    if not costs:
        left = 0 if dispatcher else sum(len(batch.members) for batch in run.batches)
        price = 0.0 if not left or is_simulated(backend) else None
        return PlanLine(
            run.label, backend.name, left, len(run.members) - left, None, None, Usage(price=price), False, ""
        )
    assert dispatcher is not None
    first, left = costs[0], sum(cost.unfinished for cost in costs)
    usage = sum((cost.expected(cost.estimate(assessment.halvings(cost))) for cost in costs), Usage())
    demands = [demand for cost in costs for demand in cost.demands] if current_oversight().dry_run else []
    return PlanLine(
        resources=largest(planned_resources(demands)),
        label=run.label,
        device=dispatcher.describe(first.context),
        tasks=left,
        finished=len(run.members) - left,
        circuit=chosen(first.options, "circuit").name,
        shots=first.shots(assessment.halvings(first)).overlaps,
        usage=usage,
        paid=dispatcher.sampler.paid,
        # With only a queued job left, what was spent shows that the device counts seconds.
        caps=caps_in_words(
            dispatcher.options, counts_seconds=bool(usage.qpu_seconds or first.budget.spent.qpu_seconds)
        ),
    )


def _warn_of_cuts(assessment: Assessment) -> None:
    verdict = assessment.verdict
    cuts = [cost.fewer_shots(verdict.halvings) for cost in assessment.capped]
    if verdict.cause_of_cuts and any(cuts):
        warn(
            f"With the default shots this needs {verdict.cause_of_cuts.problem}, and a plan keeps a fifth to spare. "
            f"It uses fewer: {shots_in_words(next(filter(None, cuts)))}. The results will be noisier."
        )
    if verdict.tight:
        warn(f"This needs {verdict.tight.problem}. That leaves so little to spare that it may stop early.")


def _warn_of_copied_budget(costs: Sequence[CostEstimate]) -> None:
    """Not an error, because a model that was pickled to be fitted another day is a copy too."""
    if any(cost.budget.origin.is_copy for cost in costs):
        warn(
            "This model or backend was pickled, or comes from another process, so it has only a copy of its budget. "
            "Each copy may spend up to the cap. To keep to one cap, fit in one process, as with n_jobs=1."
        )


def _adopt(assessment: Assessment) -> None:
    """Pin the shots, and tell each batch what is yet to come, from which its jobs get their limits."""
    to_come = Usage()
    for cost in reversed(assessment.capped):
        if fewer := cost.fewer_shots(assessment.halvings(cost)):
            cost.batch.entry.use_fewer_shots(fewer)
        to_come += replace(cost.estimate(assessment.halvings(cost)), price=0.0)
        cost.batch.planned = to_come


def _collect_queued(assessment: Assessment) -> None:
    """Until they are billed, the jobs of earlier runs count at their limits, and can leave no room for new ones."""
    for run, costs in assessment.costs.items():
        try:
            for collect in (collect for cost in costs for collect in cost.queued):
                collect()
        except BackendError as error:
            run.error = error
