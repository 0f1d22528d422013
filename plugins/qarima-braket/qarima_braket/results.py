"""Reads what a finished task measured.

The SDK's reader of program sets uses the default credentials whatever the profile, so the files are read here.
"""

import posixpath
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from qarima.execution import Integers, count_outcomes
from qarima_braket.packing import TaskContents
from qarima_braket.service import Response, Service

# A program set has a file for each circuit.
_DOWNLOADS_AT_ONCE = 8


@dataclass(frozen=True)
class TaskEnding:
    """How a task ended."""

    shots_billed: int
    """All that were asked for, if Braket calls the task completed. Otherwise those that it says succeeded."""
    counts: list[Integers] = field(default_factory=list)
    """For each circuit."""
    seconds: float = 0.0
    """A simulator's time."""
    failure: str | None = None


def read_ending(service: Service, state: Response, task: TaskContents, measured: tuple[int, ...]) -> TaskEnding:
    """The counts of a task that has ended, or why it has none."""
    name = f"Task {state['quantumTaskArn']}"
    if state["status"] != "COMPLETED":
        how = "was cancelled" if state["status"] == "CANCELLED" else "failed"
        reason = f": {state['failureReason']}" if state.get("failureReason") else ""
        return TaskEnding(state.get("numSuccessfulShots", 0), failure=f"{name} {how}{reason}")

    result = service.document(state["outputS3Bucket"], f"{state['outputS3Directory']}/results.json")
    circuits, seconds = _program_set(service, result) if "programResults" in result else ([result], _seconds(result))
    good = [circuit for circuit in circuits if circuit.get("measurements") or circuit.get("measurementProbabilities")]
    counts = [_counts(circuit, measured, task.shots) for circuit in good]
    shots_run = sum(int(row.sum()) for row in counts)
    if len(good) == len(task.rows) and shots_run >= task.total_shots:
        return TaskEnding(task.total_shots, counts, seconds)
    reasons = [circuit["failureMetadata"]["failureReason"] for circuit in circuits if "failureMetadata" in circuit]
    failure = f"{name} ran only {shots_run:,} of its {task.total_shots:,} shots"
    return TaskEnding(task.total_shots, seconds=seconds, failure=": ".join([failure, *reasons[:1]]))


def _program_set(service: Service, result: Response) -> tuple[list[Response], float]:
    """Its circuits and a simulator's seconds. Each part is inline, or a path from the file that names it."""
    bucket, prefix = result.get("s3Location") or ("", "")

    def fetched(folder: str, part: str | Response) -> Response:
        return service.document(bucket, f"{folder}/{part}") if isinstance(part, str) else part

    circuits: list[Response] = []
    seconds = 0.0
    with ThreadPoolExecutor(_DOWNLOADS_AT_ONCE) as downloads:
        for program in result["programResults"]:
            folder = posixpath.dirname(f"{prefix}/{program}") if isinstance(program, str) else prefix
            program_result = fetched(prefix, program)
            seconds += _seconds(program_result)
            parts = program_result["executableResults"]
            own = downloads.map(fetched, [folder] * len(parts), parts)
            circuits += sorted(own, key=lambda circuit: circuit["inputsIndex"])
    return circuits, seconds


def _seconds(program_result: Response) -> float:
    simulator = (program_result.get("additionalMetadata") or {}).get("simulatorMetadata") or {}
    return float(simulator.get("executionDuration", 0)) / 1000


def _counts(circuit: Response, measured: tuple[int, ...], shots: int) -> Integers:
    """Some devices give each shot's bits, and others only the share of each outcome."""
    if circuit.get("measurements"):
        bits = np.array(circuit["measurements"])
    else:
        shares = circuit["measurementProbabilities"]
        outcomes = [[int(bit) for bit in outcome] for outcome in shares]
        bits = np.repeat(outcomes, _apportioned(list(shares.values()), shots), axis=0)
    qubits = list(circuit.get("measuredQubits") or range(bits.shape[1]))
    counts: Integers = count_outcomes([bits[:, [qubits.index(qubit) for qubit in measured]]])[0]
    return counts


def _apportioned(shares: list[float], shots: int) -> Integers:
    """Whole numbers that add up to `shots`, although the shares are rounded."""
    exact = np.array(shares) / sum(shares) * shots
    whole: Integers = np.floor(exact).astype(np.int64)
    whole[np.argsort(whole - exact)[: shots - whole.sum()]] += 1
    return whole
