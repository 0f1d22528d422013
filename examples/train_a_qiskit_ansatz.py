"""A Qiskit ansatz carries the coefficients of a fit, and is trained on a device whose rotations turn too far."""

import warnings

from qiskit.circuit.library import efficient_su2

from qarima import QARIMA, QarimaWarning, load_dataset
from qarima.execution import BackendOptions, Sampler, circuit_backend, draw_counts, ideal_probabilities


class TurnsTooFar(Sampler):
    """A simulated device that adds 5% to every angle. qarima rewrites Qiskit's gates in its four."""

    simulated = True

    def sample(self, template, parameters, shots, seed):
        return draw_counts(ideal_probabilities(template, 1.05 * parameters), shots, seed)


sunspots = load_dataset("sunspots")
ansatz = efficient_su2(3, reps=1)
best = QARIMA(order=(2, 0, 1)).fit(sunspots).aicc_

for rounds in (0, 1, 2):
    backend = circuit_backend(TurnsTooFar(), BackendOptions(ansatz=ansatz, vqc_rounds=rounds, calibrate=False))
    with warnings.catch_warnings(record=True, action="always", category=QarimaWarning) as caught:
        model = QARIMA(order=(2, 0, 1), backend=backend).fit(sunspots)
    print(f"{rounds} rounds: {model.usage_.jobs} jobs, and AICc {model.aicc_ - best:.1f} above that on exact")
    for warning in caught:
        print("   ", warning.message)
