"""Real devices, through Qiskit Runtime's Sampler."""

import hashlib
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

from qiskit_ibm_runtime import Sampler as RuntimeSampler
from qiskit_ibm_runtime.exceptions import IBMInputValueError
from qiskit_ibm_runtime.utils import validate_isa_circuits

from qarima.execution import (
    BackendError,
    Integers,
    Job,
    JobLostError,
    Limits,
    QueuedSampler,
    Template,
    report_detail,
)
from qarima_ibm import LEAST_BUSY, IBMOptions
from qarima_ibm.account import Connection
from qarima_ibm.calls import Caller, CallError
from qarima_ibm.chip import Chip, ChipSampler
from qarima_ibm.lease import Lease
from qarima_ibm.packing import Packed, pack, parameter_sets, unpack_counts
from qarima_ibm.watch import Watch
from qarima_qiskit.tiles import Tile


class RemoteSampler(ChipSampler, QueuedSampler):
    """Connects only when it must, so that a finished journal replays with no account."""

    paid, reproducible = True, False

    def __init__(self, options: IBMOptions) -> None:
        super().__init__(options)
        self.limits = Limits(shots=options.max_shots)
        self._caller = Caller(options)
        self._packed: dict[tuple[Chip, Template, tuple[Tile, ...]], list[Packed]] = {}
        self.lease = Lease(options, self._caller)

    @cached_property
    def _connection(self) -> Connection:
        return Connection(self.options, self._caller)

    def device_name(self) -> str:
        """The device, as first chosen in this run."""
        name = getattr(self.options.device, "name", self.options.device)
        return str(self.pin("device", lambda: self._connection.least_busy() if name == LEAST_BUSY else name))

    def chip(self) -> Chip:
        """The device's calibration, read once."""
        return self._connection.chip(self.device_name())

    def describe(self) -> str:
        """The device's name."""
        return self.device_name()

    def fitting(self) -> AbstractContextManager[None]:
        """Holds the batch or session for the length of a fit."""
        return self.lease.held()

    def remaining_seconds(self) -> float | None:
        """What is left of the quota. It is checked here, because the client only warns when it is used up."""
        return self._connection.remaining_seconds()

    def submit(self, job: Job) -> str:
        """Check the job and send it. After a failure, look for it before sending it again."""
        self.check(job.template, job.parameters, job.shots)
        sets = parameter_sets(job.parameters, self.lanes(job.template))
        pubs = [(packed.circuit, sets[:, packed.columns]) for packed in self._circuits(job.template)]
        device = self._connection.device(self.device_name())
        wait_or_raise = self._caller.retries()
        self._pinned_instance(job)  # Records the instance before the job exists.
        with self.lease.held():
            while True:
                sampler = RuntimeSampler(self.lease.mode(device), self._sampler_options(job))
                try:
                    return self._send(sampler, pubs, job.shots)
                except CallError as error:
                    if error.stalled:
                        # A stalled upload may yet arrive, so it is not repeated.
                        if found := self.find(job):
                            return found
                        raise
                    wait_or_raise(error)
                if found := self.find(job):
                    return found

    def find(self, job: Job) -> str | None:
        """Any job under the tag will do, because `collect` chooses among twins."""
        found = self._connection.tagged(job.tag)
        return str(found[0].job_id()) if found else None

    def collect(self, job: Job, job_id: str) -> tuple[Integers, float]:
        """Wait for the job, cancel its twins, and split its bits into lanes."""
        watch = Watch(self._connection, self._caller, self.options, job.tag, self._retrieve(job, job_id))
        state = watch.wait()
        job_id = watch.job.job_id()  # The watch may have kept a twin instead.
        estimate = self.estimate_seconds(job.template, len(job.parameters), job.shots)
        seconds = max(watch.seconds(estimate), self.lease.newly_billed())
        if state == "CANCELLED":
            raise JobLostError(f"Job {job_id} was cancelled. A rerun submits only that job again.", seconds)
        if state == "ERROR":
            reason = self._caller.scrubbed(watch.job.error_message() or f"Job {job_id} has failed")
            raise JobLostError(f"{reason.rstrip('.')}. A rerun submits only that job again.", seconds)
        result = self._caller.patiently(f"fetch the result of job {job_id}", watch.job.result)
        counts = unpack_counts(result or [], job.template, len(job.parameters), self.lanes(job.template), job.shots)
        return counts, seconds

    def _send(self, sampler: Any, pubs: list[Any], shots: int) -> str:
        return str(self._caller.submit("submit the job", lambda: sampler.run(pubs, shots=shots)).job_id())

    def _retrieve(self, job: Job, job_id: str) -> Any:
        """IBM may not know a new job at once, so only one that stays unknown counts as lost."""
        service = self._connection.service
        wait_or_raise = self._caller.retries()
        try:
            while True:
                try:
                    return self._caller.once(f"retrieve job {job_id}", lambda: service.job(job_id))
                except CallError as error:
                    # Waiting will not bring up a job that belongs to another instance.
                    if error.missing and not self._same_instance(job):
                        error.passing = False
                    wait_or_raise(error)
        except CallError as error:
            if not error.missing:
                raise
        if self._same_instance(job):
            raise JobLostError(f"IBM no longer has job {job_id}. A rerun submits only that job again.")
        raise BackendError(f"Job {job_id} was submitted under another IBM account or instance. Resume with that one.")

    def _same_instance(self, job: Job) -> bool:
        """Whether the job belongs to the instance in use."""
        return self._pinned_instance(job) == self._instance_digest()

    def _pinned_instance(self, job: Job) -> str:
        """The digest of the instance that was in use when this was first asked for the job."""
        digest = self._instance_digest()
        return str(self.pin(f"instance {job.tag}", lambda: digest))

    def _instance_digest(self) -> str:
        """Stands for the instance in a journal, since journals get published."""
        return hashlib.sha256(self._connection.instance.encode()).hexdigest()[:12]

    def _circuits(self, template: Template) -> list[Packed]:
        """The wide circuit of each pass, built on first use."""
        chip, tiles = self.chip(), self.tiles(template)
        key = chip, template, tiles
        if key not in self._packed:
            self._packed[key] = _pack_passes(chip, template, tiles)
        return self._packed[key]

    def _sampler_options(self, job: Job) -> dict[str, Any]:
        options: dict[str, Any] = {
            "environment": {"job_tags": ["qarima", job.tag]},
            "dynamical_decoupling": {"enable": self.options.dynamical_decoupling},
        }
        if self.options.twirling:
            twirls, shots_per_twirl = self.twirls(job.shots)
            options["twirling"] = {
                "enable_gates": True,
                "enable_measure": True,
                "num_randomizations": twirls,
                "shots_per_randomization": shots_per_twirl,
            }
        return options


def _pack_passes(chip: Chip, template: Template, tiles: tuple[Tile, ...]) -> list[Packed]:
    """Build the wide circuit of each pass, and check that the chip can run it."""
    passes = chip.passes(tiles)
    if len(passes) > 1:
        broken = len(tiles) - len(passes[0])
        report_detail(f"{broken} of the run's tiles no longer work: their circuits run separately", lasting=True)
    packed = []
    for lanes in passes:
        placed = {lane: (tile, chip.compiled(template, tile)) for lane, tile in lanes.items()}
        packed.append(pack(template, placed, chip.target.num_qubits))
    try:
        validate_isa_circuits([each.circuit for each in packed], chip.target)
    except IBMInputValueError as error:
        raise BackendError(f"{chip.name} cannot run {template.name}, so it was not submitted: {error}") from None
    return packed
