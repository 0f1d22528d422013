"""The calibration of entries of 0.1.0, which recorded neither its lines nor whether it calibrated."""

import numpy as np

from qarima.audit.calibration import ANSATZ, OVERLAP_CIRCUIT, Part
from qarima.audit.entries import StoredEntry
from qarima.audit.jobs import StoredJob
from qarima.base.errors import BackendError
from qarima.execution.compat.revisions import ShotPolicyOfRevision1

_RULES = ShotPolicyOfRevision1()
# Rows that follow the known values this closely, in most of an entry's jobs, do not do so by chance.
_CONVINCING_CORRELATION = 0.8


def derived_parts(entry: StoredEntry) -> list[Part]:
    """A part for each job, with lines where the rules of 0.1.0 and the counts leave no doubt about them."""
    parts = [Part([job], entry.lanes(job), None) for job in entry.done if job.has_counts]
    known_in = _known_circuits_by_rule(entry, parts)
    if not known_in or entry.header.options.get("calibrate") is False:
        return parts
    if np.median([_correlation(part, known) for part, known in known_in.items()]) < _CONVINCING_CORRELATION:
        return parts
    for part, known in known_in.items():
        try:
            part.lines = part.fitted_lines(known)
        except BackendError:  # The signal was too weak, and the fit stopped here for the same reason.
            break
    return parts


def _known_circuits_by_rule(entry: StoredEntry, parts: list[Part]) -> dict[Part, int]:
    """How many would have led each job. It is empty if some job has no room for them."""
    known_in, after_full_job = {}, False
    for part in parts:
        (job,) = part.jobs
        rows, sets = job.request.shape[0], _most_sets(entry, job)
        is_ansatz, full = ANSATZ.fullmatch(part.kind), sets is not None and rows >= sets * part.lanes
        if not (is_ansatz or OVERLAP_CIRCUIT.fullmatch(part.kind)):
            return {}
        fewest = _RULES.known_readouts(0) if is_ansatz else _RULES.known_overlaps(0, 0, 0)
        # A call that was split took its number from all its rows, or spread one set over several jobs.
        if sets is not None and (full or after_full_job):
            certain = sets >= 2 * fewest and (is_ansatz or _RULES.known_overlaps(sets, 0, 0) == fewest)
        else:
            certain = True
        after_full_job = full
        if not certain:
            continue
        if rows <= fewest * part.lanes:
            return {}
        if known := fewest if is_ansatz else _known_overlaps(rows // part.lanes):
            known_in[part] = known
    return known_in


def _most_sets(entry: StoredEntry, job: StoredJob) -> int | None:
    """The most rows that each lane could take in such a job, if there was a limit."""
    rows = entry.pins.get(f"rows {job.request.kind} {job.request.shots}")
    return None if rows is None else int(rows) // entry.lanes(job)


def _known_overlaps(sets: int) -> int | None:
    """The number of known circuits that the rule gives for the rows that they leave in a lane."""
    return next((known for known in range(sets + 1) if _RULES.known_overlaps(sets - known, 0, 0) == known), None)


def _correlation(part: Part, known: int) -> float:
    true, measured, _ = part.known_circuits(known)
    if OVERLAP_CIRCUIT.fullmatch(part.kind):  # All lanes run the same circuits, and their mean is less noisy.
        true, measured = true.mean(axis=1), measured.mean(axis=1)
    return float(np.corrcoef(true.ravel(), measured.ravel())[0, 1]) if np.ptp(measured) else 0.0
