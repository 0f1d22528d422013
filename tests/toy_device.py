"""A paid, queued device in memory, with a Heron's tiles and IBM's timing formula."""

import numpy as np

from qarima.execution import (
    BackendOptions,
    JobLostError,
    QueuedSampler,
    circuit_backend,
    draw_counts,
    ideal_probabilities,
)


class ToyDevice(QueuedSampler):
    paid = noisy = True
    price_per_minute = 96.0

    def __init__(self, tiles=None, signal=0.87):
        self.tiles, self.signal = tiles, signal
        self.queue, self.faults, self.quota = {}, {}, None

    def backend(self, **options):
        return circuit_backend(self, BackendOptions(**{"shots": None, **options}), name="toy")

    def lanes(self, template):
        return self.tiles or (23 if template.num_qubits > 4 else 34)

    def estimate_seconds(self, template, rows, shots):
        return 2 + 0.00035 * shots * np.ceil(rows / self.lanes(template)).item()

    def remaining_seconds(self):
        return self.quota

    def submit(self, job):
        assert job.tag not in self.queue, "The same work was submitted twice."
        self._fail("before submit", len(self.queue))
        self.queue[job.tag] = job
        self._fail("after submit", len(self.queue) - 1)
        return job.tag

    def find(self, job):
        return job.tag if job.tag in self.queue else None

    def collect(self, job, job_id):
        number, job = list(self.queue).index(job_id), self.queue[job_id]
        self._fail("collect", number)
        if ("lost", number) in self.faults:
            raise JobLostError("The job failed.", 1.0)
        ideal = ideal_probabilities(job.template, job.parameters)
        counts = draw_counts(self.signal * ideal + (1 - self.signal) / ideal.shape[1], job.shots, job.seed)
        return counts, self.estimate_seconds(job.template, len(job.parameters), job.shots)

    def _fail(self, moment, number):
        if error := self.faults.pop((moment, number), None):
            raise error


class Offline(ToyDevice):
    """The same device, out of reach."""

    def lanes(self, *_):
        raise AssertionError("A replay asked the device.")

    submit = find = collect = estimate_seconds = remaining_seconds = max_rows = describe = lanes


def billed(device):
    """The QPU seconds of every job that reached the device."""
    return sum(device.estimate_seconds(job.template, len(job.parameters), job.shots) for job in device.queue.values())
