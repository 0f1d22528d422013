"""Whether the next job may be submitted, and how much it may take."""

from dataclasses import replace

from qarima.base.errors import BudgetError
from qarima.execution.context import RunContext
from qarima.execution.devices import tariff
from qarima.execution.devices.caps import quota_shortfall, shortfall, unenforceable_cap
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.devices.queued import QueuedSampler
from qarima.execution.journal.charges import Charge
from qarima.execution.results import Usage

# Until a device has sent one bill, its jobs overlap only if the caps would hold with bills this many times too high.
_UNPROVEN_MARGIN = 10


class OpenBillsError(BudgetError):
    """A job does not fit beside the most that open bills may come to, though it would beside what is expected."""


def authorise(dispatcher: Dispatcher, context: RunContext, tag: str, estimate: Usage, rest_of_call: Usage) -> Charge:
    """Open a job's charge, if the user, the caps and the quota all allow it.

    `rest_of_call` is the estimate for this job and the later ones of its call, without which it would be of no use.
    """
    budget, options, paid = dispatcher.budget, dispatcher.options, dispatcher.sampler.paid
    if refusal := unenforceable_cap(estimate, options, dispatcher.name, paid=paid):
        raise BudgetError(refusal)
    if context.approve and (estimate.qpu_seconds or paid):
        approve, context.approve = context.approve, None
        approve(context.usage.qpu_seconds)
    dispatcher.settle(context.entry)
    quota, account = dispatcher.quota(context), dispatcher.account(context)
    with budget.lock:
        needed = budget.expected(account, rest_of_call)
        if lacking := shortfall(needed, budget.held, options) or quota_shortfall(needed, quota):
            jobs = "The next job needs" if needed.jobs == 1 else f"The next {needed.jobs:,} jobs need"
            hopeless = shortfall(needed, budget.spent, options) or quota_shortfall(needed, quota)
            kind = BudgetError if hopeless else OpenBillsError
            raise kind(
                f"{jobs} {lacking.problem}.{_explanation(dispatcher, account, rest_of_call)} "
                f"{'It was' if needed.jobs == 1 else 'They were'} not submitted. {lacking.remedy}"
            )
        cost = budget.expected(account, estimate)
        planned = budget.expected(account, context.planned).qpu_seconds
        most = _most_for_job(dispatcher, cost, max(planned, needed.qpu_seconds))
        charge = Charge(cost, estimate, most)
        if dispatcher.costs:
            budget.charge(account, tag, charge)
    context.planned = replace(context.planned, qpu_seconds=max(context.planned.qpu_seconds - estimate.qpu_seconds, 0))
    return charge


def may_overlap(dispatcher: Dispatcher, context: RunContext, whole_call: Usage) -> bool:
    """Whether a job may be submitted before the one ahead of it has been billed."""
    budget = dispatcher.budget
    if budget.has_final_bill(dispatcher.account(context)) or not isinstance(dispatcher.sampler, QueuedSampler):
        return True
    uncertain = replace(whole_call, shots=0)
    return shortfall(uncertain, budget.spent, dispatcher.options, _UNPROVEN_MARGIN) is None


def seconds_left(dispatcher: Dispatcher) -> float:
    """The QPU time that the caps leave, with each open bill at the most that it may come to."""
    options, held, per_minute = dispatcher.options, dispatcher.budget.held, dispatcher.sampler.price_per_minute
    left = options.max_qpu_seconds - held.qpu_seconds
    if options.max_price is not None and per_minute:
        left = min(left, (options.max_price - (held.price or 0.0)) * 60 / per_minute)
    return max(left, 0.0)


def _most_for_job(dispatcher: Dispatcher, cost: Usage, seconds_to_come: float) -> Usage:
    """The job's expected cost, and a share of the time that the caps leave to spare.

    It gets half of that, since its bill may still be open when the next job or the next call is due. A job that is
    most of the work may get more, so that it is not stopped at a ratio of bill to estimate that the run could afford.
    """
    if not cost.qpu_seconds:
        return cost
    options, held, per_minute = dispatcher.options, dispatcher.budget.held, dispatcher.sampler.price_per_minute
    share = cost.qpu_seconds / seconds_to_come
    spare = options.max_qpu_seconds - held.qpu_seconds - seconds_to_come
    if options.max_price is not None and per_minute:
        spare_dollars = options.max_price - (held.price or 0.0) - (cost.price or 0.0) / share
        spare = min(spare, spare_dollars * 60 / per_minute)
    spare = max(spare, 0.0)
    extra = max(spare / 2, min(share * spare, _UNPROVEN_MARGIN * cost.qpu_seconds))
    return tariff.lasting(dispatcher.sampler, cost, cost.qpu_seconds + extra)


def _explanation(dispatcher: Dispatcher, account: str, estimate: Usage) -> str:
    """Why the figures in a refusal are higher than the plan's."""
    budget, text = dispatcher.budget, ""
    expected = budget.expected(account, estimate)
    ratios = [(getattr(expected, name) or 0) / (getattr(estimate, name) or 1e300) for name in ("qpu_seconds", "price")]
    if max(ratios) >= 1.05:
        text += f" Bills have been up to {max(ratios):.1f} times their estimates."
    if pending := budget.pending(account):
        text += (
            f" The bills of {len(pending)} of its jobs are pending, and count at their limits until they are settled."
        )
    return text
