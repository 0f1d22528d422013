"""Runs the checks on a backend, after asking if that costs money."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from qarima.base.errors import BudgetError, JournalError, QarimaError, SettingError, located
from qarima.base.progress import report_stage
from qarima.circuits.component import Component
from qarima.execution import Backend, get_backend
from qarima.execution.components import any_component
from qarima.execution.devices.budget import Budget
from qarima.execution.devices.dispatch import Dispatcher
from qarima.testing.checks import CHECKS
from qarima.testing.circuit_checks import CIRCUIT_CHECKS
from qarima.testing.component_checks import CHECKS_BY_KIND
from qarima.testing.device_checks import DEVICE_CHECKS
from qarima.testing.estimate import SuiteEstimate, estimate_checks
from qarima.testing.probe import CheckFailedError, CheckSkippedError, Probe

_SHOTS, _SHOTS_ON_A_DEVICE = 4096, 512
_NOISY_TOLERANCE = 0.08
_UNTOUCHED = "Nothing was submitted."
_ALL_CHECKS = (*CHECKS, *CIRCUIT_CHECKS, *DEVICE_CHECKS)


@dataclass(frozen=True)
class CheckResult:
    """One check's outcome.

    Attributes:
        name: The check.
        status: How it went.
        detail: After a failure, what was seen and the likely cause. After a skip, the reason.
    """

    name: str
    status: Literal["passed", "failed", "skipped"]
    detail: str = ""


@dataclass(frozen=True)
class Report:
    """The outcome of the whole suite. Print it to see a line for each check.

    Attributes:
        results: The outcome of each check, in order.
    """

    results: tuple[CheckResult, ...]

    @property
    def failures(self) -> dict[str, str]:
        """The detail of each failed check, by its name."""
        return {result.name: result.detail for result in self.results if result.status == "failed"}

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return not self.failures

    def __str__(self) -> str:
        return "\n".join(f"{r.status:7}  {r.name:17}  {r.detail}".rstrip() for r in self.results)


def check_backend(
    backend: str | Callable[..., Backend],
    /,
    *,
    tolerance: float | None = None,
    confirm: Callable[[str], bool] | None = None,
    **options: Any,
) -> Report:
    """Run the conformance suite.

    Args:
        backend: A name, or a function from options such as `shots` and `seed` to a new `Backend`.
        tolerance: Error allowed beyond shot noise. Default: 0.08 on a noisy sampler, else 0.
        confirm: For a paid device: is shown the estimate, and returns True to go on.
        **options: Passed to every backend that the suite builds.

    Returns:
        The outcome of each check.

    Raises:
        SettingError: `backend` is an instance, or its name or an option is unknown.
        BudgetError: The estimate passes a cap or the quota, the device is paid and `confirm` did not agree, or the
            budget ran out.
    """
    probe, real = _prepare(backend, tolerance, options)
    if real and real.costs:
        estimate = estimate_checks(probe, real, _ALL_CHECKS)
        if estimate.refusal:
            untouched = "" if _UNTOUCHED in estimate.refusal else f" {_UNTOUCHED}"
            raise BudgetError(f"{estimate.text} {estimate.refusal}{untouched}")
        if real.sampler.paid and (confirm is None or not confirm(estimate.text)):
            raise BudgetError(f"{estimate.text} {_UNTOUCHED} Pass confirm=lambda estimate: True to run it.")
    return Report(tuple(_results(_ALL_CHECKS, probe)))


def check_component(component: str | Component | type[Component], /, **options: Any) -> Report:
    """Check an encoding, an overlap circuit, an ansatz or a mitigation on a simulator. It costs nothing.

    Args:
        component: An instance, a class or a name. If two kinds share the name, write it as "circuit:NAME".
        **options: Those of a class or a name.

    Returns:
        The outcome of each check.

    Raises:
        SettingError: The name or an option is unknown.
    """
    built = any_component(component, options)
    return Report(tuple(_results(CHECKS_BY_KIND[built.kind], built)))


def estimate_check(backend: str | Callable[..., Backend], /, **options: Any) -> SuiteEstimate:
    """What `check_backend` would cost. It measures nothing on the backend."""
    probe, real = _prepare(backend, None, options)
    if real is None:
        return SuiteEstimate("The backend has no sampler, so the jobs and the price of its check are unknown.")
    return estimate_checks(probe, real, _ALL_CHECKS)


def assert_conforms(backend: str | Callable[..., Backend], /, **arguments: Any) -> None:
    """Run the conformance suite in a test.

    Args:
        backend: As for `check_backend`.
        **arguments: As for `check_backend`.

    Raises:
        AssertionError: A check failed. The message is the report.
    """
    report = check_backend(backend, **arguments)
    if not report.passed:
        raise AssertionError(f"The backend fails {', '.join(report.failures)}:\n{report}")


def _results(checks: Sequence[Callable[[Any], None]], subject: object) -> Iterator[CheckResult]:
    for done, check in enumerate(checks):
        name = check.__name__.replace("_", " ")
        report_stage(name, done, len(checks))
        try:
            check(subject)
        except CheckSkippedError as reason:
            yield CheckResult(name, "skipped", str(reason))
        except CheckFailedError as failure:
            yield CheckResult(name, "failed", str(failure))
        except (BudgetError, JournalError):
            raise
        except Exception as error:
            seen = str(error) if isinstance(error, QarimaError) else located(error)
            yield CheckResult(name, "failed", f"{seen} The check covers: {check.__doc__}")
        else:
            yield CheckResult(name, "passed")


def _prepare(
    backend: str | Callable[..., Backend], tolerance: float | None, options: dict[str, Any]
) -> tuple[Probe, Dispatcher | None]:
    """A probe whose backends all share one budget, and the way to their sampler, if they have one."""
    if not isinstance(backend, str) and not callable(backend):
        raise SettingError(
            "The suite varies shots and seed, so give it a backend's name or a function, not an instance."
        )
    factory = partial(get_backend, backend) if isinstance(backend, str) else backend
    budget = Budget()

    def build(**changes: Any) -> Backend:
        built = factory(**options | changes)
        if built.dispatcher:
            built.dispatcher.budget = budget
        return built

    real = build().dispatcher
    sampler = real.sampler if real else None
    noisy, paid = bool(sampler and sampler.noisy), bool(sampler and sampler.paid)
    if tolerance is None:
        tolerance = _NOISY_TOLERANCE if noisy else 0.0
    probe = Probe(
        build,
        shots=options.get("shots") or (_SHOTS_ON_A_DEVICE if noisy or paid else _SHOTS),
        tolerance=tolerance,
        reproducible=not paid and (sampler is None or sampler.reproducible),
        widest=sampler.limits.qubits if sampler else 3,
    )
    return probe, real
