"""Reads what a finished task measured.

The SDK's reader of program sets uses the default credentials whatever the profile, so the files are read here.
"""

import posixpath
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from qarima.execution import BackendError, Integers, count_outcomes
from qarima_braket.packing import TaskContents
from qarima_braket.service import MissingError, Response, Service

# A program set has a file for each circuit.
_DOWNLOADS_AT_ONCE = 8


class OutOfReachError(BackendError):
    """A task has probably been paid for, and its results cannot be had as things stand."""


@dataclass(frozen=True)
class TaskEnding:
    """How a task ended."""

    shots_billed: int
    """All that were asked for, if Braket calls the task completed. Otherwise those that it says succeeded."""
    counts: dict[int, Integers] = field(default_factory=dict)
    """For each circuit that ran in full, by its number in the job."""
    seconds: float = 0.0
    """A simulator's time."""
    failure: str | None = None


def read_ending(service: Service, state: Response, task: TaskContents, measured: tuple[int, ...]) -> TaskEnding:
    """The counts of a task that has ended, and why any are missing."""
    name, folder = f"Task {state['quantumTaskArn']}", (state["outputS3Bucket"], state["outputS3Directory"])
    if state["status"] == "COMPLETED":
        try:
            return _read(service, name, folder, task, measured, whole=True)
        except MissingError as error:
            raise OutOfReachError(f"{name} is completed, but its results are not there. {error}") from None
    how = "was cancelled" if state["status"] == "CANCELLED" else "failed"
    reason = f": {state['failureReason']}" if state.get("failureReason") else ""
    ending = TaskEnding(0)
    if shots := state.get("numSuccessfulShots", 0):
        with suppress(MissingError):
            ending = _read(service, name, folder, task, measured, whole=False)
    return replace(ending, shots_billed=shots, failure=f"{name} {how}{reason}")


def read_forgotten(service: Service, arn: str, task: TaskContents, measured: tuple[int, ...]) -> TaskEnding:
    """The same for a task that Braket does not know. Its results outlive it in the bucket."""
    folder = service.folder_of(arn)
    try:
        return _read(service, f"Task {arn}", folder, task, measured, whole=True)
    except MissingError:
        raise OutOfReachError(
            f"Braket does not know task {arn}: it forgets a task after 90 days. The results are not in "
            f"s3://{'/'.join(folder)} either. If they went to another bucket, set the option bucket, and if the task "
            "is of another account, resume with that one."
        ) from None


def _read(
    service: Service, name: str, folder: tuple[str, str], task: TaskContents, measured: tuple[int, ...], *, whole: bool
) -> TaskEnding:
    """A circuit counts as failed only if Braket says so or it lacks shots, never because its form is unknown."""
    try:
        result = service.document(folder[0], f"{folder[1]}/results.json")
        is_set = "programResults" in result
        circuits, seconds = _program_set(service, result, whole) if is_set else ({0: result}, _seconds(result))
        reasons = [one["failureMetadata"]["failureReason"] for one in circuits.values() if "failureMetadata" in one]
        ran = {
            task.circuits[place]: _counts(one, measured, task.shots)
            for place, one in circuits.items()
            if "failureMetadata" not in one
        }
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise OutOfReachError(
            f"{name} has results in s3://{'/'.join(folder)} that this plugin cannot read ({error!r}). Upgrade "
            "qarima-braket."
        ) from None
    counts = {number: row for number, row in ran.items() if row.sum() >= task.shots}
    if len(counts) == len(task.circuits):
        return TaskEnding(task.total_shots, counts, seconds)
    failure = f"{name} ran only {sum(int(row.sum()) for row in ran.values()):,} of its {task.total_shots:,} shots"
    return TaskEnding(task.total_shots, counts, seconds, ": ".join([failure, *reasons[:1]]))


def _program_set(service: Service, result: Response, whole: bool) -> tuple[dict[int, Response], float]:
    """Its circuits by their place, and a simulator's seconds. Unless it is `whole`, some may have no file.

    Each part is inline, or a path from the file that names it.
    """
    bucket, prefix = result.get("s3Location") or ("", "")

    def fetched(folder: str, part: str | Response) -> Response:
        try:
            return service.document(bucket, f"{folder}/{part}") if isinstance(part, str) else part
        except MissingError:
            if whole:
                raise
            return {"status": "CANCELLED", "executableResults": []}

    circuits: dict[int, Response] = {}
    seconds = 0.0
    with ThreadPoolExecutor(_DOWNLOADS_AT_ONCE) as downloads:
        for number, program in enumerate(result["programResults"]):
            folder = posixpath.dirname(f"{prefix}/{program}") if isinstance(program, str) else prefix
            program_result = fetched(prefix, program)
            seconds += _seconds(program_result)
            parts = program_result["executableResults"]
            own = downloads.map(fetched, [folder] * len(parts), parts)
            # A task is one program with many inputs, or many programs without any.
            circuits |= {number + one["inputsIndex"]: one for one in own if one.get("status") != "CANCELLED"}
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
