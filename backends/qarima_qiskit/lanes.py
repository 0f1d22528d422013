"""Splitting a chip into small, healthy, connected lanes, and compiling a template for one of them."""

import math
from collections.abc import Iterable
from statistics import median

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Measure
from qiskit.transpiler import Target, TranspilerError, generate_preset_pass_manager

from qarima.execution import BackendError, Template
from qarima_qiskit.circuits import to_circuit

Lane = tuple[int, ...]
"""Qubits of a chip. Qubit i of a circuit on the lane is the chip's qubit `lane[i]`."""

Couplers = dict[int, dict[int, float]]
"""The error of the two-qubit gate, by qubit and then by neighbour."""

# A qubit or coupler is bad when its error is this many times the chip's median.
BAD_ERROR_RATIO = 8
PACKING_ATTEMPTS = 16
ROUTING_ATTEMPTS = 8
# A circuit uses each coupler about this many times, but reads a qubit at most once.
_USES_PER_COUPLER = 4


def find_lanes(target: Target, size: int, gap: int = 0) -> list[Lane]:
    """Disjoint connected sets of `size` good qubits, the least noisy first. Empty if none fits.

    Any path from one to another passes at least `gap` qubits that are in neither.
    """
    readout = _good_qubits(target)
    couplers = _good_couplers(target, readout)

    def error(lane: Lane) -> float:
        gates = [value for qubit in lane for other, value in couplers[qubit].items() if other in lane]
        gate_error = _USES_PER_COUPLER * (size - 1) * sum(gates) / max(1, len(gates))
        readout_error = sum(readout[qubit] for qubit in lane) / size
        return gate_error + readout_error

    nearby = _within(target, gap)
    random = np.random.default_rng(0)
    packings = [
        sorted(_pack(couplers, size, random.permutation(target.num_qubits).tolist(), nearby), key=error)
        for _ in range(PACKING_ATTEMPTS)
    ]
    # The most lanes win, and among those the least error.
    return min(packings, key=lambda lanes: (-len(lanes), sum(map(error, lanes))))


def working_lanes(target: Target, lanes: Iterable[Lane]) -> list[Lane]:
    """Those lanes of an earlier calibration that are still connected, however noisy they have become."""
    couplers = _working_couplers(target)
    return [lane for lane in lanes if _connected(lane, couplers)]


def lane_target(target: Target, lane: Lane) -> Target:
    """The gates, readouts and coherence times of one lane, as a device of its own."""
    place = {qubit: index for index, qubit in enumerate(lane)}
    couplers = _good_couplers(target, _good_qubits(target))
    if not _connected(lane, couplers):  # It was chosen under an earlier calibration.
        couplers = _working_couplers(target)

    def on_lane(qubits: tuple[int, ...] | None) -> bool:
        if not qubits or any(qubit not in place for qubit in qubits):
            return False
        return len(qubits) == 1 or qubits[1] in couplers.get(qubits[0], {})

    coherence = target.qubit_properties and [target.qubit_properties[qubit] for qubit in lane]
    small = Target(num_qubits=len(lane), dt=target.dt, qubit_properties=coherence)
    for name in sorted(target.operation_names):
        operation = target.operation_from_name(name)
        if not isinstance(operation, Gate | Measure):
            continue
        kept = {
            tuple(place[qubit] for qubit in qubits): properties
            for qubits, properties in target[name].items()
            if on_lane(qubits)
        }
        if kept:
            small.add_instruction(operation, kept, name=name)
    return small


def reported_errors(target: Target, lanes: Iterable[Lane] | None = None) -> dict[str, dict[Lane, float]]:
    """Each operation's error on the qubits and couplers of these lanes, or of the whole chip."""
    lane_of = {qubit: lane for lane in lanes or [tuple(range(target.num_qubits))] for qubit in lane}
    reported: dict[str, dict[Lane, float]] = {}
    for name in sorted(target.operation_names - {"id"}):
        if isinstance(target.operation_from_name(name), Gate | Measure):
            errors = _errors(target, name)
            within = {
                qubits: error
                for qubits, error in sorted(errors.items())
                if error and set(qubits) <= set(lane_of.get(qubits[0], ()))
                # A symmetric gate is listed in both directions.
                if qubits <= qubits[::-1] or errors.get(qubits[::-1]) != error
            }
            reported |= {name: within} if within else {}
    return reported


