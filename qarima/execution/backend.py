"""A backend, and the checked view of it that a fit measures through."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from qarima.base.arrays import Floats, Integers
from qarima.base.errors import BackendError, BudgetError, QarimaError, SettingError, located
from qarima.execution.devices.dispatch import Dispatcher
from qarima.execution.interfaces import Instrument, OverlapEstimator, VQCRunner
from qarima.execution.journal.recorder import Recorder
from qarima.execution.options import BackendOptions
from qarima.execution.results import BadResultError, Estimate, Usage, checked_estimate


class Backend:
    """An `OverlapEstimator` and a `VQCRunner`. Any two implementations make a backend."""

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
        # The budget and the journal come with the instruments, so a backend of mixed parts keeps them.
        found = {
            id(each): each
            for part in (overlaps, vqc)
            if isinstance(each := getattr(part, "dispatcher", None), Dispatcher)
        }
        guarded = [each for each in found.values() if each.costs or each.recorder.path]
        if len(guarded) > 1:
            raise SettingError("overlaps and vqc come from two backends with a budget or a journal each. Use one.")
        self.dispatcher = next(iter(guarded or found.values()), None)
        self.recorder: Recorder | None = self.dispatcher.recorder if self.dispatcher else None

    @property
    def usage(self) -> Usage:
        """Everything measured on this backend so far."""
        return sum((instrument.usage for instrument in self._instruments()), Usage())

    @contextmanager
    def fitting(
        self, length: int, subject: Callable[[], object] = tuple, approve: Callable[[float], None] | None = None
    ) -> Iterator["CheckedBackend"]:
        """The backend as a fit of `length` points uses it. `subject` identifies the fit to the journal."""
        with ExitStack() as stack:
            if self.recorder:
                stack.enter_context(self.recorder.scope(subject(), repeatable=True))
            if self.dispatcher:
                stack.enter_context(self.dispatcher.sampler.fitting())
                self.dispatcher.approve = approve
                stack.callback(setattr, self.dispatcher, "approve", None)
            for instrument in self._instruments():
                stack.enter_context(instrument.fitting(length))
            yield CheckedBackend(self)

    def _instruments(self) -> list[Instrument]:
        # One object may implement both interfaces.
        return [self.overlaps] if id(self.overlaps) == id(self.vqc) else [self.overlaps, self.vqc]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Backend":
        # A backend stands for a device and a budget, which a model's clones must share.
        return self

    def __repr__(self) -> str:
        return f"Backend({self.name!r})"


class CheckedBackend:
    """Measures on a backend, counts the calls, and refuses results of the wrong shape or NaN."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.cheap = backend.overlaps.cheap and backend.vqc.cheap

    def overlaps(self, x: Floats, y: Floats) -> Estimate:
        """`OverlapEstimator.estimate`."""
        estimator = self._backend.overlaps
        with self._calling(estimator):
            return checked_estimate(estimator.estimate(x, y), (len(x),))

    def cosines(self, matrices: Sequence[Floats]) -> list[Estimate]:
        """`OverlapEstimator.cosines`."""
        estimator = self._backend.overlaps
        with self._calling(estimator):
            results = estimator.cosines(matrices)
            return [checked_estimate(r, (m.shape[1],) * 2) for r, m in zip(results, matrices, strict=True)]

    def autocorrelations(self, series: Floats, lags: Integers) -> Estimate:
        """`OverlapEstimator.autocorrelations`."""
        estimator = self._backend.overlaps
        with self._calling(estimator):
            return checked_estimate(estimator.autocorrelations(series, lags), (len(series), len(lags)))

    def readouts(self, angles: Floats) -> Estimate:
        """`VQCRunner.run`."""
        runner = self._backend.vqc
        with self._calling(runner):
            return checked_estimate(runner.run(angles), (len(angles), angles.shape[2]))

    @contextmanager
    def _calling(self, instrument: Instrument) -> Iterator[None]:
        calls, name, options = instrument.usage.calls, self._backend.name, self._backend.options
        # Without a sampler there is no estimate, so all that can be done is to stop once the budget is spent.
        used = self._backend.overlaps.usage.qpu_seconds + self._backend.vqc.usage.qpu_seconds
        if (
            used
            and options
            and not self._backend.dispatcher
            and self._backend.usage.qpu_seconds >= options.max_qpu_seconds
        ):
            raise BudgetError(f"Backend {name!r} has used up its budget. Raise max_qpu_seconds to go on.")
        try:
            yield
        except BadResultError as error:
            raise BackendError(f"Backend {name!r} {error}. Report this to its author.") from None
        except (QarimaError, MemoryError):
            raise
        except Exception as error:
            raise BackendError(f"Backend {name!r} failed with {located(error)}") from error
        if instrument.usage.calls == calls:  # It keeps no accounts of its own.
            instrument.usage += Usage(calls=1)
