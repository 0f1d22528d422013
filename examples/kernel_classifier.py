"""A support vector classifier on measured cosines: planned, capped, interrupted and resumed, on a pretend device."""

import tempfile
import warnings
from pathlib import Path

from sklearn.datasets import load_iris
from sklearn.model_selection import cross_val_score
from sklearn.preprocessing import scale
from sklearn.svm import SVC

from qarima import BackendError, BudgetError
from qarima.execution import (
    BackendOptions,
    Bill,
    Limits,
    QueuedSampler,
    Task,
    ask_cosines,
    circuit_backend,
    draw_counts,
    ideal_probabilities,
)


class KernelAccuracy(Task):
    """The cross-validated accuracy of a classifier whose kernel is the cosine of two samples."""

    kind = "kernel"

    def __init__(self, samples, labels):
        self.samples, self.labels = samples, labels

    def key(self):
        return self.samples  # The labels do not change what is measured.

    def steps(self):
        (cosines,) = yield from ask_cosines([self.samples.T])
        return cross_val_score(SVC(kernel="precomputed"), cosines.value, self.labels).mean()


class Device(QueuedSampler):
    """Stands for a vendor that charges by the job and the shot, and can be out of reach."""

    paid = simulated = True
    limits = Limits(batch=500)

    def __init__(self):
        self.counts, self.bills, self.offline_after = {}, {}, None

    def estimate_price(self, template, rows, shots):
        return 0.30 + 0.00001 * rows * shots

    def submit(self, job):
        self.counts[job.tag] = draw_counts(ideal_probabilities(job.template, job.parameters), job.shots, job.seed)
        self.bills[job.tag] = self.estimate_price(job.template, len(job.parameters), job.shots)
        return job.tag

    def find(self, job):
        return job.tag if job.tag in self.counts else None

    def collect(self, job, job_id):
        if len(self.bills) == self.offline_after:
            raise BackendError("The device is offline.")
        return self.counts[job_id], Bill(price=self.bills[job_id])


iris = load_iris()
flowers, species = scale(iris.data[::5]), iris.target[::5]
features = {"sepals": [0, 1], "petals": [2, 3], "both": [0, 1, 2, 3]}
tasks = [KernelAccuracy(flowers[:, columns], species) for columns in features.values()]
device = Device()

with tempfile.TemporaryDirectory() as folder:

    def capped_at(dollars):
        options = BackendOptions(circuit="hadamard", shots=256, max_price=dollars, journal=Path(folder, "iris.jsonl"))
        return circuit_backend(device, options, name="pretend")

    plan = capped_at(10).plan(tasks)
    print(plan, f"Planned: ${plan['price'].sum():.2f}", sep="\n")

    try:
        capped_at(1).run(tasks)
    except BudgetError as error:
        print(f"Refused: {error}")

    device.offline_after = 2
    try:
        capped_at(10).run(tasks)
    except BackendError as error:
        print(f"Interrupted after {len(device.bills)} jobs: {error}")

    device.offline_after = None
    print(f"Left to pay: ${capped_at(10).plan(tasks)['price'].sum():.2f}")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Replaying")
        accuracies = capped_at(10).run(tasks, on_error="raise")

for name, task, accuracy in zip(features, tasks, accuracies, strict=True):
    print(f"{name:6}  accuracy {accuracy:.2f}  ${task.usage.price:.2f}")
print(f"Billed: ${sum(device.bills.values()):.2f} for {len(device.bills)} jobs")
