"""The plan of the suite on a device, in words."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from qarima.base.errors import BackendError, QarimaError, located
from qarima.execution import Backend, Usage
from qarima.execution.devices.caps import unenforceable_cap
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.runs.plan import cost_in_words
from qarima.testing.probe import Check, Probe, on_sampler


class SuiteEstimate(NamedTuple):
    """The cost in words, and why the suite will not be started, if it will not."""

    text: str
    refusal: str | None = None


def estimate_checks(probe: Probe, real: Dispatcher, checks: Sequence[Check]) -> SuiteEstimate:
    """Plan the checks. Those that the sampler cannot estimate are left out, with a caveat."""
    try:  # A device that is out of reach fails here once, and not in every check.
        device = real.sampler.describe()
    except Exception as error:
        if isinstance(error, QarimaError):
            raise
        raise BackendError(f"Backend {real.name!r} failed with {located(error)}") from error
    backend, caveat = on_sampler(real), ""
    # A plan cannot stop direct calls of a plugin's own instruments, so the layer's stand in for them.
    probe = replace(probe, build=cache(partial(on_sampler, real)))
    try:
        plan = backend.plan(lambda _: _rehearse(probe, checks))
    except BackendError as error:
        caveat = f" It may take more, since some jobs could not be estimated: {error}"
        plan = backend.plan(lambda _: _rehearse(probe, [each for each in checks if _has_plan(backend, probe, each)]))

    jobs, circuits, shots = (int(plan[column].sum()) for column in ("jobs", "circuits", "total_shots"))
    unknown = plan["price"].isna().any() or (caveat and real.sampler.paid)
    usage = Usage(0, circuits, shots, jobs, plan["qpu_seconds"].sum(), None if unknown else plan["price"].sum())
    refusal = plan.attrs["refusal"] or unenforceable_cap(usage, real.options, real.name, paid=real.sampler.paid)
    return SuiteEstimate(f"The check on {device} takes {cost_in_words(usage)}.{caveat}", refusal)


def _has_plan(backend: Backend, probe: Probe, check: Check) -> bool:
    with suppress(BackendError):
        backend.plan(lambda _: _rehearse(probe, [check]))
        return True
    return False


def _rehearse(probe: Probe, checks: Sequence[Check]) -> None:
    for check in checks:
        with suppress(Exception):  # A verdict on imagined results means nothing.
            check(probe)
