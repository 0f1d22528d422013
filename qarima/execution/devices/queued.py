"""Samplers whose jobs outlive the process that submitted them."""

import uuid
from abc import abstractmethod
from dataclasses import dataclass

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import BackendError
from qarima.circuits.templates import Template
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
        max_seconds: The most QPU time that the run's caps leave for this job, or None if there is no estimate to
            base that on. If the vendor takes a limit for each job, pass this on.
        run_seconds: The same for this job and all later ones together, to bound a session that is billed by the clock.
        previous_tag: The tag of the attempt at the same work that was lost just before, if there was one.
    """

    template: Template
    parameters: Floats
    shots: int
    seed: int
    tag: str
    max_seconds: float | None = None
    run_seconds: float | None = None
    previous_tag: str | None = None


@dataclass(frozen=True)
class Bill:
    """What the vendor charged for a job.

    Attributes:
        qpu_seconds: The device time.
        price: US dollars, or None to have it worked out from the sampler's tariff.
        pending: True if the vendor has not finished its accounting. The figures are then what is known so far, and
            `QueuedSampler.settle` is asked for the final ones later.
    """

    qpu_seconds: float = 0.0
    price: float | None = None
    pending: bool = False


class JobLostError(BackendError):
    """A job failed or was cancelled for good, so a rerun must submit its work again.

    Args:
        message: What happened to it.
        qpu_seconds: What it was charged nonetheless.
        price: The same in US dollars, or None to have it worked out from the sampler's tariff.
    """

    def __init__(self, message: str, qpu_seconds: float = 0.0, price: float | None = None) -> None:
        super().__init__(message)
        self.qpu_seconds, self.price = qpu_seconds, price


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
    def collect(self, job: Job, job_id: str) -> tuple[Integers, float | Bill]:
        """Wait for a job.

        Args:
            job: The work.
            job_id: What `submit` or `find` returned, perhaps in another process.

        Returns:
            The counts, as `sample` returns them, and either a `Bill` or just the QPU seconds charged.

        Raises:
            JobLostError: The counts will never come.
        """

    def settle(self, job_id: str, tag: str) -> Bill | None:
        """Look again at a bill that was pending. It is asked before each later job, after a fit, and on a rerun.

        Args:
            job_id: What `submit` or `find` returned, perhaps in another process.
            tag: The job's tag.

        Returns:
            The bill as it stands now, or None if there is no news. Do not wait for it.
        """
        return None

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
