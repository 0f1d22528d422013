"""Cuts a job into tasks that a device takes."""

import math
from collections.abc import Container
from dataclasses import dataclass

from qarima_braket.device import Device


@dataclass(frozen=True)
class TaskContents:
    """What one Braket task runs."""

    circuits: tuple[int, ...]
    """Their numbers in the whole job."""
    rows: tuple[int, ...]
    """The job's row for each circuit. A row recurs if it needs more shots than a circuit may have."""
    shots: int
    """For each circuit."""

    @property
    def total_shots(self) -> int:
        """What Braket is asked for, and bills."""
        return len(self.rows) * self.shots


def rows_per_job(device: Device, shots: int) -> int:
    """The rows that fill one task. A job has several tasks only if a single row needs them."""
    repeats, _, circuits = _shape(device, shots)
    return max(circuits // repeats, 1)


def pack(device: Device, rows: int, shots: int, done: Container[int] = ()) -> list[TaskContents]:
    """Tasks that give each row at least `shots`, and more only where the device has a minimum or to split evenly.

    The circuits that are `done` are left out.
    """
    repeats, each, circuits = _shape(device, shots)
    runs = [number for number in range(rows * repeats) if number not in done]
    parts = [tuple(runs[start : start + circuits]) for start in range(0, len(runs), circuits)]
    return [
        TaskContents(
            part,
            tuple(number // repeats for number in part),
            max(each, math.ceil(device.fewest_task_shots / len(part))),
        )
        for part in parts
    ]


def _shape(device: Device, shots: int) -> tuple[int, int, int]:
    """How often a row runs, its shots each time, and how many such circuits a task holds."""
    repeats = math.ceil(shots / device.most_shots)
    each = max(math.ceil(shots / repeats), device.fewest_shots)
    return repeats, each, min(device.circuits_per_task, device.most_task_shots // each)
