"""How often 95% intervals hold the truth on faulty devices, and what each mitigation removes and costs.

The devices are simulated. Give `faults` or `mitigation` for one table, and a number of seeds for a shorter run.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np

from qarima import QarimaWarning, get_backend, load_dataset, qacf
from qarima.circuits.mitigations.extrapolation import ZeroNoise
from qarima.execution import BackendOptions, Gate, Sampler, Template, circuit_backend, draw_counts, ideal_probabilities

SHOTS, LAGS = 4096, 10
FAULTS = {
    "None": {},
    "Turns 2% too far": {"over": 0.02},
    "Turns 5% too little": {"over": -0.05},
    "Adds 0.02 to each angle": {"offset": 0.02},
    "Stray ZZ of 0.1": {"zz": 0.1},
    "Misreads 1% of 0s and 8% of 1s": {"misread": (0.01, 0.08)},
    "Loses 10% of its signal, then 30%": {"lost": (0.1, 0.3)},
    "Loses 30% of its signal, then 10%": {"lost": (0.3, 0.1)},
}
MITIGATIONS = [
    ({"depolarizing": 0.02}, "`zne`", ["zne"]),
    ({"depolarizing": 0.02}, "`zne`, linear on 1 and 3", [ZeroNoise([1, 3], "linear")]),
    ({"depolarizing": 0.02}, "`zne`, exponential", [ZeroNoise(extrapolation="exponential")]),
    ({"depolarizing": 0.02}, "`calibration`", ["calibration"]),
    ({"readout": 0.04}, "`readout`", ["readout"]),
    ({"readout": 0.04}, "`calibration`", ["calibration"]),
    ({"depolarizing": 0.02, "readout": 0.04}, "`readout`, `zne`", ["readout", "zne"]),
]


class Faulty(Sampler):
    """Apart from its fault, it loses a tenth of its signal."""

    noisy = simulated = True

    def __init__(self, over=0.0, offset=0.0, zz=0.0, misread=(0.0, 0.0), lost=(0.1, 0.1)) -> None:
        self.over, self.offset, self.zz, self.misread, self.lost = over, offset, zz, misread, lost

    def sample(self, template, parameters, shots, seed):
        gates = []
        for gate in template.gates:
            gates += [gate, Gate("rzz", gate.qubits[:2], angle=self.zz)] if self.zz and gate.qubits[1:] else [gate]
        ideal = ideal_probabilities(replace(template, gates=tuple(gates)), parameters * (1 + self.over) + self.offset)
        lost, (up, down) = np.linspace(*self.lost, len(ideal))[:, None], self.misread
        return draw_counts(((1 - lost) * ideal + lost / 2) @ [[1 - up, up], [down, 1 - down]], shots, seed)


def rms(values) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def errors_of(found, truth):
    return np.array([each.value for each in found]) - truth, np.array([each.stderr for each in found])


def faults(seeds: int) -> None:
    rough = np.random.default_rng(0).standard_normal(150)
    series = {"smooth": rough.cumsum().cumsum(), "Sunspots": load_dataset("sunspots"), "rough": rough}
    columns = [(circuit, name) for circuit in ("swap", "hadamard") for name in series]
    print("| Fault |", " | ".join(f"{circuit}, {name}" for circuit, name in columns), "|")
    print("| --- |" + " ---: |" * len(columns))
    for label, fault in FAULTS.items():
        cells = []
        for circuit, name in columns:
            options = (BackendOptions(circuit=circuit, shots=SHOTS, seed=seed) for seed in range(seeds))
            found = [qacf(series[name], LAGS, circuit_backend(Faulty(**fault), each))[1:] for each in options]
            errors, stated = errors_of(found, qacf(series[name], LAGS).value[1:])
            cells.append(f"{np.mean(abs(errors) < 1.96 * stated):.0%} ±{1.96 * rms(stated):.3f}")
        print(f"| {label} |", " | ".join(cells), "|", flush=True)


def mitigation(seeds: int) -> None:
    layers = [[Gate("ry", (qubit,), 3 * layer + qubit) for qubit in range(3)] for layer in range(2)]
    ladder = [Gate("cx", (0, 1)), Gate("cx", (1, 2))]
    circuit = Template("layers", 3, (*layers[0], *ladder, *layers[1], *ladder), (0, 1, 2))
    asked = circuit, np.random.default_rng(0).uniform(-1, 1, (8, 6)), ["ZZZ", "ZIZ", "XXI", "IIZ"]
    truth = get_backend("exact").expectation(*asked).value
    print("| Noise | Mitigation | Bias before | After | RMS error | Coverage | Shots | Jobs |")
    print("| --- | --- |" + " ---: |" * 6)
    for noise, label, listed in MITIGATIONS:
        plain = get_backend("aer", noise=noise, shots=SHOTS)
        before = rms(errors_of([plain.expectation(*asked) for _ in range(seeds)], truth)[0].mean(axis=0))
        backend = get_backend("aer", noise=noise, shots=SHOTS, mitigation=listed)
        errors, stated = errors_of([backend.expectation(*asked) for _ in range(seeds)], truth)
        figures = f"{before:.4f} | {rms(errors.mean(axis=0)):.4f} | {rms(errors):.4f}"
        cost = f"×{backend.usage.shots / plain.usage.shots:.2f} | {backend.usage.jobs // seeds}"
        rates = ", ".join(f"{name} {rate:.0%}" for name, rate in noise.items())
        print(f"| {rates} | {label} | {figures} | {np.mean(abs(errors) < 1.96 * stated):.0%} | {cost} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", QarimaWarning)
    for table in (faults, mitigation):
        if table.__name__ in sys.argv or not {"faults", "mitigation"} & set(sys.argv):
            table(next((int(word) for word in sys.argv[1:] if word.isdigit()), 100))
            print()
