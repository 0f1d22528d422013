"""Devices in memory that bill in the ways that vendors do."""

import threading

import numpy as np

from qarima.execution import (
    BackendOptions,
    Bill,
    JobLostError,
    Limits,
    Sampler,
    circuit_backend,
    draw_counts,
    ideal_probabilities,
)
from toy_device import ToyDevice


class Overbilling(ToyDevice):
    """Bills a multiple of its estimate. It may stop a job at its limit, and may be late with its bills."""

    def __init__(self, factor=4.0, *, stops_jobs=False, late=None):
        super().__init__()
        self.factor, self.stops_jobs, self.bills = factor, stops_jobs, {}
        self.late = late
        """How many later jobs must be submitted before a bill is final."""

    def collect(self, job, job_id):
        counts, estimate = super().collect(job, job_id)
        limit = self.queue[job_id].max_seconds
        if self.stops_jobs and self.factor * estimate > limit:
            self.bills[job_id] = limit
            raise JobLostError("It ran out of time.", limit)
        self.bills[job_id] = self.factor * estimate
        return counts, self.settle(job_id, job.tag)

    def settle(self, job_id, tag):
        later_jobs = len(self.queue) - 1 - list(self.queue).index(job_id)
        return Bill(pending=True) if self.late and later_jobs < self.late else Bill(self.bills[job_id])

    @property
    def total(self):
        return sum(self.bills.values())


class ByTask(Sampler):
    """$0.30 a task of up to 100 circuits, and $0.000425 a shot."""

    paid = noisy = True
    limits = Limits(batch=100)

    def __init__(self):
        self.total, self.shots, self.tasks = 0.0, 0, 0

    def backend(self, **options):
        return circuit_backend(self, BackendOptions(**options), name="by task")

    def estimate_price(self, template, rows, shots):
        return 0.30 + 0.000425 * rows * shots

    def sample(self, template, parameters, shots, seed):
        self.total += 0.30 + 0.000425 * len(parameters) * shots
        self.shots += len(parameters) * shots
        self.tasks += 1
        ideal = ideal_probabilities(template, parameters)
        return draw_counts(0.87 * ideal + 0.13 / ideal.shape[1], shots, seed)


class Unpriced(ByTask):
    estimate_price = Sampler.estimate_price


class SmallJobs(Overbilling):
    """Notes the most jobs that were ever in flight."""

    def __init__(self, concurrent, factor=1.0):
        super().__init__(factor)
        self.tiles, self.limits, self.most_in_flight = 1, Limits(batch=10, concurrent=concurrent), 0

    def submit(self, job):
        job_id = super().submit(job)
        self.most_in_flight = max(self.most_in_flight, len(self.queue) - len(self.bills))
        return job_id


class Meeting(Sampler):
    """Its calls return only once three are under way."""

    limits = Limits(batch=10, concurrent=3)

    def __init__(self):
        self.barrier, self.fails_at, self.calls = threading.Barrier(3, timeout=30), None, []

    def sample(self, template, parameters, shots, seed):
        self.calls.append(self.pin("device", lambda: "one"))
        if self.barrier:
            self.barrier.wait()
        if np.isclose(parameters[0, 0], self.fails_at or -1):
            raise ConnectionError
        return draw_counts(ideal_probabilities(template, parameters), shots, seed)
