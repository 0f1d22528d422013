"""A managed Braket device as a paid, queued sampler."""

import hashlib
import math
import time
import warnings
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from qarima.execution import (
    BackendError,
    Bill,
    BudgetError,
    Integers,
    Job,
    JobLostError,
    Limits,
    QarimaWarning,
    QueuedSampler,
    SettingError,
    Template,
    report_detail,
)
from qarima_braket.device import Device
from qarima_braket.kept import Measured, keep, taken_over
from qarima_braket.options import BraketOptions
from qarima_braket.packing import TaskContents, pack, rows_per_job
from qarima_braket.programs import gate_count, gates_of, require_runnable, task_action
from qarima_braket.results import OutOfReachError, TaskEnding, read_ending, read_forgotten
from qarima_braket.service import MissingError, Response, Service
from qarima_braket.tariff import SHORTEST_BILLED_SECONDS, Tariff

# `limits` is read before any connection, so the device's real width is checked in `max_rows`.
_ANY_WIDTH = 1024
_ENDED = ("COMPLETED", "FAILED", "CANCELLED")


class ManagedSampler(QueuedSampler):
    """A job's id is the ARNs of its tasks, with spaces between them."""

    paid = True
    reproducible = False
    takes_fixed_angles = True

    def __init__(self, options: BraketOptions) -> None:
        foreign = ("price_per_task", "price_per_shot") if options.is_simulator else ("price_per_minute",)
        for option in foreign:
            if getattr(options, option) is not None:
                kind = "a managed simulator by the minute" if options.is_simulator else "a QPU by task and shot"
                raise SettingError(f"Braket bills {kind}, so {option} does not apply. Drop it.")
        self._options = options
        self._said: set[str] = set()
        self.simulated, self.noisy = options.is_simulator, not options.is_simulator
        self.price_per_minute = options.price_per_minute or 0.0
        self.limits = Limits(qubits=_ANY_WIDTH, concurrent=options.concurrent)

    @property
    def declared_gates(self) -> frozenset[str]:  # type: ignore[override]
        """Those that the device lists."""
        return gates_of(self._device)

    def describe(self) -> str:
        """Name the device."""
        return self._device.name

    def max_rows(self, template: Template, shots: int) -> int:
        """As many as fill a task. Plans ask this too, so a circuit that cannot run is refused before any job."""
        require_runnable(template, self._device)
        return rows_per_job(self._device_for(template), shots)

    def estimate_seconds(self, template: Template, rows: int, shots: int) -> float:
        """A simulator's minimum, which circuits of a few qubits stay within. A QPU does not report its time."""
        return len(pack(self._device_for(template), rows, shots)) * SHORTEST_BILLED_SECONDS if self.simulated else 0.0

    def estimate_price(self, template: Template, rows: int, shots: int) -> float | None:
        """The price of the tasks, with any shots that the device's minimum adds."""
        device = self._device_for(template)
        tariff, tasks = Tariff.of(device, self._options), pack(device, rows, shots)
        total_shots = sum(task.total_shots for task in tasks)
        # Every plan and every job is priced first, so this refusal comes before anything is spent.
        if total_shots > rows * shots and self._options.max_total_shots is not None:
            raise BudgetError(
                f"The limits of {device.name} make it run {total_shots:,} shots for a job of {rows * shots:,}, so it "
                "cannot keep to max_total_shots. Cap the run with max_price instead."
            )
        if missing := " and ".join(tariff.missing_options):
            self._warn_once(f"{device.name} does not state its whole price. Set {missing} from Braket's price list.")
        return tariff.price(len(tasks), total_shots, self.estimate_seconds(template, rows, shots))

    def submit(self, job: Job) -> str:
        """Create those of the job's tasks that do not exist yet."""
        device, tasks = self._device, self._tasks(job)
        if any(task.shots > job.shots for task in tasks):
            self._warn_once(
                f"{device.name} has a minimum of shots that is above what some jobs ask for. The surplus is paid for "
                "and dropped. It counts in the price, but not in the shots that are reported."
            )
        arns = [
            self._service.create_task(
                _label(job, number),
                task_action(job.template, device, job.parameters[list(task.rows)]),
                task.total_shots,
            )
            for number, task in enumerate(tasks)
        ]
        return " ".join(arns)

    def find(self, job: Job) -> str | None:
        """A job that lacks some tasks counts as not queued. It passes the caps again, and `submit` adds only those."""
        labels = [_label(job, number) for number in range(len(self._tasks(job)))]
        arns = self._service.find_tasks(labels)
        return " ".join(arns) if len(arns) == len(labels) else None

    def collect(self, job: Job, job_id: str) -> tuple[Integers, Bill]:
        """Wait for all the tasks, even after one has failed, so that the bill is whole."""
        tasks, deadline = self._tasks(job), time.monotonic() + (self._options.timeout or math.inf)
        endings = [self._ending(job, arn, task, deadline) for arn, task in zip(job_id.split(), tasks, strict=True)]
        bill, circuits = self._bill(endings), taken_over(self, job)
        for task, ending in zip(tasks, endings, strict=True):
            row_of = dict(zip(task.circuits, task.rows, strict=True))
            circuits |= {number: Measured(row_of[number], counts) for number, counts in ending.counts.items()}
        if lacking := sum(number not in circuits for task in tasks for number in task.circuits):
            keep(self, job, circuits)
            failure = next(ending.failure for ending in endings if ending.failure).rstrip(".")
            then = "submits its job anew"
            if circuits:
                then = f"keeps the {len(circuits):,} circuits that ran, and buys only the other {lacking:,}"
            raise JobLostError(f"{failure}. A rerun {then}.", bill.qpu_seconds, bill.price)

        counts = np.zeros((len(job.parameters), 1 << len(job.template.measured)), dtype=np.int64)
        for one in circuits.values():
            counts[one.row] += one.counts
        # Surplus shots are dropped at random. Scaling the counts down would make their noise look larger than it is.
        random = np.random.default_rng(job.seed)
        return np.array([random.multivariate_hypergeometric(row, job.shots) for row in counts]), bill

    def __getstate__(self) -> dict[str, Any]:
        # Another process makes its own connection.
        return {name: value for name, value in vars(self).items() if name != "_service"}

    @cached_property
    def _service(self) -> Service:
        """Made on first use, so that a finished journal replays without an account."""
        return Service(self._options)

    @property
    def _device(self) -> Device:
        def stated() -> dict[str, Any]:
            return asdict(Device.from_response(self._service.device(), self._options.max_gate_shots))

        return Device(**self.pin("device", stated))

    def _device_for(self, template: Template) -> Device:
        device = self._device
        return device.for_circuit(gate_count(template))

    def _tasks(self, job: Job) -> list[TaskContents]:
        return pack(self._device_for(job.template), len(job.parameters), job.shots, taken_over(self, job))

    def _ending(self, job: Job, arn: str, task: TaskContents, deadline: float) -> TaskEnding:
        """A task whose results are out of reach stays in the journal, unless the user gives it up."""
        try:
            try:
                state = self._wait(arn, deadline)
            except MissingError:
                return read_forgotten(self._service, arn, task, job.template.measured)
            return read_ending(self._service, state, task, job.template.measured)
        except OutOfReachError as error:
            if self._options.abandon_tasks:
                return TaskEnding(task.total_shots, failure=f"Task {arn} was given up, as abandon_tasks asks")
            raise BackendError(f"{error} To give it up and pay for it again, set abandon_tasks=true.") from None

    def _wait(self, arn: str, deadline: float) -> Response:
        while (state := self._service.task(arn))["status"] not in _ENDED:
            status, left = state["status"].lower(), deadline - time.monotonic()
            if left <= 0:
                raise BackendError(f"Task {arn} is still {status} after the timeout. It was not cancelled.")
            position = state.get("queueInfo", {}).get("position")
            report_detail(f"{status}, at place {position}" if status == "queued" and position else status)
            time.sleep(min(self._options.poll_seconds, left))
        return state

    def _bill(self, endings: list[TaskEnding]) -> Bill:
        """Braket sends no bill with a task, so this follows the SDK's cost tracker."""
        ran = [ending for ending in endings if ending.shots_billed]
        if not ran:
            return Bill(0.0, 0.0)
        seconds = sum(max(ending.seconds, SHORTEST_BILLED_SECONDS) for ending in ran) if self.simulated else 0.0
        shots = sum(ending.shots_billed for ending in ran)
        return Bill(seconds, Tariff.of(self._device, self._options).price(len(ran), shots, seconds))

    def _warn_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warnings.warn(message, QarimaWarning, stacklevel=2)


def _label(job: Job, number: int) -> str:
    """The same for a task in every run. A client token has at most 64 characters."""
    label = f"{job.tag}-{number}"
    return label if len(label) <= 64 else hashlib.sha256(label.encode()).hexdigest()
