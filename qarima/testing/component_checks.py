"""Checks of encodings, overlap circuits and mitigations. They run on a simulator of their own, and cost nothing."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.circuits import Encoding, Mitigation, OverlapCircuit
from qarima.circuits.component import Component
from qarima.circuits.pairing import PairingError
from qarima.circuits.simulate import final_states
from qarima.execution import (
    Backend,
    BackendOptions,
    Estimate,
    Gate,
    Sampler,
    Template,
    circuit_backend,
    closed_form,
    draw_counts,
    ideal_probabilities,
    unit_rows,
)
from qarima.execution.components import component_from, stored_form
from qarima.testing.ansatz_checks import ANSATZ_CHECKS
from qarima.testing.probe import SIGMAS, CheckFailedError, CheckSkippedError

_WIDTHS, _ENDLESS_SHOTS, _EXACT = (2, 4, 8), 10**12, 1e-3
_PAIRS, _SHOTS, _HONEST = 400, 2000, (0.75, 1.3)


class _Device(Sampler):
    """It has the four basic gates and two lanes, and keeps what it was asked."""

    simulated = True

    def __init__(self, signal: float = 1.0) -> None:
        self.signal, self.noisy = signal, signal < 1
        self.asked: list[tuple[Template, bytes]] = []

    def backend(self, component: Component, **options: Any) -> Backend:
        own = {component.kind: [component] if isinstance(component, Mitigation) else component}
        return circuit_backend(self, BackendOptions(**{"circuit": "hadamard", "block_length": 4, **own, **options}))

    def lanes(self, template: Template) -> int:
        return 2

    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        self.asked.append((template, parameters.tobytes()))
        ideal = ideal_probabilities(template, parameters)
        return draw_counts(self.signal * ideal + (1 - self.signal) / ideal.shape[1], shots, seed)


def inner_products(encoding: Encoding) -> None:
    """The states of two vectors have the vectors' inner product, also where values are zero or negative."""
    for width in _WIDTHS:
        vectors, states = _loaded(encoding, width)
        found, due = states.conj().T @ states, vectors @ vectors.T
        if not np.allclose(found, due, atol=_EXACT):
            first, second = np.unravel_index(np.nan_to_num(np.abs(found - due), nan=9).argmax(), due.shape)
            signs = np.allclose(np.abs(found), np.abs(due), atol=_EXACT)
            raise CheckFailedError(
                f"{vectors[first].round(2)} and {vectors[second].round(2)} have the inner product "
                f"{due[first, second]:.3f}, and their states {np.real_if_close(found[first, second]):.3f}. "
                + ("A global phase depends on the vector." if signs else "Check the angles and their order.")
            )


def possible_outcomes(encoding: Encoding) -> None:
    """No loaded state gives an outcome that `possible` rules out."""
    for width in _WIDTHS:
        if (possible := encoding.possible(width)) is None:
            raise CheckSkippedError("It discards nothing.")
        states = _loaded(encoding, width)[1]
        if np.shape(possible) != (len(states),):
            raise CheckFailedError(f"It needs a flag for each of {len(states)} outcomes, not {np.shape(possible)}.")
        if (lost := (np.abs(states[~np.asarray(possible, dtype=bool)]) ** 2).sum(axis=0).max()) > _EXACT**2:
            raise CheckFailedError(f"Up to {lost:.1%} of a perfect device's shots would be discarded, which is a bias.")


def our_circuits(encoding: Encoding) -> None:
    """Each of our overlap circuits gives the right overlaps with it."""
    for circuit in ("hadamard", "swap", "inversion", "amplified"):
        _expect_exact(_Device().backend(encoding, circuit=circuit, shots=_ENDLESS_SHOTS), 4)


def signed_overlaps(circuit: OverlapCircuit) -> None:
    """It gives the right overlaps at each width, also for equal, opposite and sparse vectors."""
    for width in _WIDTHS:
        _expect_exact(_Device().backend(circuit, block_length=width, shots=_ENDLESS_SHOTS), width)


def other_encoding(circuit: OverlapCircuit) -> None:
    """It takes its gates from the encoding that it is given."""
    given, default = _Device(), _Device()
    try:
        _expect_exact(given.backend(circuit, encoding="unary", block_length=2, shots=_ENDLESS_SHOTS), 2)
    except PairingError as refusal:
        raise CheckSkippedError(str(refusal)) from None
    _expect_exact(default.backend(circuit, block_length=2, shots=_ENDLESS_SHOTS), 2)
    if given.asked[0][0].gates == default.asked[0][0].gates:
        raise CheckFailedError("It ignores its encoding. Build on `encoding.template`, or raise a SettingError.")


def standard_errors(component: Component) -> None:
    """Without noise, overlaps are unbiased and their errors as stated, also in sums over blocks at ±1."""
    _expect_honest(lambda seed: _Device().backend(component, shots=_SHOTS, seed=seed))


def calibration(component: Component) -> None:
    """The same holds on a noisy device, once known circuits have corrected it."""
    _expect_honest(lambda seed: _Device(0.8).backend(component, shots=_SHOTS, seed=seed))


def same_circuits(component: Component) -> None:
    """It asks for the same circuits again, also when a journal rebuilds it from its name and options."""
    causes = {
        "A second run asked for other circuits, so no journal would replay. Seed what is random.": component,
        "Rebuilt from its options, it asked for other circuits. Pass all that shapes it to __init__.": component_from(
            component.kind, stored_form(component)
        ),
    }
    first = _asked(component)
    for cause, again in causes.items():
        if _asked(again) != first:
            raise CheckFailedError(cause)


