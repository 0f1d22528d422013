"""Samplers whose jobs outlive the process that submitted them."""

import uuid
from abc import abstractmethod
from dataclasses import dataclass

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import BackendError
from qarima.execution.circuits.templates import Template
from qarima.execution.devices.sampler import Sampler


@dataclass(frozen=True, eq=False)
class Job:
    """One call of `Sampler.sample`, with a tag that no other submission has."""

    template: Template
    parameters: Floats
    shots: int
    seed: int
    tag: str


class JobLostError(BackendError):
    """A job failed or was cancelled for good, so a rerun must submit its work again."""

    def __init__(self, message: str, qpu_seconds: float = 0.0) -> None:
        super().__init__(message)
        self.qpu_seconds = qpu_seconds


class QueuedSampler(Sampler):
    """Splits `sample` in two, so that a journal can note the job's id before the wait and reattach later."""

    @abstractmethod
    def submit(self, job: Job) -> str:
        """Queue the job under `job.tag`, and return its id."""

    @abstractmethod
    def find(self, job: Job) -> str | None:
        """The id of an earlier submission under `job.tag`. Raise, rather than return None, if unsure."""

    @abstractmethod
    def collect(self, job: Job, job_id: str) -> tuple[Integers, float]:
        """Wait for the counts and the QPU seconds charged. Raise `JobLostError` if they will never come."""

    def remaining_seconds(self) -> float | None:
        """What is left of the account's quota, if it has one."""
        return None

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Submit and wait."""
        job = Job(template, parameters, shots, seed, f"qarima-{uuid.uuid4().hex}")
        return self.collect(job, self.submit(job))[0]
