"""The checks of what a paid or queued sampler promises. Each runs one small job, through the budget.

They bypass the user's journal, since a replay would test nothing.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NoReturn

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import BudgetError, QarimaError, located
from qarima.circuits.templates import ansatz_template
from qarima.execution import Bill, Job, JobLostError, QueuedSampler, Routine, Sampler, Task, Usage, ask_samples
from qarima.execution.devices.dispatch import Dispatcher
from qarima.testing.probe import Check, CheckFailedError, CheckSkippedError, Probe, on_sampler

_TEMPLATE = ansatz_template(1, 1)
# The margin that a plan allows itself.
_PRICE_MARGIN = 1.2
_DOUBLINGS = 8


class _InterruptedError(QarimaError):
    """Stands for a process that ends after it has submitted a job, before it can note the id."""


@dataclass
class _SmallJob(Task[Integers]):
    """Rows that give 1 and 0 in turn, which no other job of the suite does."""

    rows: int
    shots: int

    def steps(self) -> Routine[Integers]:
        return ask_samples(_TEMPLATE, np.resize([math.pi, 0.0], (self.rows, 1)), self.shots)


def prices(probe: Probe) -> None:
    """Estimates are sound, grow with the work, and agree with the bill."""
    real = probe.dispatcher()
    sampler, job = real.sampler, _small_job(probe, real.sampler)
    for sizes in _growing_sizes(sampler, job.shots):
        dollars = {size: sampler.estimate_price(_TEMPLATE, *size) for size in sizes}
        known = {size: price for size, price in dollars.items() if price is not None}
        _require_sound("estimate_seconds", {size: sampler.estimate_seconds(_TEMPLATE, *size) for size in sizes})
        _require_sound("estimate_price", known)
        if sampler.paid and known and not any(known.values()):
            raise CheckFailedError(
                "The sampler is paid, but estimate_price gives 0, so max_price would never stop it. Return None for a "
                "price that is unknown."
            )
    if not known:
        raise CheckSkippedError("The sampler states no price." + " It cannot keep to max_price." * sampler.paid)

    # A plan would not do: it has learnt from the suite's bills, and so hides a wrong estimate.
    size = _TEMPLATE, job.rows, job.shots
    estimate = Usage(qpu_seconds=sampler.estimate_seconds(*size), price=sampler.estimate_price(*size))
    on_sampler(real).run([job], on_error="raise")
    if real.budget.has_pending:
        raise CheckSkippedError("The estimates are sound, but the bill to compare them with is still pending.")
    _require_agreement(sampler, estimate, job.usage)


def reattaching(probe: Probe) -> None:
    """A new sampler finds a job by its tag, and collects it."""
    first = probe.dispatcher()
    if not isinstance(sampler := first.sampler, QueuedSampler):
        raise CheckSkippedError("The sampler is not a QueuedSampler.")
    small_job, submit, submitted = _small_job(probe, sampler), sampler.submit, []

    def submit_and_stop(job: Job) -> NoReturn:
        _require_not_found(sampler.find(job))
        submitted.append(submit(job))
        raise _InterruptedError

    with TemporaryDirectory() as folder:
        journal = Path(folder, "journal.jsonl")
        try:
            with _replacing(sampler, submit=submit_and_stop), suppress(_InterruptedError):
                on_sampler(first, journal).measure(small_job.steps())
            if submitted:  # A plan submits nothing.
                _resume(probe.dispatcher(), journal, small_job)
        except BudgetError as error:  # Its note would send the user to a journal that is gone.
            raise BudgetError(str(error)) from None


DEVICE_CHECKS: tuple[Check, ...] = (prices, reattaching)


def _resume(second: Dispatcher, journal: Path, small_job: _SmallJob) -> None:
    """Run the job again on a new sampler, and stop short of paying twice."""
    sampler = second.sampler
    assert isinstance(sampler, QueuedSampler)
    find, collect = sampler.find, sampler.collect

    def not_found(job: Job) -> NoReturn:
        if not sampler.paid:
            raise CheckSkippedError("A new sampler does not find the job. The device is free, so it would run again.")
        raise CheckFailedError(
            "A new sampler does not find a job that was submitted, so a resumed run would pay for it twice. Store "
            "job.tag with the vendor, not in the sampler, and look among waiting jobs too."
        )

    def collect_and_check(job: Job, job_id: str) -> tuple[Integers, float | Bill]:
        try:
            counts, bill = collect(job, job_id)
        except JobLostError:
            raise
        except Exception as error:
            raise CheckFailedError(
                f"A new sampler cannot collect the job that it found: {located(error)} `collect` must need only the "
                "job and its id."
            ) from None
        _require_own_counts(np.asarray(counts, dtype=np.float64), job)
        _require_not_found(find(replace(job, tag=f"{job.tag}0")))
        return counts, bill

    with _replacing(sampler, find=lambda job: find(job) or not_found(job), submit=not_found, collect=collect_and_check):
        on_sampler(second, journal).measure(small_job.steps())


@contextmanager
def _replacing(sampler: Sampler, **methods: Callable[..., Any]) -> Iterator[None]:
    """Change the sampler itself for a while, since one inside a wrapper would not see the run's pins."""
    own = vars(sampler)
    before = {name: own[name] for name in methods.keys() & own.keys()}
    own.update(methods)
    try:
        yield
    finally:
        for name in methods:
            del own[name]
        own.update(before)


def _small_job(probe: Probe, sampler: Sampler) -> _SmallJob:
    shots, lanes = min(probe.shots, sampler.limits.shots or probe.shots), sampler.lanes(_TEMPLATE)
    return _SmallJob(2 * lanes if _takes(sampler, 2 * lanes, shots) else lanes, shots)


def _growing_sizes(sampler: Sampler, shots: int) -> list[list[tuple[int, int]]]:
    """Two series of (rows, shots) that one job can take: with ever more rows, and with ever more shots."""
    lanes = sampler.lanes(_TEMPLATE)
    more_rows = [(lanes << doublings, shots) for doublings in range(_DOUBLINGS)]
    more_shots = {(lanes, max(shots >> halvings, 1)) for halvings in range(_DOUBLINGS)}
    return [[size for size in more_rows if _takes(sampler, *size)], sorted(more_shots)]


def _takes(sampler: Sampler, rows: int, shots: int) -> bool:
    most = sampler.max_rows(_TEMPLATE, shots)
    return most is None or rows <= most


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
    overtime = (billed.qpu_seconds - estimate.qpu_seconds) / 60 * sampler.price_per_minute
    fair = [estimate.price, estimate.price + overtime]
    if estimate.qpu_seconds and billed.qpu_seconds:
        fair.append(estimate.price * billed.qpu_seconds / estimate.qpu_seconds)
    if not min(fair) / _PRICE_MARGIN <= billed.price <= max(fair) * _PRICE_MARGIN:
        raise CheckFailedError(
            f"A job was estimated at ${estimate.price:.4g}, but its usage records ${billed.price:.4g}. estimate_price "
            "and the Bill must follow one tariff, in US dollars, with any fee for each task."
        )


def _require_not_found(found: str | None) -> None:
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