def no_harm(mitigation: Mitigation) -> None:
    """On a perfect device it leaves overlaps, readouts and expectations as they are."""
    backend = _Device().backend(mitigation, shots=_ENDLESS_SHOTS)
    _expect_exact(backend, 4)
    angles = np.linspace(0.1, 3, 6)
    _expect(backend.vqc.run(angles.reshape(2, 1, 3)), np.cos(angles).reshape(2, 3), "a readout")
    bell = Template("bell", 2, (Gate("ry", (0,), 0), Gate("cx", (0, 1))), (0, 1))
    due = np.column_stack([np.cos(angles), np.sin(angles), np.ones(6)])
    _expect(backend.expectation(bell, angles[:, None], ["ZI", "XX", "ZZ"]), due, "an expectation")


def plan_equals_run(mitigation: Mitigation) -> None:
    """A plan counts the jobs and the shots that it then takes."""
    backend, (x, y) = _Device().backend(mitigation), _pairs(4)
    plan = backend.plan(lambda rehearsed: rehearsed.overlaps.estimate(x, y))
    backend.overlaps.estimate(x, y)
    if (planned := (plan["jobs"].sum(), plan["total_shots"].sum())) != (backend.usage.jobs, backend.usage.shots):
        raise CheckFailedError(f"The plan has {planned[0]} jobs and {planned[1]} shots, and the run {backend.usage}.")


def rows_apart(mitigation: Mitigation) -> None:
    """A row's result does not depend on other rows, which may be another task's."""

    class Certain(_Device):
        def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Any:
            return shots * (0.9 * ideal_probabilities(template, parameters) + 0.1 / 2 ** len(template.measured))

    x, y = _pairs(4)
    others = np.vstack([y[:1], x[1:]])
    first, second = (Certain().backend(mitigation).overlaps.estimate(x, each)[0] for each in (y, others))
    if not np.allclose([first.value, first.stderr], [second.value, second.stderr], rtol=0, atol=1e-9):
        raise CheckFailedError("A row's result changed with the other rows, so a task could not resume without them.")


def _vectors(width: int) -> Floats:
    random = np.random.default_rng(width)
    dense = random.standard_normal((6, width))
    sparse = dense * (np.arange(width) % 2)
    return unit_rows(np.vstack([dense, -dense[:2], sparse[:2], np.eye(width)[[0, -1]], -np.eye(width)[[0, -1]]]))


def _pairs(width: int) -> tuple[Floats, Floats]:
    vectors = _vectors(width)
    return np.repeat(vectors, len(vectors), axis=0), np.tile(vectors, (len(vectors), 1))


def _loaded(encoding: Encoding, width: int) -> tuple[Floats, Any]:
    """Some unit vectors, and their (amplitudes, vectors) states."""
    template, vectors = replace(encoding.template(width), measured=()), _vectors(width)
    angles = np.asarray(encoding.angles(vectors), dtype=np.float64)
    if angles.shape != (due := (len(vectors), template.num_parameters)):
        raise CheckFailedError(f"Its angles have the shape {angles.shape}, and its template takes {due}.")
    return vectors, final_states(template, angles).reshape(-1, len(vectors))


def _asked(component: Component) -> list[tuple[Template, bytes]]:
    device = _Device()
    device.backend(component).overlaps.estimate(*_pairs(4))
    return device.asked


def _expect(found: Estimate, due: Floats, what: str) -> None:
    misses = np.abs(found.value - due) - SIGMAS * found.stderr.clip(max=_EXACT)
    if misses.max() > _EXACT:
        worst = np.unravel_index(misses.argmax(), due.shape)
        raise CheckFailedError(f"A perfect device gave {found.value[worst]:.3f} for {what} of {due[worst]:.3f}.")


def _expect_exact(backend: Backend, width: int) -> None:
    x, y = _pairs(width)
    _expect(backend.overlaps.estimate(x, y), closed_form(x, y), f"an overlap, in blocks of {width},")


def _expect_honest(backend_of: Callable[[int], Backend]) -> None:
    """Calls share the errors of their references, so there are several."""
    random, calls = np.random.default_rng(0), 20
    for length, noise, sample in ((4, 1.0, "short random vectors"), (64, 0.1, "long and nearly equal vectors")):
        x = random.standard_normal((_PAIRS // calls, length))
        y = x * (noise < 1) + noise * random.standard_normal(x.shape)
        found = [backend_of(seed).overlaps.estimate(x, y) for seed in range(calls)]
        errors = np.array([each.value for each in found]) - closed_form(x, y)
        ratio = float(np.sqrt(np.mean(errors**2) / np.mean([each.stderr**2 for each in found])))
        # The rows of a call move together in long sums, so the ratio is known less well there.
        if not _HONEST[0] / (1 + (noise < 1)) <= ratio <= _HONEST[1] * (1 + 0.25 * (noise < 1)):
            raise CheckFailedError(
                f"For {sample}, the RMS error is {ratio:.2f} times the stated one, and the mean error is "
                f"{errors.mean():+.4f}. A function of the means that is steep or bent, such as a root, gives a bias."
            )


CHECKS_BY_KIND: dict[str, tuple[Callable[[Any], None], ...]] = {
    "encoding": (inner_products, possible_outcomes, our_circuits, standard_errors, same_circuits),
    "circuit": (signed_overlaps, other_encoding, standard_errors, calibration, same_circuits),
    "ansatz": ANSATZ_CHECKS,
    "mitigation": (no_harm, standard_errors, plan_equals_run, rows_apart, same_circuits),
}
