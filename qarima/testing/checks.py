"""The checks. Each raises `CheckFailedError` with what it saw and the likely cause."""

import numpy as np

from qarima.base.arrays import Floats
from qarima.circuits.calibration import known_pairs
from qarima.estimator.model import QARIMA
from qarima.execution import (
    ansatz_template,
    ask_overlaps,
    ask_readouts,
    closed_form,
    ideal_probabilities,
    readout_parities,
)
from qarima.execution.results import checked_estimate
from qarima.testing.probe import Check, CheckFailedError, CheckSkippedError, Probe

_GATES = "Check each gate: RY(θ) is exp(−iθY/2), controls come first, and an RY reads column `slot` of its row."
_ONE_SEED = "Use the call's seed once, for one generator, and draw all rows from it."


def known_overlaps(probe: Probe) -> None:
    """Equal, orthogonal, opposite and rescaled vectors."""
    x = np.array([[1.0, 2, 3], [1, 0, 0], [1, 2, 3], [1, 2, 3], [1, 2, 3]])
    y = np.array([[1.0, 2, 3], [0, 1, 0], [-1, -2, -3], [2, 4, 6], [6, 12, 18]])
    probe.expect_overlaps(x, y, _GATES)


def signs(probe: Probe) -> None:
    """Negative entries and negative overlaps."""
    x = np.array([[1.0, -2], [-1, -2], [3, -1], [-2, 1]])
    probe.expect_overlaps(x, np.array([[-1.0, 2], [-1, -2], [-3, -1], [2, 1]]), "Negative amplitudes are mishandled.")


def bit_order(probe: Probe) -> None:
    """An ansatz whose outcomes change if their bits are reversed."""
    angles = np.array([[[0.2, 2.9, 0.3]], [[2.9, 0.4, 1.6]]])[:, :, : probe.widest]
    mirrored = _with_bits_reversed(_probabilities(angles), qubits=angles.shape[2])
    # What each common mistake would give, so that the message can name it.
    others = {
        "The bit order is reversed: the first measured qubit must be the highest bit.": _readouts(mirrored),
        "The readouts are in reverse order: qubit 0 comes first.": np.cos(angles[:, 0, ::-1]),
        "The rows came in another order.": np.cos(angles[::-1, 0]),
        "The sign is flipped: ⟨Z⟩ is +1 for outcome 0.": -np.cos(angles[:, 0]),
    }
    probe.expect(probe.backend().measure(ask_readouts(angles)), np.cos(angles[:, 0]), _GATES, others)


def row_order(probe: Probe) -> None:
    """A batch whose answers all differ."""
    order = np.random.default_rng(0).permutation(12)
    x, y = known_pairs(12, 4)
    probe.expect_overlaps(x[order], y[order], "Rows are mixed up, or some are wrong.")


def padding(probe: Probe) -> None:
    """Lengths that are not powers of two, and lengths beyond one block."""
    for length in (1, 5, 21):
        probe.expect_overlaps(*known_pairs(3, length), f"Length {length} fails. Pad with zeros, and allow one qubit.")


def zero_vectors(probe: Probe) -> None:
    """A zero vector has overlap 0."""
    x, y = np.array([[0.0, 0], [1, 2], [0, 0], [1, 2]]), np.array([[1.0, 2], [0, 0], [0, 0], [1, 2]])
    probe.expect_overlaps(x, y, "A pair with a zero vector must give 0, and must not shift the other rows.")


def empty_batches(probe: Probe) -> None:
    """No rows in, no rows out."""
    backend = probe.backend()
    # The layer would answer an empty request itself, so these calls are direct.
    checked_estimate(backend.overlaps.estimate(np.zeros((0, 4)), np.zeros((0, 4))), (0,))
    checked_estimate(backend.vqc.run(np.zeros((0, 1, 2))), (0, 2))


def vqc(probe: Probe) -> None:
    """cos(angle) at depth 1, and the state vector's readouts at depth 2."""
    for depth, cause in ((1, _GATES), (2, "Each layer is RY on every qubit, then CX from qubit i to i + 1.")):
        angles = np.random.default_rng(depth).uniform(-3, 3, (4, depth, min(3, probe.widest)))
        probe.expect(probe.backend().measure(ask_readouts(angles)), _readouts(_probabilities(angles)), cause)


