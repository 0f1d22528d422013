"""What can be checked of an entry without its series. Each check yields what it finds wrong."""

import math
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from qarima.arima.polynomials import to_reflections
from qarima.audit.entries import MALFORMED, StoredEntry
from qarima.audit.frames import LINE_COLUMNS
from qarima.audit.jobs import StoredJob
from qarima.audit.replaying import Replays, instruments_of, measured_outside
from qarima.base.arrays import Floats
from qarima.base.errors import BackendError
from qarima.estimator.saved.schema import SavedOutcome
from qarima.execution.results import Estimate, Usage
from qarima.execution.runs.stepping import typical_length, usage_by_owner
from qarima.pipeline.measured.readout import as_reflections

# Lines are stored with six decimals.
_LINE_TOLERANCE = 2e-6
_READOUT_TOLERANCE, _ROUNDING = 1e-8, 1e-13
# AR coefficients are the negated terms of their polynomial.
_SIGNS = {"ar": -1.0, "ma": 1.0, "seasonal_ar": -1.0, "seasonal_ma": 1.0}


def problems_of_jobs(entry: StoredEntry) -> Iterator[str]:
    """The order of its own records, its counts and its lines."""
    yield from entry.unreadable
    yield from entry.log.disorder
    owners = {owner for part in entry.held_parts for owner in part.by_owner}
    missing = owners - {task.header.nonce for task in entry.tasks}
    if missing or [member.key for member in entry.members] != entry.header.members:
        yield "the entries of some of the fits that shared its jobs are missing"
    if entry.header.shared and entry.shared is None:
        yield "the entry that holds its jobs is missing"
    bad_results = [f"job {job.number} {problem}" for job in entry.done if (problem := _problem_of_result(job))]
    yield from bad_results or _problems_of_lines(entry)


class Outcomes:
    """Checks what any task's outcome says of its jobs."""

    def __init__(self, replays: Replays) -> None:
        self._replays = replays
        self._shares = cache(lambda entry: usage_by_owner(set(entry.parts.values())))
        self._problems_in_turn = cache(lambda holder: [*self._usage_in_turn(holder)])

    def problems(self, task: StoredEntry) -> Iterator[str]:
        """Whether its results are there, and whether it names their revision, their device and their cost."""
        if task.outcome is None:
            return
        outside = measured_outside(task)
        # A task that is handed the backend may catch the error of a lost job, and go on.
        if (task.is_fit or task.parts) and not (outside and task.parts) and not task.has_all_results:
            yield "it has an outcome, but not the results of all its jobs"
        devices = [holder.pins.get("description") for holder in task.holders]
        for name, values in {"revision": [task.header.revision], "device": devices}.items():
            if (stated := task.outcome.provenance.get(name)) not in (*values, None):
                yield f"the outcome has the {name} {stated!r}, and the jobs {values[-1]!r}"
        if outside:
            return
        if not task.owns_rows:
            yield from self._problems_in_turn(task.holders[-1])
            return
        # Its companions may have collected, or lost, a job of an abandoned part since.
        then = (self._shares(self._replays.entry(holder, task.outcome_line)) for holder in task.holders)
        recorded = sum((shares.get(task.header.nonce, Usage()) for shares in then), Usage())
        yield from _differences_of_usage(task.outcome.usage, recorded)

    def _usage_in_turn(self, holder: StoredEntry) -> Iterator[str]:
        """The share of a fit that failed is not stored, and any other task may also spend under other entries."""
        usages, entry = [task.outcome.usage for task in holder.tasks if task.outcome], self._replays.entry(holder)
        leeway = {"less": len(usages) < len(holder.tasks), "more": not holder.tasks[0].is_fit}
        total = sum(usages, Usage())
        # 0.2.0 left the bills of lost jobs out.
        if holder.may_have_parts or any(_differences_of_usage(total, holder.used, **leeway)):
            yield from _differences_of_usage(total, entry.usage_of(entry.steps), **leeway)


