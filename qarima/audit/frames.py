"""A journal's entries, jobs, counts and calibration as frames."""

from typing import Any

import numpy as np
import pandas as pd

from qarima.audit.calibration import OVERLAP_CIRCUIT, Part, recorded_parts
from qarima.audit.entries import StoredEntry
from qarima.audit.first_release_lines import derived_parts
from qarima.audit.jobs import StoredJob
from qarima.base.errors import warn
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
}
_COUNTS = {"job": "int64", "circuit": "object", "row": "int64", "lane": "int64", "known": "boolean"}
_CALIBRATION = {
    "job": "int64",
    "circuit": "object",
    "source": "object",
    "known": "int64",
    "lane": "Int64",
    "qubit": "Int64",
    "dropped": "bool",
    **dict.fromkeys(LINE_COLUMNS, "float64"),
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
        "device": entry.holder.pins.get("description"),
        "revision": header.revision,
        "what": entry.what,
        "state": entry.state,
        "superseded": entry.later_starts > 0,
        "model": entry.model,
        "jobs_in": entry.shared.name if entry.shared else None,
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
        }
        for job in entry.log.jobs
    ]
    return _frame(rows, _JOBS)


def counts_frame(entry: StoredEntry, only_job: int | None = None) -> pd.DataFrame:
    """A row for each circuit of each finished job, or of one."""
    frames = []
    for part in _parts(entry):
        first_row = 0
        for piece in part.pieces:
            frames += [_counts_of(entry, part, job, first_row) for job in piece if only_job in (None, job.number)]
            first_row += piece[0].request.shape[0]
    if not frames:
        _warn_if_no_circuits(entry)
        return _frame([], _COUNTS)
    return pd.concat(frames, ignore_index=True)


def calibration_frame(entry: StoredEntry) -> pd.DataFrame:
    """A row for each line, and for each lane that was dropped."""
    rows, parts = [], _parts(entry)
    for part in parts:
        if (lines := part.lines) is None:
            continue
        source = "derived" if entry.from_first_release else "recorded"
        about = {"job": part.jobs[-1].number, "circuit": part.kind, "source": source, "known": lines.known}
        channel = "lane" if lines.lane else "qubit"
        columns = (channel, *LINE_COLUMNS)
        for values in zip(*(getattr(lines, name) for name in columns), strict=True):
            rows.append({**about, "dropped": False, **dict(zip(columns, values, strict=True))})
        rows += [{**about, "dropped": True, "lane": lane} for lane in lines.dropped if lane not in lines.lane]

    without_lines = sum(part.lines is None for part in parts)
    if entry.from_first_release and without_lines:
        warn(
            f"qarima 0.1.0 recorded no calibration, and none can be derived for {without_lines} of the {len(parts)} "
            f"jobs of entry {entry.name}. They ran no known circuits, or it is not certain which rows those are."
        )
    elif parts and not rows and entry.known_revision:
        warn(f"Entry {entry.name} has no calibration: its counts were used as they came, or not at all.")
    _warn_if_no_circuits(entry)
    return _frame(rows, _CALIBRATION)


def _parts(entry: StoredEntry) -> list[Part]:
    return derived_parts(entry) if entry.from_first_release else recorded_parts(entry)


def _counts_of(entry: StoredEntry, part: Part, job: StoredJob, first_row: int) -> pd.DataFrame:
    counts = np.rint(job.result()).astype(np.int64)
    rows, outcomes = np.arange(len(counts)), counts.shape[1]
    about = {"job": job.number, "circuit": part.kind, "row": rows, "lane": rows % part.lanes}
    frame = pd.DataFrame({**about, "known": _known_rows(entry, part, first_row + rows)}).astype(_COUNTS)
    names = [f"count_{outcome:0{outcomes.bit_length() - 1}b}" for outcome in range(outcomes)]
    return pd.concat([frame, pd.DataFrame(counts, columns=names, dtype="Int64")], axis=1)


def _known_rows(entry: StoredEntry, part: Part, rows: Any) -> Any:
    """Whether each row of a part is a known circuit, or NA where the journal cannot tell."""
    if part.lines is None:
        if entry.from_first_release:
            uncalibrated = entry.header.options.get("calibrate") is False
        else:
            uncalibrated = entry.known_revision and not entry.pins.get("calibrates")
        return pd.array([False if uncalibrated else None] * len(rows), dtype="boolean")
    known = rows < part.lines.known * part.lanes
    # A lane that was dropped before the job was made idles on a known circuit, and one dropped since does not.
    dropped = ~np.isin(rows % part.lanes, part.working_lanes) & bool(OVERLAP_CIRCUIT.fullmatch(part.kind))
    return pd.arrays.BooleanArray(known, mask=dropped & ~known)


def _warn_if_no_circuits(entry: StoredEntry) -> None:
    if entry.done and not any(job.has_counts for job in entry.done):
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