def transpile_on_lane(template: Template, lane: Target, level: int = 3) -> QuantumCircuit:
    """The template in the native gates of a `lane_target`, the same every time."""
    circuit = to_circuit(template)
    # Routing is a random search, and on so few qubits several tries are cheap.
    attempts = []
    for seed in range(ROUTING_ATTEMPTS):
        compiler = generate_preset_pass_manager(optimization_level=level, target=lane, seed_transpiler=seed)
        try:
            attempt = compiler.run(circuit)
        except TranspilerError as error:
            raise BackendError(
                f"Qiskit cannot compile the circuit {template.name} for this device's gates, as happens on chips that "
                f"mix kinds of two-qubit gate. Choose another device. Qiskit says: {error}"
            ) from error
        attempts.append(attempt)
        if attempt.num_nonlocal_gates() <= circuit.num_nonlocal_gates():  # Routing has added no gate.
            break
    return min(attempts, key=lambda attempt: (attempt.num_nonlocal_gates(), attempt.size()))


def _pack(couplers: Couplers, size: int, rank: list[int], nearby: dict[int, set[int]]) -> list[Lane]:
    """Split the chip greedily into lanes.

    Qubits with the fewest free neighbours are taken first, since they are the likeliest to be left over.
    `rank` breaks ties. The qubits `nearby` those of a lane stay idle.
    """
    free = set(couplers)
    lanes = []

    # Kept up to date, because working it out for each choice would be most of a plan's time.
    openness = {qubit: (len(neighbours), rank[qubit]) for qubit, neighbours in couplers.items()}

    def take(qubit: int) -> None:
        free.remove(qubit)
        for other in couplers[qubit]:
            openness[other] = openness[other][0] - 1, rank[other]

    while free:
        lane: list[int] = []
        reachable = free
        while reachable and len(lane) < size:
            lane.append(min(reachable, key=openness.__getitem__))
            take(lane[-1])
            reachable = {other for qubit in lane for other in couplers[qubit] if other in free}
        if len(lane) == size:
            lanes.append(tuple(sorted(lane)))
            for idle in free & {other for qubit in lane for other in nearby[qubit]}:
                take(idle)
    return lanes


def _within(target: Target, steps: int) -> dict[int, set[int]]:
    """The qubits up to so many couplers from each. A bad coupler counts, since it may still carry crosstalk."""
    reached = {qubit: {qubit} for qubit in range(target.num_qubits)}
    pairs = [qubits for qubits in target.qargs or () if qubits and len(qubits) == 2] if steps else []
    for _ in range(min(steps, target.num_qubits)):
        before = {qubit: set(others) for qubit, others in reached.items()}
        for first, second in pairs:
            reached[first] |= before[second]
            reached[second] |= before[first]
    return reached


def _connected(lane: Lane, couplers: Couplers) -> bool:
    reached = {lane[0]} & couplers.keys()
    for _ in lane:  # No path within the lane has more steps than the lane has qubits.
        reached |= {other for qubit in reached for other in couplers[qubit] if other in lane}
    return len(reached) == len(lane)


def _good_qubits(target: Target, bad_ratio: float = BAD_ERROR_RATIO) -> dict[int, float]:
    """The readout error of each qubit that is read well and whose own gates work."""
    readout = _errors(target, "measure")
    broken = {
        qubits
        for name in target.operation_names & {"sx", "x", "u2", "u3"}
        for qubits, error in _errors(target, name).items()
        if error >= 1
    }
    return {qubits[0]: error for qubits, error in _without_outliers(readout, bad_ratio).items() if qubits not in broken}


def _good_couplers(target: Target, good_qubits: dict[int, float], bad_ratio: float = BAD_ERROR_RATIO) -> Couplers:
    errors: dict[Lane, float] = {}
    for name in sorted(target.operation_names):
        operation = target.operation_from_name(name)
        if isinstance(operation, Gate) and operation.num_qubits == 2 and not operation.params:
            errors |= _errors(target, name)
    couplers: Couplers = {qubit: {} for qubit in good_qubits}
    for (first, second), error in _without_outliers(errors, bad_ratio).items():
        if first in couplers and second in couplers:
            couplers[first][second] = couplers[second][first] = error
    return couplers


def _working_couplers(target: Target) -> Couplers:
    """The couplers that work at all, however noisy they or their qubits are."""
    return _good_couplers(target, _good_qubits(target, bad_ratio=math.inf), bad_ratio=math.inf)


def _errors(target: Target, name: str) -> dict[Lane, float]:
    """An operation's error by the qubits that it acts on, and 0 where none is reported."""
    return {qubits: getattr(known, "error", None) or 0.0 for qubits, known in target[name].items() if qubits}


def _without_outliers(errors: dict[Lane, float], bad_ratio: float) -> dict[Lane, float]:
    # IBM reports a dead part as an error of 1.
    alive = {qubits: error for qubits, error in errors.items() if error < 1}
    reported = [error for error in alive.values() if error]
    worst = bad_ratio * median(reported or [1.0])
    return {qubits: error for qubits, error in alive.items() if error <= worst}
