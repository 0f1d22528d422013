"""What a measurement returns, and what it cost."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import BackendError


@dataclass(frozen=True, eq=False)
class Estimate:
    """The result of a measurement. Indexing it indexes both arrays.

    Attributes:
        value: The measured values.
        stderr: Their standard errors, in the same shape. They are 0 where there is no shot noise.
    """

    value: Floats
    stderr: Floats

    def __getitem__(self, index: Any) -> "Estimate":
        return Estimate(self.value[index], self.stderr[index])


@dataclass(frozen=True)
class Usage:
    """Work done by a backend. Usages can be added and subtracted.

    Attributes:
        calls: Batches asked of the two interfaces.
        circuits: Circuits run, calibration included.
        shots: The total over all those circuits.
        jobs: Submissions to the sampler.
        qpu_seconds: The device time charged, or estimated where the device is simulated.
        price: The US dollars spent, at the backend's list price, or None if that is unknown. A simulated device gives
            what the real one would cost.
    """

    calls: int = 0
    circuits: int = 0
    shots: int = 0
    jobs: int = 0
    qpu_seconds: float = 0.0
    price: float | None = 0.0

    def __add__(self, other: "Usage") -> "Usage":
        return Usage(
            self.calls + other.calls,
            self.circuits + other.circuits,
            self.shots + other.shots,
            self.jobs + other.jobs,
            self.qpu_seconds + other.qpu_seconds,
            None if self.price is None or other.price is None else self.price + other.price,
        )

    def __sub__(self, other: "Usage") -> "Usage":
        return Usage(
            self.calls - other.calls,
            self.circuits - other.circuits,
            self.shots - other.shots,
            self.jobs - other.jobs,
            self.qpu_seconds - other.qpu_seconds,
            None if self.price is None or other.price is None else self.price - other.price,
        )

    def times(self, count: int) -> "Usage":
        """Multiply every figure.

        Args:
            count: How often the same work is done.

        Returns:
            The usage of all that work.
        """
        price = None if self.price is None else self.price * count
        counts = (self.calls, self.circuits, self.shots, self.jobs)
        calls, circuits, shots, jobs = (each * count for each in counts)
        return Usage(calls, circuits, shots, jobs, self.qpu_seconds * count, price)

    def __str__(self) -> str:
        parts = [_counted(self.calls, "call")]
        if self.circuits:
            parts += [_counted(self.circuits, "circuit"), _counted(self.shots, "shot")]
        if self.qpu_seconds or self.price != 0:
            parts.append(_counted(self.jobs, "job"))
        if self.qpu_seconds:
            parts.append(f"{self.qpu_seconds:,.1f} QPU seconds")
        if self.price != 0:
            parts.append(price_in_words(self.price))
        return ", ".join(parts)


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def price_in_words(price: float | None) -> str:
    """A price as a message shows it."""
    return "price unknown" if price is None else f"${price:,.2f} at list price"


class UnrunnableError(BackendError):
    """A request is beyond what the device can run. That stops only the task which made it."""


class BadResultError(BackendError):
    """A backend broke its contract. The message continues a sentence that starts with its name."""


def checked_estimate(result: object, shape: tuple[int, ...]) -> Estimate:
    """`result` with float arrays, if it is a finite `Estimate` of the given shape."""
    if not isinstance(result, Estimate):
        raise BadResultError(f"returned a {type(result).__name__} where an Estimate was due")
    value, stderr = np.asarray(result.value, dtype=np.float64), np.asarray(result.stderr, dtype=np.float64)
    if value.shape != shape or stderr.shape != shape:
        raise BadResultError(
            f"returned values of shape {value.shape} and standard errors of shape {stderr.shape} where {shape} was due"
        )
    if not np.isfinite(value + stderr).all():
        raise BadResultError("returned NaN or infinity")
    return result if value is result.value and stderr is result.stderr else Estimate(value, stderr)


def shares_of(usage: Usage, sizes: Sequence[float]) -> list[Usage]:
    """`usage` divided in proportion. Counts stay whole and add up exactly, so a share may have no job of its own."""
    if len(sizes) == 1:
        return [usage]
    weights = np.array(sizes, dtype=np.float64) if any(sizes) else np.ones(len(sizes))
    fractions = weights / weights.sum()
    calls, circuits, shots, jobs = (
        _whole_shares(count, fractions) for count in (usage.calls, usage.circuits, usage.shots, usage.jobs)
    )
    shares = []
    for one, fraction in enumerate(fractions.tolist()):
        price = None if usage.price is None else usage.price * fraction
        shares.append(Usage(calls[one], circuits[one], shots[one], jobs[one], usage.qpu_seconds * fraction, price))
    return shares


def _whole_shares(count: int, fractions: Floats) -> list[int]:
    """Rounding the running total keeps the sum."""
    ends = [*(round(count * fraction) for fraction in fractions.cumsum()[:-1].tolist()), count]
    return [end - start for start, end in zip([0, *ends], ends, strict=False)]


def fraction_of(usage: Usage, fraction: float) -> Usage:
    """A part of some work. A job counts whole if any of it does."""
    if fraction >= 1:
        return usage
    circuits, shots, price = round(usage.circuits * fraction), round(usage.shots * fraction), usage.price
    return Usage(usage.calls, circuits, shots, usage.jobs, usage.qpu_seconds * fraction, price and price * fraction)


def higher(one: Usage, other: Usage) -> Usage:
    """The higher of each figure. If either price is unknown, so is the result's."""
    figures = (None if None in pair else max(pair) for pair in zip(astuple(one), astuple(other), strict=True))
    return Usage(*figures)  # type: ignore[arg-type]
