"""The one method that a circuit backend implements."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import BackendError
from qarima.base.settings import whole_number
from qarima.circuits.gates import BASIC_GATES, STANDARD_GATES
from qarima.circuits.lowering import Lowered, lower
from qarima.circuits.resources import resources_of
from qarima.circuits.templates import Template
from qarima.execution.devices.access import access_to

_MOST_CONCURRENT = 10_000


@dataclass(frozen=True)
class Limits:
    """The most that one `sample` call can take. The layer splits work to fit.

    Attributes:
        qubits: The widest circuit.
        batch: The most rows of parameters, or None for no limit.
        shots: The most shots for each row, or None for no limit.
        concurrent: The jobs that may be in flight at once. Above 1, `sample`, or a queued sampler's `collect`, may be
            called from several threads at a time.

    Raises:
        SettingError: `concurrent` is not a positive whole number.
    """

    qubits: int = 20
    batch: int | None = None
    shots: int | None = None
    concurrent: int = 1

    def __post_init__(self) -> None:
        whole_number("concurrent", self.concurrent, 1, _MOST_CONCURRENT)


class Sampler(ABC):
    """Runs circuits. `circuit_backend` turns it into both measurement interfaces.

    Only `sample` is required. Runs in several threads take turns on a sampler, so it needs no locks unless
    `limits.concurrent` is above 1.
    """

    limits: Limits = Limits()
    noisy: bool = False
    """True if results need calibration."""
    reproducible: bool = True
    """False if the seed cannot reach the source of the noise, as on hardware."""
    simulated: bool = False
    """True if a classical computer runs the circuits. Reports then say so."""
    paid: bool = False
    """True if jobs cost money or quota. The journal is then on by default, and the command asks first."""
    price_per_minute: float = 0.0
    """The list price of device time in US dollars, or 0 if time is not what is charged for."""
    declared_gates: Collection[str] = BASIC_GATES
    """The names of the gates that it runs. Every circuit is rewritten in these before any method sees it.

    It may be a property that asks the device.
    """
    takes_fixed_angles: bool = False
    """True if a rotation may come with an `angle` in place of a `slot`. None ever comes with `weights`."""

    @abstractmethod
    def sample(self, template: Template, parameters: Floats, shots: int, seed: int) -> Integers:
        """Run a circuit once for each row of angles, and count the outcomes.

        Args:
            template: The circuit.
            parameters: A (rows, template.num_parameters) array of angles.
            shots: How often to run each row.
            seed: New for every call. Rows must get independent noise from it.

        Returns:
            (rows, 2 ** len(template.measured)) counts, each row summing to `shots`. The first measured
            qubit is the highest bit of an outcome.
        """

    def lanes(self, template: Template) -> int:
        """Say how many copies of a circuit run side by side.

        Args:
            template: The circuit.

        Returns:
            The number of lanes. Row i runs in lane i % lanes, and each lane is calibrated apart.
        """
        return 1

    def max_rows(self, template: Template, shots: int) -> int | None:
        """Say how much one call can take. Override this where the limit depends on the circuit or the shots.

        Args:
            template: The circuit.
            shots: The shots for each row.

        Returns:
            The most rows, or None for no limit.
        """
        return self.limits.batch

    def estimate_seconds(self, template: Template, rows: int, shots: int) -> float:
        """Predict the device time of one call, for plans and for `max_qpu_seconds`.

        Args:
            template: The circuit.
            rows: The rows of angles.
            shots: The shots for each row.

        Returns:
            Seconds, or 0 if they are not known.
        """
        return 0.0

    def estimate_price(self, template: Template, rows: int, shots: int) -> float | None:
        """Predict the price of one call, for plans, `max_price` and `Usage.price`. Override this to state a tariff.

        Args:
            template: The circuit.
            rows: The rows of angles.
            shots: The shots for each row.

        Returns:
            US dollars, or None if the price is unknown. The default is `estimate_seconds` at `price_per_minute`.
        """
        if not self.price_per_minute:
            return None
        return self.estimate_seconds(template, rows, shots) / 60 * self.price_per_minute or None

    def compiled_circuit(self, template: Template, lane: int) -> Any:
        """Show a circuit as it runs, for `Backend.compiled`. Override this if the sampler compiles it further.

        Args:
            template: The circuit.
            lane: Where it runs, from 0.

        Returns:
            The circuit in the SDK's own form. The default is the template.
        """
        return template

    def count_resources(self, template: Template, rows: int | None) -> Mapping[str, int]:
        """Count what a circuit takes as it runs. Override this if the sampler compiles it further.

        Args:
            template: The circuit.
            rows: Those of the job, which say what lanes it uses. None is for a plan, where a quick figure will do.

        Returns:
            `qubits`, `depth` and `two_qubit_gates` of one copy, on the lane where each is highest.
        """
        return resources_of(template)

    def reported_errors(self, template: Template) -> Mapping[str, Mapping[tuple[int, ...], float]] | None:
        """Give the error rates that the device reports now. The journal stores them with each job.

        Args:
            template: The circuit, whose lanes are those of interest.

        Returns:
            For each operation, such as "cz" or "measure", its error by the device's qubits. None if there are none.
        """
        return None

    def describe_lane(self, template: Template, lane: int) -> str:
        """Name a lane, for the warning that it has failed.

        Args:
            template: The circuit.
            lane: Its number, from 0.

        Returns:
            A few words, such as its qubits.
        """
        return f"tile {lane}"

    def describe(self) -> str:
        """Name the device.

        Returns:
            A few words for prompts, reports and the journal.
        """
        return type(self).__name__.strip("_").removesuffix("Sampler") or "the device"

    def identity(self) -> object:
        """Tell this sampler from others of its class, so that a journal does not take one's results for another's.

        Returns:
            Plain values that decide what it measures and that the backend's options do not hold, such as its noise
            and its version, or None if there are none. It must not need the device.
        """
        return None

    def fitting(self) -> AbstractContextManager[None]:
        """Hold something open, such as a session, while a fit runs. Fits that overlap share one.

        Returns:
            A context manager that surrounds the fit.
        """
        return nullcontext()

    def pin(self, name: str, choose: Callable[[], Any]) -> Any:
        """Make a choice, such as the device or a layout, that a resumed fit must not make differently.

        Ask on every use, and do not store the answer: it belongs to the fit that is calling.

        Args:
            name: What is chosen.
            choose: Makes the choice, as a JSON value. It runs only if neither the backend nor the journal has one.

        Returns:
            The value that the calling fit has under this name.
        """
        return access_to(self).pin(name, choose)


def lowered_for(sampler: Sampler, template: Template) -> Lowered:
    """The form in which the sampler may be given a circuit."""
    declared = frozenset(sampler.declared_gates)
    if strange := declared - STANDARD_GATES:
        raise BackendError(
            f"{type(sampler).__name__} declares the gate {min(strange, key=repr)!r}, which is not among "
            f"{', '.join(sorted(STANDARD_GATES))}. Report this to its author."
        )
    return lower(template, declared, bool(sampler.takes_fixed_angles))


def draw_counts(probabilities: Floats, shots: int, seed: int) -> Integers:
    """Draw counts from a simulator's probabilities, independently for each row.

    Args:
        probabilities: A (rows, outcomes) array. Rounding errors in it do no harm.
        shots: The shots for each row.
        seed: The seed that `sample` was given.

    Returns:
        Counts as `sample` must return them.
    """
    weights = np.clip(np.asarray(probabilities, dtype=np.float64), 0, None)
    return np.random.default_rng(seed).multinomial(shots, weights / weights.sum(axis=1, keepdims=True))


def count_outcomes(bits: ArrayLike) -> Integers:
    """Count a device's raw bits.

    Args:
        bits: A (rows, shots, measured qubits) array of 0 and 1, with the first measured qubit first.

    Returns:
        Counts as `sample` must return them.
    """
    array = np.asarray(bits, dtype=np.int64)
    rows, _, width = array.shape
    outcomes = array @ (1 << np.arange(width - 1, -1, -1))
    # Each row gets a range of its own, so that one bincount serves them all.
    row_starts = np.arange(rows)[:, None] << width
    return np.bincount((outcomes + row_starts).ravel(), minlength=rows << width).reshape(rows, -1)