def reflections_read(holders: Iterable[StoredEntry]) -> Floats:
    """Every coefficient that these entries' readouts give, sorted."""
    readouts = []
    for holder in holders:
        readouts += [group.readouts() for group in holder.groups if group.has_readouts]
        calls = (job for job in holder.done if job.request.kind == "readouts" and not job.has_counts)
        readouts += [Estimate(*job.result()) for job in calls]
    return np.sort(np.concatenate([np.zeros(0), *(as_reflections(each).ravel() for each in readouts)]))


def is_read_directly(task: StoredEntry) -> bool:
    """Whether it is a fit each of whose AR and MA reflection coefficients is one readout in the journal.

    The paper's method optimises its coefficients, and a long series in a shared run averages several readouts.
    Only calibration can be done again without the fit.
    """
    fit, holder = task.header.fit, task.holders[-1]
    instruments = instruments_of(holder)
    if fit is None or fit.arguments.get("method") != "measured" or instruments is None or measured_outside(task):
        return False
    if holder.header.options.get("mitigation") not in (None, [], ["calibration"]):
        return False
    if task.owns_rows:
        own = (owned for part in task.parts for owned, _ in part.by_owner[task.header.nonce])
        return all(owned.form == 1 for owned in own if owned.asked["kind"] == "readouts")
    typical = typical_length([each.header.fit.length for each in holder.tasks if each.header.fit])
    never_repeated = instruments.cheap[1] or (holder.header.options | holder.header.fewer_shots).get("vqc_shots")
    return bool(never_repeated) or round(fit.length / typical) <= 1


def problems_of_coefficients(outcome: SavedOutcome, read: Floats) -> Iterator[str]:
    """Whether each candidate's polynomials are made of the coefficients in `read`."""
    for number, candidate in enumerate(outcome.candidates, start=1):
        for name, sign in _SIGNS.items():
            with np.errstate(all="ignore"):
                (reflections,) = to_reflections(np.append(1.0, sign * np.array(getattr(candidate, name)))[None])
            if not _are_among(reflections, read):
                yield f"the {name} coefficients of candidate {number} are not those that the readouts give"


def _are_among(reflections: Floats, read: Floats) -> bool:
    if not (np.abs(reflections) < 1).all():
        return False
    # Undoing a polynomial magnifies rounding errors by this much.
    tolerance = _READOUT_TOLERANCE + _ROUNDING / np.prod(1 - reflections**2)
    return bool((read.searchsorted(reflections + tolerance) > read.searchsorted(reflections - tolerance)).all())


def _problem_of_result(job: StoredJob) -> str | None:
    try:
        result = job.result()
    except MALFORMED:
        return "has a result that cannot be decoded"
    if not np.isfinite(result).all():
        return "has NaN or infinity in its result"
    if job.request.shots is None:
        return None
    if result.ndim != 2 or len(result) != job.request.shape[0]:
        return f"has counts of shape {result.shape} for {job.request.shape[0]:,} circuits"
    if (result < 0).any() or not np.allclose(result.sum(axis=1), job.request.shots, rtol=1e-9):
        return f"has counts that do not add up to its {job.request.shots:,} shots"
    return None


def _problems_of_lines(holder: StoredEntry) -> Iterator[str]:
    for group in holder.groups if any(job.lines for job in holder.done) else ():
        if group.lines is None or not group.can_be_refitted:
            continue
        stored = [getattr(group.lines, name) for name in LINE_COLUMNS]
        try:
            lines = group.fitted_lines(group.lines.known)
            same = np.allclose([getattr(lines, name) for name in LINE_COLUMNS], stored, rtol=0, atol=_LINE_TOLERANCE)
        except (*MALFORMED, BackendError):
            same = False
        if not same:
            yield f"the calibration of job {group.jobs[-1].number} is not the one that its counts give"


def _differences_of_usage(stored: Usage, jobs: Usage, *, less: bool = False, more: bool = False) -> Iterator[str]:
    """`less` and `more` say in which direction the stored usage may depart from that of the jobs."""
    for name in ("jobs", "circuits", "shots", "qpu_seconds", "price"):
        stated, recorded = getattr(stored, name), getattr(jobs, name)
        if stated is None or recorded is None or math.isclose(stated, recorded, rel_tol=1e-12, abs_tol=1e-6):
            continue
        if not (more if stated > recorded else less):
            yield f"the stored usage has {name} = {stated:,.10g}, and the jobs add up to {recorded:,.10g}"
