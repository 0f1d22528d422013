"""The `exact` backend: closed forms, with binomial noise when it is given shots."""

from pydantic import Field

from qarima.execution import Backend, BackendOptions, BackendSpec, hookimpl
from qarima_exact.overlaps import BinomialOverlaps, ExactOverlaps
from qarima_exact.vqc import BinomialVQC, ExactVQC


class ExactOptions(BackendOptions):
    """Options of the `exact` backend."""

    shots: int | None = Field(default=None, ge=1, le=10**12, description="Shots per overlap circuit. Unset: no noise.")


def build(options: ExactOptions) -> Backend:
    """`shots` adds noise to the overlaps and to the VQC, and `vqc_shots` to the VQC alone."""
    overlaps = BinomialOverlaps(options) if options.shots else ExactOverlaps()
    vqc = BinomialVQC(options) if options.shots or options.vqc_shots else ExactVQC(options)
    return Backend(overlaps, vqc, ideal_circuits=True)


@hookimpl
def qarima_backends() -> list[BackendSpec]:
    """Register `exact`."""
    return [BackendSpec("exact", build, "Closed forms; binomial noise when given shots", ExactOptions)]
