"""Overlaps a second on `aer` and `cirq`, against the plain way to run the same circuits in each SDK.

Run with `python benchmarks/simulators.py`. A backend's time includes encoding and decoding, whereas the
plain run gets its angles ready-made. Each figure is the best CPU time of a few repeats, after a warm-up.
"""

import time
from collections.abc import Callable

import cirq
import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2
from qiskit_aer import AerSimulator

from qarima import get_backend
from qarima.circuits.encoding import overlap_angles
from qarima.execution import Noise, overlap_template
from qarima_cirq import circuits as cirq_circuits
from qarima_qiskit import circuits as qiskit_circuits

LENGTH, SHOTS, PAIRS, REPEATS, TARGET = 8, 1024, 1000, 3, 10
TEMPLATE = overlap_template("swap", LENGTH)
X, Y = np.random.default_rng(0).standard_normal((2, PAIRS, LENGTH))
ANGLES = overlap_angles("swap", X, Y)
RATES = {"depolarizing": 0.005, "readout": 0.01}

Run = Callable[[int], object]


def backend_run(name: str, **options: object) -> Run:
    overlaps = get_backend(name, shots=SHOTS, **options).overlaps
    return lambda pairs: overlaps.estimate(X[:pairs], Y[:pairs])


def parameter_binds_run() -> Run:
    circuit, simulator = qiskit_circuits.to_circuit(TEMPLATE), AerSimulator(method="statevector")

    def run(pairs: int) -> object:
        binds = dict(zip(circuit.parameters, ANGLES[:pairs].T.tolist(), strict=True))
        return simulator.run(circuit, parameter_binds=[binds], shots=SHOTS).result().get_counts()

    return run


def users_circuit() -> QuantumCircuit:
    """A library ansatz, and then a fixed, a scaled and a controlled angle."""
    circuit = efficient_su2(6, reps=2)
    first, second = circuit.parameters[:2]
    circuit.rx(0.3, 0)
    circuit.rzz(2 * first - second, 1, 2)
    circuit.cry(second, 3, 4)
    circuit.measure_all()
    return circuit


def users_circuit_runs() -> tuple[Run, Run]:
    """Ours converts the circuit in every call. The plain run gets it transpiled."""
    circuit, simulator = users_circuit(), AerSimulator(method="statevector")
    backend, native = get_backend("aer"), transpile(circuit, simulator, optimization_level=0)
    angles = np.random.default_rng(0).uniform(-3, 3, (PAIRS, circuit.num_parameters))

    def plain(rows: int) -> object:
        binds = dict(zip(circuit.parameters, angles[:rows].T.tolist(), strict=True))
        return simulator.run(native, parameter_binds=[binds], shots=SHOTS).result().get_counts()

    return lambda rows: backend.sample(circuit, angles[:rows], SHOTS), plain


def sweep_run() -> Run:
    circuit, simulator = cirq_circuits.to_circuit(TEMPLATE, Noise()), cirq.Simulator()
    sweep = [dict(zip(cirq_circuits.angle_names(TEMPLATE), row, strict=True)) for row in ANGLES.tolist()]
    return lambda pairs: simulator.run_sweep(circuit, sweep[:pairs], repetitions=SHOTS)


def rates(*runs: Run, pairs: int = PAIRS) -> list[float]:
    """Pairs a second. The runs take turns, so that a busy machine slows them alike."""
    best = [float("inf")] * len(runs)
    for run in runs:
        run(2)
    for _ in range(REPEATS):
        for index, run in enumerate(runs):
            start = time.process_time()
            run(pairs)
            best[index] = min(best[index], time.process_time() - start)
    return [pairs / seconds for seconds in best]


def main() -> None:
    print(f"{PAIRS:,} pairs of length {LENGTH} at {SHOTS:,} shots\n")
    print(f"| Backend | Pairs/s | Plain run | Pairs/s | Ratio | {TARGET}× target |")
    print("| --- | ---: | --- | ---: | ---: | --- |")
    for name, peer, plain in (
        ("aer", "parameter_binds", parameter_binds_run),
        ("cirq", "run_sweep", sweep_run),
    ):
        ours, theirs = rates(backend_run(name), plain())
        verdict = "met" if ours >= TARGET * theirs else "missed"
        print(f"| `{name}` | {ours:,.0f} | `{peer}` | {theirs:,.0f} | {ours / theirs:.1f}× | {verdict} |")

    ours, theirs = rates(*users_circuit_runs())
    print(f"| `aer`, a user's circuit | {ours:,.0f} | `parameter_binds` | {theirs:,.0f} | {ours / theirs:.1f}× | |")

    print("\n| Backend | Noise | Pairs/s, calibration included |\n| --- | --- | ---: |")
    for name, noise in (("aer", RATES), ("aer", "fake_fez"), ("cirq", RATES)):
        (rate,) = rates(backend_run(name, noise=noise), pairs=PAIRS // 5)
        print(f"| `{name}` | `{noise}` | {rate:,.0f} |")


if __name__ == "__main__":
    main()
