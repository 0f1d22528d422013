"""A qarima backend to copy: a tiny state-vector simulator. Replace `sample` with calls to your own SDK."""

import numpy as np
from pydantic import Field

from qarima.execution import BackendOptions, BackendSpec, Floats, Integers, Limits, Sampler, Template, hookimpl

# CX and CSWAP permute the basis states, so each is the identity with two rows exchanged.
FIXED_GATES = {
    "h": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "cx": np.eye(4)[[0, 1, 3, 2]],
    "cswap": np.eye(8)[[0, 1, 2, 3, 4, 6, 5, 7]],
}


class StarterOptions(BackendOptions):
    """Users set these in qarima.toml, or with -o batch=500."""

    batch: int = Field(default=10_000, ge=1, description="Circuits simulated at once.")


class StarterSampler(Sampler):
    """qarima rewrites any circuit in ry, h, cx and cswap. List more in `declared_gates`: rz saves a qubit."""

    simulated = True

    def __init__(self, options: StarterOptions) -> None:
        self.limits = Limits(qubits=10, batch=options.batch)

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Run the template once per row of angles, and count each outcome."""
        rows = len(parameters)
        # Axis 0 is the row, and axis 1 + q is qubit q. Every row starts in |0…0⟩.
        state = np.zeros((rows,) + (2,) * template.num_qubits)
        state.reshape(rows, -1)[:, 0] = 1
        for gate in template.gates:
            matrix = FIXED_GATES[gate.name] if gate.slot is None else ry(parameters[:, gate.slot])
            # Move the gate's qubits to the front, multiply by its matrix, and move them back.
            axes = [1 + qubit for qubit in gate.qubits]
            front = range(1, 1 + len(gate.qubits))
            moved = np.moveaxis(state, axes, front).reshape(rows, 2 ** len(axes), -1)
            state = np.moveaxis((matrix @ moved).reshape(state.shape), front, axes)
        # The first measured qubit is the highest bit of an outcome.
        axes = [1 + qubit for qubit in template.measured]
        ordered = np.moveaxis(state**2, axes, range(1, 1 + len(axes)))
        probabilities = ordered.reshape(rows, 2 ** len(axes), -1).sum(axis=2)
        # One generator for the whole call gives every row its own noise.
        return np.random.default_rng(seed).multinomial(shots, probabilities / probabilities.sum(1, keepdims=True))


def ry(angles: Floats) -> Floats:
    """One rotation matrix per angle."""
    cos, sin = np.cos(angles / 2), np.sin(angles / 2)
    return np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, 2, 2)


@hookimpl
def qarima_backends() -> list[BackendSpec]:
    """qarima finds this through the entry point in pyproject.toml."""
    return [BackendSpec("starter", StarterSampler, "A tiny simulator to copy", StarterOptions, api_version=1)]