def shots(probe: Probe) -> None:
    """Sixteen times the shots give a quarter of the noise."""
    x, y = _repeated_pair(100)
    few = max(1, probe.shots // 16)
    loose, tight = (probe.backend(shots=count).measure(ask_overlaps(x, y)).value.std() for count in (few, 16 * few))
    if loose < 1e-9 or not 2 < loose / max(tight, 1e-12) < 8:
        raise CheckFailedError(
            f"Equal rows spread by {loose:.4f} at {few} shots and by {tight:.4f} at {16 * few}; the ratio should "
            "be about 4. The number of shots is ignored, or the rows share their noise."
        )


def standard_errors(probe: Probe) -> None:
    """Reported errors match the real ones."""
    x, y = known_pairs(100, 4)
    angles = np.random.default_rng(0).uniform(0.6, 2.5, (50, 1, 2))
    # With few shots, their noise outweighs what a noisy device adds.
    backend = probe.backend(shots=min(probe.shots, 256))
    for name, measured, expected in (
        ("overlaps", backend.measure(ask_overlaps(x, y)), closed_form(x, y)),
        ("VQC readouts", backend.measure(ask_readouts(angles)), np.cos(angles[:, 0])),
    ):
        real = _root_mean_square(measured.value - expected)
        reported = _root_mean_square(measured.stderr)
        factor = 2.0 if probe.tolerance else 1.4
        if not reported / factor <= real <= reported * factor:
            raise CheckFailedError(
                f"The {name} are off by {real:.4f} RMS but report {reported:.4f}. The standard error is "
                f"{'understated, or the values are biased' if real > reported else 'overstated'}. "
                "The swap test's variance is (3 − o)(1 + o) / shots, and a readout's is (1 − z²) / shots."
            )


def seeding(probe: Probe) -> None:
    """One seed repeats a run, and another changes it."""
    if not probe.reproducible:
        raise CheckSkippedError("The sampler says that its noise cannot be seeded.")
    x, y = known_pairs(12, 2)
    first, again, other = (probe.backend(seed=seed).measure(ask_overlaps(x, y)).value for seed in (1, 1, 2))
    if not np.array_equal(first, again):
        raise CheckFailedError(
            "Two backends with one seed differ. Pass the seed to the simulator; for hardware, set reproducible = False."
        )
    if np.array_equal(first, other):
        raise CheckFailedError("Two seeds give the same values. The seed is fixed, or there is no shot noise.")


def independent_noise(probe: Probe) -> None:
    """Equal rows, and successive calls, get different noise."""
    backend = probe.backend()
    x, y = _repeated_pair(24)
    angles = np.full((24, 1, 1), 1.3)
    two_overlap_calls = [backend.measure(ask_overlaps(x, y)).value for _ in range(2)]
    two_readout_calls = [backend.measure(ask_readouts(angles)).value for _ in range(2)]
    for first, second in (two_overlap_calls, two_readout_calls):
        if len(np.unique(first)) < 4:
            raise CheckFailedError(f"Equal rows got the same noise, so one seed serves every row. {_ONE_SEED}")
        if np.array_equal(first, second):
            raise CheckFailedError("Two calls got the same noise. Do not restart the generator at each call.")


def accounting(probe: Probe) -> None:
    """Usage grows with the work."""
    backend = probe.backend()
    before = backend.usage
    backend.overlaps.estimate(*known_pairs(3, 2))
    backend.vqc.run(np.ones((2, 1, 2)))
    used = backend.usage - before
    if used.calls != 2 or used.circuits < 5 or used.shots < 5 * probe.shots:
        raise CheckFailedError(
            f"After 2 calls with 5 circuits of {probe.shots} shots, usage is {used!r}. In `estimate` and `run`, "
            "add to it: self.usage += Usage(calls=1, circuits=..., shots=...)."
        )


def small_fit(probe: Probe) -> None:
    """An AR(1) fit lands near the exact one."""
    series = np.convolve(np.random.default_rng(0).normal(size=48), 0.7 ** np.arange(9), "valid")
    model = QARIMA(order=(1, 0, 0), search={"rounds": 2})
    expected = model.fit(series).params_["ar.L1"]
    found = model.set_params(backend=probe.backend()).fit(series).params_["ar.L1"]
    if abs(found - expected) > 0.1 + probe.tolerance:
        raise CheckFailedError(
            f"The coefficient is {found:.2f} where exact finds {expected:.2f}. Fix the other checks first, then "
            "any override of `cosines` or `autocorrelations`."
        )


CHECKS: tuple[Check, ...] = (
    known_overlaps,
    signs,
    bit_order,
    row_order,
    padding,
    zero_vectors,
    empty_batches,
    vqc,
    shots,
    standard_errors,
    seeding,
    independent_noise,
    accounting,
    small_fit,
)


def _repeated_pair(count: int) -> tuple[Floats, Floats]:
    """One pair of vectors `count` times over, so that the answers differ only by their noise."""
    x, y = known_pairs(3, 2)
    return np.repeat(x[1:2], count, axis=0), np.repeat(y[1:2], count, axis=0)


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _probabilities(angles: Floats) -> Floats:
    """The ansatz's ideal probability of each outcome, for each row of angles."""
    rows, depth, qubits = angles.shape
    return ideal_probabilities(ansatz_template(qubits, depth), angles.reshape(rows, -1))


def _with_bits_reversed(probabilities: Floats, qubits: int) -> Floats:
    """The probabilities that a backend would report if it read each outcome's bits backwards."""
    rows = len(probabilities)
    axis_per_bit = probabilities.reshape([rows] + [2] * qubits)
    return axis_per_bit.transpose(0, *range(qubits, 0, -1)).reshape(rows, -1)


def _readouts(probabilities: Floats) -> Floats:
    """The readouts ⟨Z⟩ that these probabilities of the outcomes give."""
    qubits = probabilities.shape[1].bit_length() - 1
    readouts: Floats = 1 - 2 * probabilities @ readout_parities(qubits)
    return readouts
