"""The one decision before a run spends anything: plan all of it, fit it to the caps, and ask."""

from collections.abc import Sequence
from dataclasses import replace

from qarima.base.errors import BackendError, BudgetError, warn
from qarima.base.progress import report_detail
from qarima.estimator.measuring import Assignment, Batch
from qarima.estimator.planning import Rehearsed, Verdict, judge
from qarima.execution import Usage
from qarima.execution.backend import is_simulated
from qarima.execution.devices.budget import Budget
from qarima.execution.devices.caps import caps_in_words, unenforceable_cap
from qarima.execution.journal.entry import shots_in_words
from qarima.execution.runs.plan import Plan, PlanLine

_Parts = dict[Assignment, dict[Batch, Rehearsed]]


def approve(assignments: Sequence[Assignment], budget: Budget) -> None:
    """Let the assignments run, or stop those that cost something. A mere replay needs no question and no device."""
    parts = _rehearsed(assignments, everything=budget.dry_run is not None)
    if not parts and not budget.dry_run:
        return
    costly = {one: own for one, own in parts.items() if one.backend.dispatcher and one.backend.dispatcher.costs}
    verdict = judge([part for own in costly.values() for part in own.values()])
    refusal = _refusal(costly, verdict)
    halvings = 0 if refusal else verdict.halvings
    lines = [_line(one, parts.get(one, {}), halvings if one in costly else 0) for one in assignments if not one.error]
    plan = Plan(tuple(lines), budget.spent, refusal)
    if not refusal:
        _warn_of_cuts(costly, verdict)
        _warn_of_copied_budget(costly)
    if budget.dry_run:
        if errors := [one.error for one in assignments if one.error]:
            raise errors[0]
        budget.dry_run(plan)
    try:
        if refusal:
            raise BudgetError(refusal)
        if budget.confirm and any(line.paid and line.fits for line in lines):
            budget.confirm(plan)
    except BudgetError as error:
        for assignment in costly:
            assignment.error = error
        return
    _adopt(costly, halvings)


def _rehearsed(assignments: Sequence[Assignment], *, everything: bool) -> _Parts:
    """The batches that have jobs left. A backend that cannot even say what they cost is stopped here."""
    parts: _Parts = {}
    for assignment in assignments:
        dispatcher = assignment.backend.dispatcher
        if assignment.error or dispatcher is None or not (dispatcher.costs or everything):
            continue
        try:
            own = {batch: Rehearsed(batch.fits, dispatcher, batch.entry) for batch in assignment.unfinished()}
            report_detail("estimating the cost")
            # Fits that measure nothing, such as that of a straight line, are free.
            if own := {batch: part for batch, part in own.items() if part.demands}:
                _consult_device(list(own.values()))
                parts[assignment] = own
        except BackendError as error:
            assignment.error = error
    return parts


def _consult_device(parts: list[Rehearsed]) -> tuple[float | None, list[Usage]]:
    """The answers are cached. Routine now lets a device that is out of reach fail alone."""
    return parts[0].quota, [part.estimate(0) for part in parts]


def _refusal(costly: _Parts, verdict: Verdict) -> str | None:
    parts = [part for own in costly.values() for part in own.values()]
    for part in parts:
        real = part.dispatcher
        if reason := unenforceable_cap(part.estimate(0), real.options, real.name, paid=real.sampler.paid):
            return reason
    if verdict.refusal is None:
        return None
    fits = [fit for part in parts for fit in part.fits]
    subject = "This fit" if len(fits) == 1 else f"This run of {len(fits):,} fits"
    fewest = ", even with the fewest shots," if verdict.halvings else ""
    text = f"{subject}{fewest} needs {verdict.refusal.problem}. Nothing was submitted. {verdict.refusal.remedy}"
    if any(fit.settings.method == "paper" for fit in fits):
        text += ' The paper\'s method sends a job for every loss evaluation, and method="measured" takes five in all.'
    return text


def _line(assignment: Assignment, parts: dict[Batch, Rehearsed], halvings: int) -> PlanLine:
    backend, dispatcher = assignment.backend, assignment.backend.dispatcher
    if not parts:
        left = 0 if dispatcher else sum(len(batch.members) for batch in assignment.batches)
        price = 0.0 if not left or is_simulated(backend) else None
        finished = len(assignment.members) - left
        return PlanLine(assignment.label, backend.name, left, finished, None, None, Usage(price=price), False, "")
    assert dispatcher is not None
    first, left = next(iter(parts.values())), sum(len(part.fits) for part in parts.values())
    usage = sum((part.expected(halvings) for part in parts.values()), Usage())
    return PlanLine(
        label=assignment.label,
        device=dispatcher.describe(first.context),
        fits=left,
        finished=len(assignment.members) - left,
        circuit=first.options.circuit,
        shots=first.shots(halvings).overlaps,
        usage=usage,
        paid=dispatcher.sampler.paid,
        caps=caps_in_words(dispatcher.options, counts_seconds=bool(usage.qpu_seconds)),
    )


def _warn_of_cuts(costly: _Parts, verdict: Verdict) -> None:
    cuts = [part.fewer_shots(verdict.halvings) for own in costly.values() for part in own.values()]
    if verdict.cause_of_cuts and any(cuts):
        warn(
            f"With the default shots this needs {verdict.cause_of_cuts.problem}, and a plan keeps a fifth to spare. "
            f"It uses fewer: {shots_in_words(next(filter(None, cuts)))}. The results will be noisier."
        )
    if verdict.tight:
        warn(f"This needs {verdict.tight.problem}. That leaves so little to spare that it may stop early.")


def _warn_of_copied_budget(costly: _Parts) -> None:
    """Not an error, because a model that was pickled to be fitted another day is a copy too."""
    if any(part.dispatcher.budget.origin.is_copy for own in costly.values() for part in own.values()):
        warn(
            "This model or backend was pickled, or comes from another process, so it has only a copy of its budget. "
            "Each copy may spend up to the cap. To keep to one cap, fit in one process, as with n_jobs=1."
        )


def _adopt(costly: _Parts, halvings: int) -> None:
    """Pin the shots, and tell each batch what is yet to come, from which its jobs get their limits."""
    to_come = Usage()
    for own in reversed(costly.values()):
        for batch, part in reversed(own.items()):
            if fewer := part.fewer_shots(halvings):
                batch.entry.use_fewer_shots(fewer)
            to_come += replace(part.estimate(halvings), price=0.0)
            batch.planned = to_come
