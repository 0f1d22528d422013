"""A backend, and the checked view of it that a fit measures through."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import BackendError, QarimaError, SettingError, located, warn
from qarima.base.locks import lock_of
from qarima.base.origin import Origin
from qarima.circuits.templates import Template
from qarima.execution.context import FitContext
from qarima.execution.devices.caps import require_within_caps_unmetered
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.interfaces import Instrument, OverlapEstimator, VQCRunner
from qarima.execution.journal.entry import Entry
from qarima.execution.journal.identity import JournalKey
from qarima.execution.journal.recorder import Recorder
from qarima.execution.measuring.merging import merged_overlaps, merged_readouts
from qarima.execution.measuring.requests import (
    AutocorrelationRequest,
    CosineRequest,
    OverlapRequest,
    ReadoutRequest,
    Request,
    Routine,
)
from qarima.execution.measuring.sampling import Sampling
from qarima.execution.options import BackendOptions
from qarima.execution.results import BadResultError, Estimate, Usage, checked_estimate

T = TypeVar("T")


class Backend:
    """An `OverlapEstimator` and a `VQCRunner`. Any two implementations make a backend.

    It stands for a device and a budget, and keeps nothing of any one fit. Fits in several threads may share it.

    Args:
        overlaps: Measures overlaps.
        vqc: Runs the variational circuit.
        name: What errors, reports and journals call it.
        options: The options that it was built with, if it has any.

    Raises:
        SettingError: An instrument is of the wrong class, or the two have a budget or a journal each.
    """

    def __init__(
        self,
        overlaps: OverlapEstimator,
        vqc: VQCRunner,
        *,
        name: str = "custom",
        options: BackendOptions | None = None,
    ) -> None:
        for argument, given, kind in (("overlaps", overlaps, OverlapEstimator), ("vqc", vqc, VQCRunner)):
            if not isinstance(given, kind):
                raise SettingError(f"{argument} must be an instance of a {kind.__name__}, not {given!r}.")
        self.overlaps = overlaps
        self.vqc = vqc
        self.name = name
        self.options = options
        self.dispatcher = _dispatcher_behind(overlaps, vqc)
        self.recorder: Recorder | None = self.dispatcher.recorder if self.dispatcher else None
        self._reopened = Usage()
        self._origin = Origin()

    @property
    def usage(self) -> Usage:
        """Everything measured or replayed on this backend so far, by all its fits and direct calls."""
        late_bills = list(self.dispatcher.corrections.values()) if self.dispatcher else []
        usages = [*(instrument.usage for instrument in _instruments(self)), *late_bills]
        return with_price_if_known(self, sum(usages, self._reopened))

    def sample(self, template: Template, parameters: ArrayLike, shots: int | None = None) -> Integers:
        """Run a circuit of your own, through the budget, the journal and the accounts. Nothing is calibrated.

        Args:
            template: The circuit.
            parameters: A (rows, template.num_parameters) array of angles, or one row. Without angles, pass `[]`.
            shots: The shots for each row. None is the backend's default.

        Returns:
            (rows, 2 ** len(template.measured)) counts. The first measured qubit is the highest bit of an outcome.

        Raises:
            SettingError: The backend runs no circuits, or the template or the shots are not valid.
            DataError: The angles have another shape, or are not finite real numbers.
            BackendError: The circuit is too wide, or the backend failed. `BudgetError` is a kind of it.
        """
        for instrument in _instruments(self):
            if isinstance(instrument, Sampling) and instrument.dispatcher is self.dispatcher:
                return instrument.raw_counts(template, parameters, shots)
        raise SettingError(f"Backend {self.name!r} runs no circuits, so it has no counts. Try 'aer' or 'cirq'.")

    @contextmanager
    def fitting(
        self, length: int, subject: Callable[[], object] = tuple, approve: Callable[[float], None] | None = None
    ) -> Iterator["CheckedBackend"]:
        """Treat the measurements inside the block as one fit, with its own noise and journal entry.

        Args:
            length: The length of the series, which sets the shots of readouts.
            subject: Returns the data that identify the fit to the journal.
            approve: Is given the seconds replayed so far, before the first new job. It refuses by raising.

        Yields:
            The backend, with its results checked.

        Raises:
            JournalError: The journal is damaged, is in use, or holds a revision that this version lacks.
        """
        with (
            journal_entries(self, [lambda: JournalKey(subject())]) as (entry,),
            open_fit(self, entry, length) as checked,
        ):
            checked.context.approve = approve
            yield checked

    def __deepcopy__(self, memo: dict[int, Any]) -> "Backend":
        # A backend stands for a device and a budget, which a model's clones must share.
        return self

    def __repr__(self) -> str:
        return f"Backend({self.name!r})"


@contextmanager
def journal_entries(backend: Backend, subjects: Sequence[Callable[[], JournalKey]]) -> Iterator[list[Entry]]:
    """The entry of each fit: the journal's if it has one, or else a new one.

    The subjects are worked out only if there is a journal.
    """
    if backend.recorder is None or backend.recorder.path is None:
        yield [Entry() for _ in subjects]
    else:
        with backend.recorder.entries([subject() for subject in subjects]) as entries:
            yield entries


@contextmanager
def open_fit(
    backend: Backend, entry: Entry, length: int, total_length: int | None = None
) -> Iterator["CheckedBackend"]:
    """Give a fit of `length` points its context, and tell the device and the instruments that it has begun.

    Fits that share their jobs share a context. `length` is then a typical one, and `total_length` their sum.
    """
    context = FitContext(entry, backend.recorder, total_length=total_length)
    if entry.file:
        entry.pin("instruments", lambda: _needed_for_replay(backend))
    with ExitStack() as stack:
        stack.enter_context(context.active())
        for instrument in _instruments(backend):
            if instrument._keeps_fit_state():
                stack.enter_context(lock_of(instrument, "fit"))
        if backend.dispatcher:
            stack.enter_context(backend.dispatcher.fitting(context))
        for instrument in _instruments(backend):
            stack.enter_context(instrument.fitting(length))
        yield CheckedBackend(backend, context)
    if backend.dispatcher and not entry.on_trial:
        settle_bills(backend.dispatcher, entry)


def settle_bills(dispatcher: Dispatcher, entry: Entry) -> None:
    """Ask once more for an entry's pending bills, and say so if any are left."""
    if any(charge.job_id for charge in entry.charges.values()):
        dispatcher.settle(entry)
    if pending := sum(charge.job_id is not None for charge in entry.charges.values()):
        later = " Run the same command again later to settle them: that submits nothing." if entry.file else ""
        warn(f"The bills of {pending} jobs are still pending, so the usage holds estimates for them.{later}")


