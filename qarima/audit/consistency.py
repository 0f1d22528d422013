"""What can be checked of an entry without its series. Each check yields what it finds wrong."""

import math
from collections.abc import Iterator

import numpy as np

from qarima.arima.polynomials import to_reflections
from qarima.audit.calibration import ANSATZ, recorded_parts
from qarima.audit.entries import MALFORMED, StoredEntry
from qarima.audit.frames import LINE_COLUMNS
from qarima.audit.jobs import StoredJob
from qarima.audit.replaying import instruments_of
from qarima.base.arrays import Floats
from qarima.base.errors import BackendError
from qarima.estimator.saved.schema import SavedOutcome
from qarima.execution.results import Estimate, Usage
from qarima.execution.runs.stepping import typical_length
from qarima.pipeline.measured.readout import as_reflections

# Lines are stored with six decimals.
_LINE_TOLERANCE = 2e-6
_READOUT_TOLERANCE, _ROUNDING = 1e-8, 1e-13
# AR coefficients are the negated terms of their polynomial.
_SIGNS = {"ar": -1.0, "ma": 1.0, "seasonal_ar": -1.0, "seasonal_ma": 1.0}


def problems_of_jobs(holder: StoredEntry) -> Iterator[str]:
    """The order of the records, the counts, the lines, and the usage that the outcomes state."""
    yield from holder.unreadable
    yield from holder.log.disorder
    if [member.key for member in holder.members] != holder.header.members:
        yield "the entries of some of the fits that shared its jobs are missing"
    if holder.header.shared:
        yield "the entry that holds its jobs is missing"
    if any(fit.outcome for fit in holder.fits) and holder.last_statuses != {"done"}:
        yield "it has an outcome, but not the results of all its jobs"
    bad_results = [f"job {job.number} {problem}" for job in holder.done if (problem := _problem_of_result(job))]
    yield from bad_results or _problems_of_lines(holder)
    yield from _problems_of_usage(holder)


def problems_of_provenance(fit: StoredEntry, outcome: SavedOutcome) -> Iterator[str]:
    """Whether the outcome names the revision and the device that the jobs ran under."""
    recorded = {"revision": fit.header.revision, "device": fit.holder.pins.get("description")}
    for name, value in recorded.items():
        if outcome.provenance.get(name) not in (value, None):
            yield f"the outcome has the {name} {outcome.provenance[name]!r}, and the jobs {value!r}"


def reflections_read(holder: StoredEntry) -> Floats:
    """Every coefficient that the entry's readouts give, sorted."""
    readouts = [part.readouts() for part in recorded_parts(holder) if ANSATZ.fullmatch(part.kind)]
    readouts += [Estimate(*job.result()) for job in holder.done if job.request.kind == "readouts"]
    return np.sort(np.concatenate([np.zeros(0), *(as_reflections(each).ravel() for each in readouts)]))


def fits_read_directly(holder: StoredEntry) -> list[StoredEntry]:
    """The fits each of whose AR and MA reflection coefficients is one readout in the journal.

    The paper's method optimises its coefficients, and a long series in a shared run averages several readouts.
    """
    instruments, stored = instruments_of(holder), {fit: fit.header.fit for fit in holder.fits if fit.header.fit}
    if instruments is None or instruments.mixed or not stored:
        return []
    typical = typical_length([fit.length for fit in stored.values()])
    never_repeated = instruments.cheap[1] or (holder.header.options | holder.header.fewer_shots).get("vqc_shots")
    return [
        entry
        for entry, fit in stored.items()
        if fit.arguments.get("method") == "measured" and (never_repeated or round(fit.length / typical) <= 1)
    ]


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
    for part in recorded_parts(holder):
        if part.lines is None:
            continue
        stored = [getattr(part.lines, name) for name in LINE_COLUMNS]
        try:
            lines = part.fitted_lines(part.lines.known)
            same = np.allclose([getattr(lines, name) for name in LINE_COLUMNS], stored, rtol=0, atol=_LINE_TOLERANCE)
        except (*MALFORMED, BackendError):
            same = False
        if not same:
            yield f"the calibration of job {part.jobs[-1].number} is not the one that its counts give"


def _problems_of_usage(holder: StoredEntry) -> Iterator[str]:
    """The share of a fit that failed is not stored, so the others may then add up to less."""
    usages = [Usage(**fit.outcome.usage.model_dump()) for fit in holder.fits if fit.outcome]
    instruments = instruments_of(holder)
    if not usages or (instruments and instruments.mixed):
        return
    total = sum(usages, Usage())
    for name in ("jobs", "circuits", "shots", "qpu_seconds", "price"):
        stated, recorded = getattr(total, name), getattr(holder.used, name)
        if stated is None or recorded is None or math.isclose(stated, recorded, rel_tol=1e-12, abs_tol=1e-6):
            continue
        if stated > recorded or len(usages) == len(holder.fits):
            yield f"the stored usage has {name} = {stated:,.10g}, and the jobs add up to {recorded:,.10g}"
