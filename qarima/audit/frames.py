"""A journal's entries, jobs, counts and calibration as frames."""

from typing import Any

import numpy as np
import pandas as pd

from qarima.audit.calibration import OVERLAP_CIRCUIT, JobGroup, ShuffledGroup
from qarima.audit.entries import StoredEntry
from qarima.audit.jobs import StoredJob
from qarima.base.errors import warn
from qarima.circuits.resources import RESOURCES
from qarima.execution.results import Usage

LINE_COLUMNS = ("offset", "slope", "offset_stderr", "slope_stderr")

_COSTS = {"shots": "Int64", "qpu_seconds": "float64", "price": "float64"}
_ENTRIES = {
    **dict.fromkeys(("entry", "begun", "backend", "device", "revision", "what", "state"), "object"),
    "superseded": "bool",
    "model": "object",
    "jobs_in": "object",
    "jobs": "Int64",
    "open_bills": "int64",
    **_COSTS,
}
_JOBS = {
    "job": "int64",
    **dict.fromkeys(("circuit", "status", "bill", "id"), "object"),
    "circuits": "Int64",
    **_COSTS,
    **dict.fromkeys(RESOURCES, "Int64"),
    "jobs_in": "object",
}
_ERRORS = {"job": "int64", "operation": "object", "qubits": "object", "error": "float64", "jobs_in": "object"}
_COUNTS = {"job": "int64", "circuit": "object", "row": "int64", "lane": "int64", "known": "boolean"}
_WHOSE = {"owner": "object", "jobs_in": "object"}
_CALIBRATION = {
    "job": "int64",
    "circuit": "object",
    "source": "object",
    "known": "int64",
    "lane": "Int64",
    "qubit": "Int64",
    "dropped": "bool",
    **dict.fromkeys(LINE_COLUMNS, "float64"),
    "jobs_in": "object",
}


def entries_frame(entries: list[StoredEntry]) -> pd.DataFrame:
    """A row for each entry."""
    return _frame([entry_row(entry) for entry in entries], _ENTRIES)


def entry_row(entry: StoredEntry) -> dict[str, Any]:
    """What `entries_frame` holds of one entry, as plain values."""
    header, usage = entry.header, entry.usage
    return {
        "entry": entry.name,
        "begun": header.begun,
        "backend": header.backend,
        "device": entry.holders[-1].pins.get("description"),
        "revision": header.revision,
        "what": entry.what,
        "state": entry.state,
        "superseded": entry.superseded,
        "model": entry.model,
        "jobs_in": None if entry.holders == [entry] else ", ".join(holder.name for holder in entry.holders),
        "jobs": usage.jobs if usage else None,
        "open_bills": sum(job.bill in ("expected", "pending") for job in entry.log.jobs),
        **_costs(usage),
    }


def jobs_frame(entry: StoredEntry) -> pd.DataFrame:
    """A row for each attempt at a job."""
    rows = [
        {
            "job": job.number,
            "circuit": job.request.kind,
            "status": job.status,
            "bill": job.bill,
            "id": job.job_id,
            "circuits": job.cost.circuits if job.cost else None,
            **_costs(job.cost),
            **{name: job.resources.get(name) for name in RESOURCES},
            "jobs_in": holder.name,
        }
        for job, holder in entry.jobs.items()
    ]
    return _frame(rows, _JOBS)


def errors_frame(entry: StoredEntry) -> pd.DataFrame:
    """A row for each operation that the device reported on, at each job."""
    rows = [
        {"job": job.number, "operation": name, "qubits": qubits, "error": error, "jobs_in": holder.name}
        for job, holder in entry.jobs.items()
        for name, errors in job.errors.items()
        for qubits, error in errors.items()
    ]
    if not rows:
        warn(f"Entry {entry.name} has no error rates: its device reported none, or an earlier qarima wrote it.")
    return _frame(rows, _ERRORS)


def counts_frame(entry: StoredEntry, only_job: int | None = None) -> pd.DataFrame:
    """A row for each circuit of each finished job, or of one."""
    frames = [
        _counts_of(holder, group, job, first_row)
        for holder, groups in _groups(entry).items()
        for group in groups
        for job, first_row in zip(group.jobs, group.first_rows, strict=True)
        if only_job in (None, job.number)
    ]
    if not frames:
        _warn_if_no_circuits(entry)
        return _frame([], _COUNTS | _WHOSE)
    frame = pd.concat(frames, ignore_index=True)
    return frame[[*frame.columns.drop([*_WHOSE]), *_WHOSE]]