def with_price_if_known(backend: Backend, usage: Usage) -> Usage:
    """A backend without a sampler that reports device time but no price has not said that the time is free."""
    unpriced = backend.dispatcher is None and usage.qpu_seconds and not usage.price and not is_simulated(backend)
    return replace(usage, price=None) if unpriced else usage


def is_simulated(backend: Backend) -> bool:
    """Whether both instruments say that a classical computer works out their results."""
    return backend.overlaps.simulated is True and backend.vqc.simulated is True


def is_copy(backend: Backend) -> bool:
    """Whether it was unpickled or inherited by a fork. What a copy spends never reaches the original's budget."""
    return backend._origin.is_copy


def count_reopened(backend: Backend, usage: Usage) -> None:
    """Count a fit that reopens from its outcome as a replay of its jobs would have counted."""
    with lock_of(backend, "usage"):
        backend._reopened += usage


class CheckedBackend:
    """Measures on a backend for one fit, counts the calls, and refuses results of the wrong shape or NaN."""

    def __init__(self, backend: Backend, context: FitContext | None = None) -> None:
        self._backend = backend
        self.context = context or FitContext()
        self.cheap = backend.overlaps.cheap and backend.vqc.cheap

    @property
    def seed(self) -> int:
        """The backend's seed, for a method that draws random starts."""
        options = self._backend.options
        return self.context.options_as_begun(options).seed if options else 0

    @property
    def readout_shots_follow_length(self) -> bool:
        """Whether a longer series gets more shots for its readouts."""
        options = self._backend.options
        return not self._backend.vqc.cheap and not (options and options.vqc_shots)

    def run(self, search: Routine[T]) -> T:
        """Answer a search's requests until it has its result."""
        answers: Any = None
        while True:
            try:
                requests = search.send(answers)
            except StopIteration as finished:
                result: T = finished.value
                return result
            answers = self.answer(requests)

    def answer(self, requests: Sequence[Request]) -> list[Any]:
        """Measure requests for overlaps, or else for readouts, in one call unless calls are cheap."""
        readouts = [request for request in requests if isinstance(request, ReadoutRequest)]
        if readouts:
            return merged_readouts(readouts, self.readouts)
        if len(requests) == 1 or self._backend.overlaps.cheap:
            return [self._answer(request) for request in requests]
        return merged_overlaps(requests, self.overlaps)

    def overlaps(self, x: Floats, y: Floats) -> Estimate:
        """The overlap of each pair of rows."""
        estimator = self._backend.overlaps
        with self._calling(estimator):
            return checked_estimate(estimator.estimate(x, y), (len(x),))

    def cosines(self, matrices: Sequence[Floats]) -> list[Estimate]:
        """The cosines among the columns of each matrix."""
        estimator = self._backend.overlaps
        with self._calling(estimator):
            results = estimator.cosines(matrices)
            shapes = [(matrix.shape[1], matrix.shape[1]) for matrix in matrices]
            return [checked_estimate(result, shape) for result, shape in zip(results, shapes, strict=True)]

    def autocorrelations(self, series: Floats, lags: Integers) -> Estimate:
        """The autocorrelations of each row at each lag."""
        estimator = self._backend.overlaps
        with self._calling(estimator):
            return checked_estimate(estimator.autocorrelations(series, lags), (len(series), len(lags)))

    def readouts(self, angles: Floats) -> Estimate:
        """The VQC's readouts for each set of angles."""
        runner = self._backend.vqc
        with self._calling(runner):
            return checked_estimate(runner.run(angles), (len(angles), angles.shape[2]))

    def _answer(self, request: Request) -> Estimate | list[Estimate]:
        if isinstance(request, OverlapRequest):
            return self.overlaps(request.x, request.y)
        if isinstance(request, CosineRequest):
            return self.cosines(request.matrices)
        assert isinstance(request, AutocorrelationRequest)
        return self.autocorrelations(request.series, request.lags)

    @contextmanager
    def _calling(self, instrument: Instrument) -> Iterator[None]:
        """Surrounds one call: charges it to the fit, and names the backend if it fails."""
        self._stop_if_spent()
        try:
            with instrument._charging(self.context):
                yield
        except BadResultError as error:
            raise BackendError(f"Backend {self._backend.name!r} {error}. Report this to its author.") from None
        except (QarimaError, MemoryError):
            raise
        except Exception as error:
            raise BackendError(f"Backend {self._backend.name!r} failed with {located(error)}") from error

    def _stop_if_spent(self) -> None:
        backend = self._backend
        if backend.options and not backend.dispatcher:
            free = is_simulated(backend)
            require_within_caps_unmetered(backend.usage, backend.options, backend.name, free=free, cheap=self.cheap)


