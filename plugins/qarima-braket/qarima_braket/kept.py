"""The paid circuits of a lost job, which its next attempt takes over. They are pinned, and so are in the journal."""

import hashlib
from dataclasses import dataclass

import numpy as np

from qarima.execution import Integers, Job, Sampler


@dataclass(frozen=True)
class Measured:
    """One circuit's result."""

    row: int
    counts: Integers


def keep(sampler: Sampler, job: Job, circuits: dict[int, Measured]) -> None:
    """Note the circuits that a job has, by their numbers, before it is declared lost."""
    records = [
        {
            "circuit": number,
            "row": one.row,
            "angles": _angles(job, one.row),
            "outcomes": np.flatnonzero(one.counts).tolist(),
            "counts": one.counts[one.counts > 0].tolist(),
        }
        for number, one in circuits.items()
    ]
    sampler.pin(f"kept {job.tag}", lambda: records)


def taken_over(sampler: Sampler, job: Job) -> dict[int, Measured]:
    """The circuits that an attempt need not run, by their numbers. Every run gets the same answer."""
    if job.previous_tag is None:
        return {}
    records = sampler.pin(f"kept {job.previous_tag}", list)
    # A run that lacks some of the fits that shared the job has other angles in their rows.
    same = [record["circuit"] for record in records if record["angles"] == _angles(job, record["row"])]
    chosen = set(sampler.pin(f"taken over {job.tag}", lambda: same))
    circuits = {}
    for record in (record for record in records if record["circuit"] in chosen):
        counts = np.zeros(1 << len(job.template.measured), dtype=np.int64)
        counts[record["outcomes"]] = record["counts"]
        circuits[record["circuit"]] = Measured(record["row"], counts)
    return circuits


def _angles(job: Job, row: int) -> str:
    """Rounded, as machines differ in the last digits."""
    return hashlib.sha256((job.parameters[row].round(6) + 0.0).tobytes()).hexdigest()[:12]
