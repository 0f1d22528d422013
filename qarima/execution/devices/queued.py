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
    """One submission.

    Attributes:
        template: The circuit.
        parameters: A row of angles for each run of it.
        shots: The shots for each row.
        seed: For a simulator's noise.
        tag: A label that no other submission has, and that stays the same when a run resumes.
    """

    template: Template
    parameters: Floats
    shots: int
    seed: int
    tag: str


class JobLostError(BackendError):
    """A job failed or was cancelled for good, so a rerun must submit its work again.

    Args:
        message: What happened to it.
        qpu_seconds: What it was charged nonetheless.
    """

    def __init__(self, message: str, qpu_seconds: float = 0.0) -> None:
        super().__init__(message)
        self.qpu_seconds = qpu_seconds


class QueuedSampler(Sampler):
    """Splits `sample` in two, so that a journal can note the job's id before the wait and reattach later."""

    @abstractmethod
    def submit(self, job: Job) -> str:
        """Queue a job, and do not wait for it.

        Args:
            job: The work. Store `job.tag` with it, so that `find` can look it up.

        Returns:
            The vendor's id for it.
        """

    @abstractmethod
    def find(self, job: Job) -> str | None:
        """Look for an earlier submission of a job.

        Args:
            job: The work, with the tag to look for.

        Returns:
            Its id, or None if it was certainly never queued.

        Raises:
            BackendError: It is not certain, as in an outage. Returning None would pay for the job twice.
        """

    @abstractmethod
    def collect(self, job: Job, job_id: str) -> tuple[Integers, float]:
        """Wait for a job.

        Args:
            job: The work.
            job_id: What `submit` or `find` returned, perhaps in another process.

        Returns:
            The counts, as `sample` returns them, and the QPU seconds charged.

        Raises:
            JobLostError: The counts will never come.
        """

    def remaining_seconds(self) -> float | None:
        """Look up the account's quota.

        Returns:
            The QPU seconds that are left, or None if there is no quota.
        """
        return None

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Submit a job and wait for it. The arguments and the result are those of `Sampler.sample`."""
        job = Job(template, parameters, shots, seed, f"qarima-{uuid.uuid4().hex}")
        return self.collect(job, self.submit(job))[0]