def _instruments(backend: Backend) -> list[Instrument]:
    # One object may implement both interfaces.
    instruments: list[Instrument] = [backend.overlaps, backend.vqc]
    return instruments[:1] if instruments[0] is instruments[1] else instruments


def _needed_for_replay(backend: Backend) -> dict[str, Any]:
    """What steers a fit besides its options, so that its journal can be verified without this backend."""
    dispatcher, both = backend.dispatcher, (backend.overlaps, backend.vqc)
    limits = dispatcher and {"qubits": dispatcher.sampler.limits.qubits, "shots": dispatcher.sampler.limits.shots}
    mixed = dispatcher and not all(isinstance(each, Sampling) and each.dispatcher is dispatcher for each in both)
    return {"cheap": [bool(each.cheap) for each in both], "limits": limits, "mixed": bool(mixed)}


def _dispatcher_behind(*instruments: Instrument) -> Dispatcher | None:
    """The budget and the journal come with the instruments, so a backend of mixed parts keeps them."""
    found: list[Dispatcher] = []
    for instrument in instruments:
        dispatcher = getattr(instrument, "dispatcher", None)
        if isinstance(dispatcher, Dispatcher) and dispatcher not in found:
            found.append(dispatcher)
    guarded = [dispatcher for dispatcher in found if dispatcher.costs or dispatcher.recorder.path]
    if len(guarded) > 1:
        raise SettingError("overlaps and vqc come from two backends with a budget or a journal each. Use one.")
    return next(iter(guarded or found), None)
