"""The view of a backend that tasks measure through."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import BackendError, QarimaError, located
from qarima.circuits.encoding import closed_form
from qarima.circuits.readout_circuit import ReadoutCircuit
from qarima.execution.context import RunContext, context_without_entry, innermost_context
from qarima.execution.devices.caps import require_within_caps_unmetered
from qarima.execution.interfaces import Instrument, OverlapEstimator, VQCRunner, as_angles, as_pairs
from qarima.execution.measuring.demands import stop_replaying
from qarima.execution.measuring.instruments import (
    Instruments,
    count_elsewhere,
    is_cheap,
    is_simulated,
    sampling_instrument,
    seconds_used,
)
from qarima.execution.measuring.layout import readout_width
from qarima.execution.measuring.merging import merged_overlaps, merged_readouts
from qarima.execution.measuring.metering import metered
from qarima.execution.measuring.overlaps import CircuitOverlaps
from qarima.execution.measuring.readouts import CircuitVQC, ideal_readouts
from qarima.execution.measuring.requests import (
    AutocorrelationRequest,
    CosineRequest,
    OverlapRequest,
    PairRequest,
    ReadoutRequest,
    Request,
    Routine,
    SampleRequest,
)
from qarima.execution.measuring.samples import require_room, sample_now
from qarima.execution.measuring.sampling import Sampling
from qarima.execution.results import BadResultError, Estimate, Usage, checked_estimate

T = TypeVar("T")
AnyInstrument = TypeVar("AnyInstrument", OverlapEstimator, VQCRunner)


class CheckedBackend:
    """Measures on a backend in one context, counts the calls, and refuses results of the wrong shape or NaN."""

    def __init__(self, backend: Instruments, context: RunContext | None = None) -> None:
        self.backend = backend
        self.context = context or context_without_entry()
        self.cheap = is_cheap(backend)

    @property
    def seed(self) -> int:
        """The backend's seed, for a method that draws random starts."""
        options = self.backend.options
        return self.context.options_as_begun(options).seed if options else 0

    def run(self, search: Routine[T]) -> T:
        """Answer a routine's requests until it has its result."""
        answers: Any = None
        while True:
            try:
                requests = search.send(answers)
            except StopIteration as finished:
                result: T = finished.value
                return result
            answers = self.answer(requests)

    def check(self, request: Request) -> None:
        """Refuse a request that this backend cannot run."""
        if isinstance(request, SampleRequest):
            require_room(sampling_instrument(self.backend), request)
        elif isinstance(request, ReadoutRequest) and not request.circuit and isinstance(self.backend.vqc, Sampling):
            readout_width(self.backend.vqc.dispatcher, *request.angles.shape[1:])

    def answer(self, requests: Sequence[Request]) -> list[Any]:
        """Measure requests of any kinds. Those that run on one circuit go in one call, unless calls are cheap."""
        if len(requests) == 1:
            return self._answer_alike([*requests])
        places: dict[object, list[int]] = {}
        for place, request in enumerate(requests):
            kind = None if isinstance(request, PairRequest) else request.alike
            places.setdefault(kind, []).append(place)
        answers: dict[int, Any] = {}
        for alike in places.values():
            answers.update(zip(alike, self._answer_alike([requests[place] for place in alike]), strict=True))
        return [answers[place] for place in range(len(requests))]

    def overlaps(self, x: Floats, y: Floats) -> Estimate:
        """The overlap of each pair of rows."""
        with self._calling(self.backend.overlaps, CircuitOverlaps) as estimator:
            return checked_estimate(estimator.estimate(x, y), (len(x),))

    def cosines(self, matrices: Sequence[Floats]) -> list[Estimate]:
        """The cosines among the columns of each matrix."""
        with self._calling(self.backend.overlaps, CircuitOverlaps) as estimator:
            results = estimator.cosines(matrices)
            shapes = [(matrix.shape[1], matrix.shape[1]) for matrix in matrices]
            return [checked_estimate(result, shape) for result, shape in zip(results, shapes, strict=True)]

    def autocorrelations(self, series: Floats, lags: Integers) -> Estimate:
        """The autocorrelations of each row at each lag."""
        with self._calling(self.backend.overlaps, CircuitOverlaps) as estimator:
            return checked_estimate(estimator.autocorrelations(series, lags), (len(series), len(lags)))

    def readouts(self, angles: Floats, circuit: ReadoutCircuit | None = None) -> Estimate:
        """The VQC's readouts for each set of angles."""
        with self._calling(self.backend.vqc, CircuitVQC) as runner:
            if circuit:
                return checked_estimate(runner.run_ansatz(circuit, angles[:, 0]), (len(angles), circuit.width))
            return checked_estimate(runner.run(angles), (len(angles), angles.shape[2]))

    def _answer_alike(self, requests: list[Any]) -> list[Any]:
        if isinstance(requests[0], ReadoutRequest):
            return merged_readouts(requests, partial(self.readouts, circuit=requests[0].circuit))
        if isinstance(requests[0], SampleRequest):
            return sample_now(sampling_instrument(self.backend), requests)
        if self.backend.overlaps.cheap or (len(requests) == 1 and not isinstance(requests[0], OverlapRequest)):
            return [self._answer_alone(request) for request in requests]
        return merged_overlaps(requests, self.overlaps, self.context.entry.rules.values_per_call)

    def _answer_alone(self, request: PairRequest) -> Estimate | list[Estimate]:
        if isinstance(request, CosineRequest):
            return self.cosines(request.matrices)
        if isinstance(request, AutocorrelationRequest):
            return self.autocorrelations(request.series, request.lags)
        return self.overlaps(request.x, request.y)

    @contextmanager
    def _calling(
        self, instrument: AnyInstrument, on_sampler: Callable[[Any], AnyInstrument]
    ) -> Iterator[AnyInstrument]:
        """Surrounds one call: charges it to the context, and names the backend if it fails."""
        backend, context = self.backend, self.context
        try:
            with nullcontext() if innermost_context() is context else context.active():
                if isinstance(instrument, Sampling):
                    yield instrument
                elif context.rehearsal:
                    yield from self._stand_in(instrument, on_sampler)
                else:
                    self._stop_if_spent()
                    with metered(instrument, context) as meter:
                        yield instrument
                    if meter.unreported:
                        count_elsewhere(backend, meter.unreported)
        except BadResultError as error:
            raise BackendError(f"Backend {backend.name!r} {error}. Report this to its author.") from None
        except (QarimaError, MemoryError):
            raise
        except Exception as error:
            raise BackendError(f"Backend {backend.name!r} failed with {located(error)}") from error

    def _stand_in(self, instrument: Instrument, on_sampler: Callable[[Any], Any]) -> Iterator[Any]:
        """A rehearsal cannot call an instrument that might spend. It counts as the layer's own, unless it is free."""
        stop_replaying(self.context)
        if self.backend.simulator and not instrument.cheap:
            yield from self._counted_copy(instrument)
            return
        if self.backend.dispatcher is None or instrument.cheap or instrument.simulated is True:
            yield _ClosedForms()
            return
        stand_in = on_sampler(self.backend.dispatcher)
        with stand_in.fitting(self.context.length):
            yield stand_in

    def _counted_copy(self, instrument: Instrument) -> Iterator[Any]:
        """Formulas are free to call, and only a call tells how many shots they stand for."""
        twin, rehearsal = copy.copy(getattr(instrument, "inner", instrument)), self.context.rehearsal
        assert rehearsal is not None
        twin.usage = Usage()
        with twin.fitting(self.context.length):
            yield twin
        rehearsal.by_formula.append((rehearsal.owners, replace(twin.usage, calls=0)))

    def _stop_if_spent(self) -> None:
        backend = self.backend
        if backend.options and not backend.dispatcher:
            free = is_simulated(backend)
            require_within_caps_unmetered(
                seconds_used(backend), backend.options, backend.name, free=free, cheap=self.cheap
            )


class _ClosedForms(OverlapEstimator, VQCRunner):
    def estimate(self, x: Any, y: Any) -> Estimate:
        value = closed_form(*as_pairs(x, y))
        return Estimate(value, np.zeros_like(value))

    def run(self, angles: Any) -> Estimate:
        value = ideal_readouts(as_angles(angles))
        return Estimate(value, np.zeros_like(value))

    def run_ansatz(self, circuit: ReadoutCircuit, angles: Floats) -> Estimate:
        value = circuit.ideal(angles)
        return Estimate(value, np.zeros_like(value))
