"""Oracles and a small sampler that the tests of the execution layer share."""

import numpy as np

from qarima.execution import Limits, Sampler, draw_counts

SHOT_BACKENDS = ["exact", "aer", "cirq"]
CIRCUITS = ["swap", "hadamard"]

_FIXED = {
    "h": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "cx": np.eye(4)[[0, 1, 3, 2]],
    "cswap": np.eye(8)[[0, 1, 2, 3, 4, 6, 5, 7]],
}


def true_overlaps(x, y):
    return 2 * (x * y).sum(axis=1) / (x**2 + y**2).sum(axis=1)


def related_pairs(count, length, seed=0):
    """Pairs of unequal norms whose overlaps take both signs."""
    random = np.random.default_rng(seed)
    x = random.standard_normal((count, length))
    return x, random.uniform(-1.5, 1.5, (count, 1)) * x + 0.7 * random.standard_normal((count, length))


def assert_truthful(estimate, truth):
    """The z-scores look standard normal: mean and spread within four of their own standard errors."""
    z = ((estimate.value - truth) / estimate.stderr).ravel()
    assert abs(z.mean()) < 4 / np.sqrt(z.size)
    assert abs(np.sqrt((z**2).mean()) - 1) < 4 / np.sqrt(2 * z.size)
    assert np.abs(z).max() < 5


def final_states(gates, qubits, parameters):
    """A plain state-vector simulation, as (rows, 2, …, 2)."""
    rows = len(parameters)
    state = np.zeros((rows, 1 << qubits))
    state[:, 0] = 1
    state = state.reshape(rows, *[2] * qubits)
    for gate in gates:
        if gate.name == "ry":
            cos, sin = np.cos(parameters[:, gate.slot] / 2), np.sin(parameters[:, gate.slot] / 2)
            matrix = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
        else:
            matrix = _FIXED[gate.name]
        axes, front = [qubit + 1 for qubit in gate.qubits], range(1, len(gate.qubits) + 1)
        product = matrix @ np.moveaxis(state, axes, front).reshape(rows, 1 << len(axes), -1)
        state = np.moveaxis(product.reshape(state.shape), front, axes)
    return state


def ideal_probabilities(template, parameters):
    joint = final_states(template.gates, template.num_qubits, parameters) ** 2
    axes = [qubit + 1 for qubit in template.measured]
    joint = np.moveaxis(joint, axes, range(1, len(axes) + 1))
    return joint.reshape(len(parameters), 1 << len(axes), -1).sum(axis=2)


class ToySampler(Sampler):
    """Records its jobs. Lane i keeps the share `fidelities[i]` of the signal, and is otherwise random."""

    seconds_per_job = 0.0

    def __init__(self, fidelities=(1.0,), **limits):
        self.fidelities, self.limits = np.array(fidelities), Limits(**limits)
        self.noisy = min(fidelities) < 1
        self.jobs, self.seeds, self.widths = [], [], set()

    def estimate_seconds(self, template, rows, shots):
        return self.seconds_per_job

    def lanes(self, template):
        return len(self.fidelities)

    def sample(self, template, parameters, shots, seed):
        self.jobs.append((len(parameters), shots))
        self.seeds.append(seed)
        self.widths.add(template.num_qubits)
        ideal, kept = ideal_probabilities(template, parameters), np.resize(self.fidelities, len(parameters))
        return draw_counts(kept[:, None] * ideal + (1 - kept[:, None]) / ideal.shape[1], shots, seed)
