"""A vendor that remembers every row that it was paid for, and small tasks whose rows can be told apart."""

from collections import Counter

import numpy as np

from qarima.execution import (
    BackendOptions,
    Gate,
    JobLostError,
    Limits,
    QueuedSampler,
    Task,
    Template,
    ask_cosines,
    ask_overlaps,
    ask_readouts,
    ask_samples,
    circuit_backend,
    closed_form,
    draw_counts,
    ideal_probabilities,
)

TILT = Template("tilt", 1, (Gate("ry", (0,), 0),), (0,))


class Ledger(QueuedSampler):
    """It fails once at each (moment, number of the job) in `faults`."""

    paid = True
    price_per_minute = 96.0

    def __init__(self, *, noisy=False, batch=None, forgets_angles=False):
        self.noisy, self.limits, self.forgets_angles = noisy, Limits(batch=batch), forgets_angles
        self.jobs, self.bills, self.faults, self.lost = {}, {}, set(), set()

    def backend(self, **options):
        return circuit_backend(self, BackendOptions(**{"shots": 4000, "max_qpu_seconds": 1e6, **options}))

    @property
    def billed(self):
        return sum(self.bills.values())

    def rows_bought_twice(self):
        """Only meaningful without calibration, whose circuits repeat."""
        ran = [job for tag, job in self.jobs.items() if tag not in self.lost]
        rows = Counter(row for job in ran for row in {row.round(9).tobytes() for row in job.parameters})
        return sum(count - 1 for count in rows.values())

    def lanes(self, template):
        return 2

    def estimate_seconds(self, template, rows, shots):
        return 2 + 1e-5 * shots * rows

    def submit(self, job):
        assert job.tag not in self.jobs
        self._fail("before submit", len(self.jobs))
        self.jobs[job.tag] = job
        self.bills[job.tag] = self.estimate_seconds(job.template, len(job.parameters), job.shots)
        self._fail("after submit", len(self.jobs) - 1)
        return job.tag

    def find(self, job):
        return job.tag if job.tag in self.jobs else None

    def collect(self, job, job_id):
        number = list(self.jobs).index(job_id)
        self._fail("collect", number)
        if ("lost", number) in self.faults:
            self.lost.add(job_id)
            self.bills[job_id] = 1.0
            raise JobLostError("The job failed.", 1.0)
        ran = job if self.forgets_angles else self.jobs[job_id]
        ideal, signal = ideal_probabilities(ran.template, ran.parameters), 0.9 if self.noisy else 1.0
        return draw_counts(signal * ideal + (1 - signal) / ideal.shape[1], ran.shots, ran.seed), self.bills[job_id]

    def _fail(self, moment, number):
        if (moment, number) in self.faults:
            self.faults.remove((moment, number))
            raise ConnectionError("The vendor is away.")


class Kernel(Task):
    kind = "kernel"

    def __init__(self, X):
        self.X = X

    def key(self):
        return self.X

    def steps(self):
        (cosines,) = yield from ask_cosines([self.X])
        return cosines.value


class Walk(Task):
    """Each step depends on the answers before it. It returns its largest error."""

    def __init__(self, seed, kinds="oo"):
        self.seed, self.kinds = seed, kinds

    def key(self):
        return self.seed, self.kinds

    def steps(self):
        random, worst, nudge = np.random.default_rng(self.seed), 0.0, 0.0
        for kind in self.kinds:
            if kind == "o":
                x, y = random.normal(size=(2, 2 + self.seed % 3, 5 + 7 * (self.seed % 4))) + nudge
                errors = (yield from ask_overlaps(x, y)).value - closed_form(x, y)
            elif kind == "r":
                angles = random.uniform(0, 3, (2, 1, 3)) + nudge
                errors = (yield from ask_readouts(angles)).value - np.cos(angles[:, 0])
            else:
                angles = random.uniform(0, 3, (3, 1)) + nudge
                errors = (yield from ask_samples(TILT, angles, 4000))[:, 0] / 4000 - np.cos(angles[:, 0] / 2) ** 2
            worst, nudge = max(worst, np.abs(errors).max()), errors.sum()
        return worst
