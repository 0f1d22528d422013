"""The backend under test, and what counts as close enough on it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import QarimaError
from qarima.execution import Backend, BackendOptions, Estimate, ask_overlaps, circuit_backend, closed_form, unit_rows
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.options import common_option

# A correct backend passes this many standard errors less than once in a million values.
SIGMAS = 5


class CheckFailedError(QarimaError):
    """What was seen, and its likely cause."""


class CheckSkippedError(QarimaError):
    """Why a check does not apply."""


@dataclass(frozen=True)
class Probe:
    """Builds the backend with the suite's shots and seed, or with others."""

    build: Callable[..., Backend]
    shots: int
    tolerance: float
    """Error allowed beyond shot noise, for a noisy device."""
    reproducible: bool
    widest: int

    def backend(self, **changes: int) -> Backend:
        """A new backend."""
        return self.build(**{"shots": self.shots, **changes})

    def dispatcher(self) -> Dispatcher:
        """The way to a new backend's sampler. Without one, the check is skipped."""
        if (dispatcher := self.backend().dispatcher) is None:
            raise CheckSkippedError("The backend has no sampler.")
        return dispatcher

    def close(self, measured: Estimate, expected: Floats) -> bool:
        """Judged by the larger of the reported error and the swap test's, so that one fault fails one check."""
        shot_noise = np.sqrt(((3 - expected) * (1 + expected)).clip(0.1) / self.shots)
        allowed = SIGMAS * np.maximum(measured.stderr.clip(max=3 * shot_noise.max()), shot_noise) + self.tolerance
        return bool((np.abs(measured.value - expected) <= allowed).all())

    def expect(self, measured: Estimate, expected: Floats, cause: str, others: dict[str, Floats] | None = None) -> None:
        """Fail unless close. If the values match one of the `others`, that names the cause instead."""
        if self.close(measured, expected):
            return
        cause = next((name for name, values in (others or {}).items() if self.close(measured, values)), cause)
        worst = np.unravel_index(np.abs(measured.value - expected).argmax(), expected.shape)
        raise CheckFailedError(f"Got {measured.value[worst]:.3f} where {expected[worst]:.3f} was due. {cause}")

    def expect_overlaps(self, x: Floats, y: Floats, cause: str) -> None:
        """Measure the pairs, and fail unless they are right."""
        measured, expected = self.backend().measure(ask_overlaps(x, y)), closed_form(x, y)
        ranked = np.sort(expected)[measured.value.argsort().argsort()]
        others = {
            "The sign is flipped: look for swapped outcomes 0 and 1, or a negated result.": -expected,
            "This is the cosine. The overlap is 2·x·y / (|x|² + |y|²).": closed_form(unit_rows(x), unit_rows(y)),
            "The sign is lost: return the signed overlap, not its magnitude.": np.abs(expected),
            "The right values came in another order: return rows in the order given.": ranked,
        }
        self.expect(measured, expected, cause, others)


Check = Callable[[Probe], None]


def on_sampler(real: Dispatcher, journal: Path | bool = False, **changes: int) -> Backend:
    """The layer's own instruments on a backend's sampler, with its caps and its budget."""
    # A plugin's own options have done their work on the sampler, and a journal might not be able to record them.
    common = {name: common_option(real.options, name) for name in BackendOptions.model_fields}
    values: dict[str, Any] = common | changes | {"journal": journal, "fresh": False}
    options = BackendOptions.model_construct(real.options.model_fields_set & common.keys() | changes.keys(), **values)
    backend = circuit_backend(real.sampler, options, name=real.name)
    assert backend.dispatcher is not None
    backend.dispatcher.budget = real.budget
    return backend
