"""The calibration of entries of 0.1.0, which recorded neither its lines nor whether it calibrated."""

from functools import cached_property

import numpy as np

from qarima.audit.calibration import ANSATZ, OVERLAP_CIRCUIT, JobGroup
from qarima.audit.entries import StoredEntry
from qarima.audit.jobs import StoredJob
from qarima.base.errors import BackendError
from qarima.execution.compat.revisions import ShotPolicyOfRevision1

_RULES = ShotPolicyOfRevision1()
# Rows that follow the known values this closely, in most of an entry's jobs, do not do so by chance.
_CONVINCING_CORRELATION = 0.8


class FirstReleaseEntry(StoredEntry):
    """An entry that 0.1.0 began."""

    source_of_lines = "derived"

    @property
    def what(self) -> str:
        """Its header does not describe a fit."""
        return super().what if self.is_call else "fit"

    @cached_property
    def groups(self) -> list[JobGroup]:
        """One for each job, with lines where the rules of 0.1.0 and the counts leave no doubt about them."""
        return _with_derived_lines(self, [JobGroup([job], self.lanes(job)) for job in self.done if job.has_counts])

    @property
    def uncalibrated(self) -> bool:
        """Only an option that the user set tells."""
        return self.header.options.get("calibrate") is False

    def warning_about_lines(self, groups: list[JobGroup]) -> str | None:
        """How many jobs have none."""
        if not (without_lines := sum(group.lines is None for group in groups)):
            return None
        return (
            f"qarima 0.1.0 recorded no calibration, and none can be derived for {without_lines} of the {len(groups)} "
            f"jobs of entry {self.name}. They ran no known circuits, or it is not certain which rows those are."
        )


def _with_derived_lines(entry: StoredEntry, groups: list[JobGroup]) -> list[JobGroup]:
    known_in = _known_circuits_by_rule(entry, groups)
    if not known_in or entry.uncalibrated:
        return groups
    if np.median([_correlation(group, known) for group, known in known_in.items()]) < _CONVINCING_CORRELATION:
        return groups
    for group, known in known_in.items():
        try:
            group.lines = group.fitted_lines(known)
        except BackendError:  # The signal was too weak, and the fit stopped here for the same reason.
            break
    return groups


def _known_circuits_by_rule(entry: StoredEntry, groups: list[JobGroup]) -> dict[JobGroup, int]:
    """How many would have led each job. It is empty if some job has no room for them."""
    known_in, after_full_job = {}, False
    for group in groups:
        (job,) = group.jobs
        rows, sets = job.request.shape[0], _most_sets(entry, job)
        is_ansatz, full = ANSATZ.fullmatch(group.kind), sets is not None and rows >= sets * group.lanes
        if not (is_ansatz or OVERLAP_CIRCUIT.fullmatch(group.kind)):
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
        if rows <= fewest * group.lanes:
            return {}
        if known := fewest if is_ansatz else _known_overlaps(rows // group.lanes):
            known_in[group] = known
    return known_in


def _most_sets(entry: StoredEntry, job: StoredJob) -> int | None:
    """The most rows that each lane could take in such a job, if there was a limit."""
    rows = entry.pins.get(f"rows {job.request.kind} {job.request.shots}")
    return None if rows is None else int(rows) // entry.lanes(job)


def _known_overlaps(sets: int) -> int | None:
    """The number of known circuits that the rule gives for the rows that they leave in a lane."""
    return next((known for known in range(sets + 1) if _RULES.known_overlaps(sets - known, 0, 0) == known), None)


def _correlation(group: JobGroup, known: int) -> float:
    true, measured, _ = group.known_circuits(known)
    if OVERLAP_CIRCUIT.fullmatch(group.kind):  # All lanes run the same circuits, and their mean is less noisy.
        true, measured = true.mean(axis=1), measured.mean(axis=1)
    return float(np.corrcoef(true.ravel(), measured.ravel())[0, 1]) if np.ptp(measured) else 0.0