def calibration_frame(entry: StoredEntry) -> pd.DataFrame:
    """A row for each line, and for each lane that was dropped."""
    rows, groups_in = [], _groups(entry)
    for holder, group in ((holder, group) for holder, groups in groups_in.items() for group in groups):
        if (lines := group.lines) is None:
            continue
        about = {"job": group.jobs[-1].number, "circuit": group.kind, "known": lines.known}
        about |= {"source": holder.source_of_lines, "jobs_in": holder.name}
        columns = ("lane" if lines.lane else "qubit", *LINE_COLUMNS)
        for values in zip(*(getattr(lines, name) for name in columns), strict=True):
            rows.append({**about, "dropped": False, **dict(zip(columns, values, strict=True))})
        rows += [{**about, "dropped": True, "lane": lane} for lane in lines.dropped if lane not in lines.lane]
    if warning := entry.warning_about_lines([group for groups in groups_in.values() for group in groups]):
        warn(warning)
    _warn_if_no_circuits(entry)
    return _frame(rows, _CALIBRATION)


def _groups(entry: StoredEntry) -> dict[StoredEntry, list[JobGroup]]:
    """Those with the entry's rows, by their holder."""
    return {holder: [group for group in holder.groups if group.jobs[0] in entry.jobs] for holder in entry.holders}


def _counts_of(holder: StoredEntry, group: JobGroup, job: StoredJob, first_row: int) -> pd.DataFrame:
    counts = np.rint(job.result()).astype(np.int64)
    rows, outcomes = np.arange(len(counts)), counts.shape[1]
    known, owner = _known_and_owners(holder, group, first_row + rows)
    about = {"job": job.number, "circuit": group.kind, "row": rows, "lane": rows % group.lanes, "known": known}
    frame = pd.DataFrame({**about, "owner": pd.Series(owner, dtype=object), "jobs_in": holder.name})
    names = [f"count_{outcome:0{outcomes.bit_length() - 1}b}" for outcome in range(outcomes)]
    return pd.concat([frame.astype(_COUNTS | _WHOSE), pd.DataFrame(counts, columns=names, dtype="Int64")], axis=1)


def _known_and_owners(holder: StoredEntry, group: JobGroup, rows: Any) -> tuple[Any, Any]:
    """For these circuits of a group: whether each is a known one, and else whose it is, where the journal can tell."""
    part, names = group.part, {task.header.nonce: task.name for task in holder.tasks}
    if part and part.cut:
        numbers = np.full(part.cut.circuits, -1)
        numbers[part.cut.places()] = np.repeat(range(len(part.owned)), [each.count for each in part.owned])[:, None]
        owners = np.array([*(names.get(owned.owner) for owned in part.owned), None], dtype=object)
        return numbers[rows] < 0, owners[numbers[rows]]
    if isinstance(group, ShuffledGroup):
        known, unsure = ~np.isin(rows, group.cut.places()), np.zeros(len(rows), dtype=bool)
    elif group.lines is None:
        known = np.zeros(len(rows), dtype=bool)
        unsure = np.full(len(rows), not holder.uncalibrated)
    else:
        known = rows < group.lines.known * group.lanes
        # A lane that was dropped before the job was made idles on a known circuit, and one dropped since does not.
        dropped = ~np.isin(rows % group.lanes, group.working_lanes) & bool(OVERLAP_CIRCUIT.fullmatch(group.kind))
        unsure = dropped & ~known
    possible = [names.get(owner) for owner in part.by_owner] if part else [task.name for task in holder.tasks]
    owners = np.array([possible[0] if len(possible) == 1 else None, None], dtype=object)
    return pd.arrays.BooleanArray(known, mask=unsure), owners[known.astype(int)]


def _warn_if_no_circuits(entry: StoredEntry) -> None:
    done = [job for job in entry.jobs if job.status == "done"]
    if done and not any(job.has_counts for job in done):
        warn(f"Entry {entry.name} has no counts: backend {entry.header.backend!r} records estimates, not circuits.")


def _costs(usage: Usage | None) -> dict[str, Any]:
    return {name: getattr(usage, name, None) for name in _COSTS}


def _frame(rows: list[dict[str, Any]], types: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame({name: _column([row.get(name) for row in rows], kind) for name, kind in types.items()})


def _column(values: list[Any], kind: str) -> "pd.Series[Any]":
    column: pd.Series[Any] = pd.Series(values, dtype=object)
    if kind.lower() == "int64" and any(value and abs(value) >= 2**63 for value in values):
        return column  # Shots that a formula simulates can add up to more than 64 bits hold.
    return pd.Series(values, dtype=kind)
