"""The checks of what a paid or queued sampler promises. Each runs one small job, through the budget.

They bypass the journal, since a replay would test nothing.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from numbers import Real

import numpy as np

from qarima.base.arrays import Floats
from qarima.execution import BackendError, Job, JobLostError, QueuedSampler, Sampler, Usage, ansatz_template
from qarima.execution.context import RunContext
from qarima.execution.devices import tariff
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.devices.jobs import Work, run_jobs
from qarima.execution.devices.spending import authorise
from qarima.testing.probe import CheckFailedError, CheckSkippedError, Probe

_TEMPLATE = ansatz_template(1, 1)
# The margin that a plan allows itself.
_PRICE_MARGIN = 1.2
_DOUBLINGS = 8


def prices(probe: Probe) -> None:
    """Estimates are sound, grow with the work, and agree with the bill."""
    dispatcher, context = _dispatcher(probe), RunContext()
    work = _small_job(probe, dispatcher, context)
    for sizes in _growing_sizes(dispatcher, context, work.shots):
        with dispatcher.using_sampler(context) as sampler:
            seconds = {size: sampler.estimate_seconds(_TEMPLATE, *size) for size in sizes}
            dollars = {size: sampler.estimate_price(_TEMPLATE, *size) for size in sizes}
        known = {size: price for size, price in dollars.items() if price is not None}
        _require_sound("estimate_seconds", seconds)
        _require_sound("estimate_price", known)
        if sampler.paid and known and not any(known.values()):
            raise CheckFailedError(
                "The sampler is paid, but estimate_price gives 0, so max_price would never stop it. Return None for a "
                "price that is unknown."
            )
    if not known:
        raise CheckSkippedError("The sampler states no price." + " It cannot keep to max_price." * sampler.paid)

    estimate = dispatcher.estimate(context, _TEMPLATE, len(work.parameters), work.shots)
    (landed,) = run_jobs(dispatcher, context, _TEMPLATE, [work])
    if any(charge.job_id for charge in context.entry.charges.values()):
        dispatcher.settle(context.entry)
    (charge,) = context.entry.charges.values()
    if charge.job_id:
        raise CheckSkippedError("The estimates are sound, but the bill to compare them with is still pending.")
    _require_agreement(sampler, estimate, context.entry.with_late_bills(landed.usage))


def reattaching(probe: Probe) -> None:
    """A new sampler finds a job by its tag, and collects it."""
    first, context = _dispatcher(probe), RunContext()
    if not isinstance(first.sampler, QueuedSampler):
        raise CheckSkippedError("The sampler is not a QueuedSampler.")
    work, entry = _small_job(probe, first, context), context.entry
    tag, unused_tag = (entry.tag(entry.next_step({})) for _ in range(2))
    job = Job(_TEMPLATE, work.parameters, work.shots, work.seed, tag)
    _require_not_found(first, context, job)

    estimate = first.estimate(context, _TEMPLATE, len(work.parameters), work.shots)
    opened = authorise(first, context, tag, estimate, estimate)
    if opened.most and estimate.qpu_seconds:
        job = replace(job, max_seconds=opened.most.qpu_seconds)
    with first.using_sampler(context):
        first.sampler.submit(job)

    # It shares the context, as a resumed fit keeps its pins.
    second = _dispatcher(probe)
    assert isinstance(second.sampler, QueuedSampler)
    with second.using_sampler(context):
        job_id = second.sampler.find(job)
    if not job_id:
        if not second.sampler.paid:
            raise CheckSkippedError("A new sampler does not find the job. The device is free, so it would run again.")
        raise CheckFailedError(
            "A new sampler does not find a job that was submitted, so a resumed run would pay for it twice. Store "
            "job.tag with the vendor, not in the sampler, and look among waiting jobs too."
        )
    try:
        with second.using_sampler(context):
            counts, bill = second.sampler.collect(job, job_id)
    except JobLostError:
        raise
    except BackendError as error:
        raise CheckFailedError(
            f"A new sampler cannot collect the job that it found: {error}. `collect` must need only the job and its id."
        ) from None
    second.budget.charge(second.account(context), tag, tariff.billed(second.sampler, opened, bill, job_id))
    _require_own_counts(np.asarray(counts, dtype=np.float64), job)
    _require_not_found(second, context, replace(job, tag=unused_tag))


DEVICE_CHECKS: tuple[Callable[[Probe], None], ...] = (prices, reattaching)


def _dispatcher(probe: Probe) -> Dispatcher:
    dispatcher = probe.build(shots=probe.shots).dispatcher
    if dispatcher is None:
        raise CheckSkippedError("The backend has no sampler.")
    return dispatcher


def _small_job(probe: Probe, dispatcher: Dispatcher, context: RunContext) -> Work:
    """Rows that give 1 and 0 in turn, which no other job of the suite does."""
    shots = min(probe.shots, dispatcher.sampler.limits.shots or probe.shots)
    rows = min(2 * dispatcher.lanes(context, _TEMPLATE), dispatcher.capacity(context, _TEMPLATE, shots))
    return Work(np.resize(np.array([math.pi, 0.0]), (rows, 1)), shots, seed=0)


def _growing_sizes(dispatcher: Dispatcher, context: RunContext, shots: int) -> list[list[tuple[int, int]]]:
    """Two series of (rows, shots) that one job can take: with ever more rows, and with ever more shots."""
    lanes, capacity = dispatcher.lanes(context, _TEMPLATE), dispatcher.capacity(context, _TEMPLATE, shots)
    more_rows = {(min(lanes << doublings, capacity), shots) for doublings in range(_DOUBLINGS)}
    more_shots = {(lanes, max(shots >> halvings, 1)) for halvings in range(_DOUBLINGS)}
    return [sorted(more_rows), sorted(more_shots)]


def _require_sound(method: str, estimates: dict[tuple[int, int], float]) -> None:
    said = {size: f"{value!r} for {size[0]} rows of {size[1]} shots" for size, value in estimates.items()}
    for size, value in estimates.items():
        if not isinstance(value, Real) or not math.isfinite(value) or value < 0:
            raise CheckFailedError(f"{method} gives {said[size]}. It must be a finite number, and not negative.")
    for less, more in pairwise(estimates):
        if estimates[more] < estimates[less] * (1 - 1e-9):
            raise CheckFailedError(
                f"{method} falls with more work: {said[less]}, but {said[more]}. Estimate the whole call, not a "
                "row or a shot."
            )


def _require_agreement(sampler: Sampler, estimate: Usage, billed: Usage) -> None:
    """A job may take another time than predicted. Only a price that its real time does not explain is a fault."""
    if estimate.price is None or billed.price is None:
        raise CheckSkippedError("The price of the job that was to be compared is unknown.")
    fair = [estimate.price, tariff.lasting(sampler, estimate, billed.qpu_seconds).price or 0.0]
    if estimate.qpu_seconds and billed.qpu_seconds:
        fair.append(estimate.price * billed.qpu_seconds / estimate.qpu_seconds)
    if not min(fair) / _PRICE_MARGIN <= billed.price <= max(fair) * _PRICE_MARGIN:
        raise CheckFailedError(
            f"A job was estimated at ${estimate.price:.4g}, but its usage records ${billed.price:.4g}. estimate_price "
            "and the Bill must follow one tariff, in US dollars, with any fee for each task."
        )


def _require_not_found(dispatcher: Dispatcher, context: RunContext, job: Job) -> None:
    assert isinstance(dispatcher.sampler, QueuedSampler)
    with dispatcher.using_sampler(context):
        found = dispatcher.sampler.find(job)
    if found:
        raise CheckFailedError(
            f"`find` gives {found!r} for a tag that was never submitted, so a resumed run would take another job's "
            "counts. Match job.tag exactly, and return None if no job has it."
        )


def _require_own_counts(counts: Floats, job: Job) -> None:
    rows = len(job.parameters)
    whole = counts.shape == (rows, 2) and np.allclose(counts.sum(axis=1), job.shots)
    # Uncalibrated counts of a noisy device are far from ideal, but they lean the right way.
    if not whole or counts[np.arange(rows), (job.parameters[:, 0] > 0).astype(int)].mean() < 0.6 * job.shots:
        raise CheckFailedError(
            "A new sampler collected counts that are not the job's. `find` must return the id of the job with this "
            "tag, and `collect` must read that job's rows in order."
        )
