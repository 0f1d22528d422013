"""A backend: two instruments, and the one door through which work reaches them."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from numpy.typing import ArrayLike

from qarima.base.arrays import Integers
from qarima.base.errors import BackendError, SettingError, located, warn
from qarima.base.progress import Progress, watch_progress
from qarima.base.settings import unknown
from qarima.circuits.conversion import Circuit, as_template
from qarima.circuits.overlap_circuits import OverlapCircuit
from qarima.circuits.paulis import Observables
from qarima.execution.context import RunContext, current_rehearsal, planned_openings
from qarima.execution.devices.dispatch import UNNAMED, Dispatcher
from qarima.execution.devices.sampler import Sampler
from qarima.execution.journal.entry import Entry
from qarima.execution.journal.identity import JournalKey
from qarima.execution.measuring.checked import CheckedBackend
from qarima.execution.measuring.expectations import ask_expectation, ask_gradient
from qarima.execution.measuring.inspecting import compiled_on, resources_on
from qarima.execution.measuring.instruments import (
    Instruments,
    foreign_instruments,
    opened,
    original,
    sampling_instrument,
)
from qarima.execution.measuring.overlaps import CircuitOverlaps
from qarima.execution.measuring.readouts import CircuitVQC
from qarima.execution.measuring.requests import Routine, SampleRequest
from qarima.execution.measuring.samples import sample_now, sample_with_tiles
from qarima.execution.options import BackendOptions
from qarima.execution.results import Estimate
from qarima.execution.runs.backend_run import BackendRun
from qarima.execution.runs.oversight import asking, overseen
from qarima.execution.runs.plan_frames import plan_function, plan_tasks
from qarima.execution.runs.run import approved
from qarima.execution.runs.stepping import Failure
from qarima.execution.runs.task import Task, checked_tasks, kind_of

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")


class Backend(Instruments):
    """An `OverlapEstimator` and a `VQCRunner`. Any two implementations make a backend.

    It stands for a device and a budget, and keeps nothing of any one task. Runs in several threads may share it.

    Args:
        overlaps: Measures overlaps.
        vqc: Runs the variational circuit.
        name: What errors, reports and journals call it.
        options: The options that it was built with, if it has any.
        ideal_circuits: For instruments that are formulas: run users' own circuits on qarima's state vector.

    Raises:
        SettingError: An instrument is of the wrong class, or the two have a budget or a journal each.
    """

    def run(
        self,
        tasks: Iterable[Task[Any]],
        *,
        confirm: Callable[[str], bool] | None = None,
        progress: Callable[[str], object] | None = None,
        on_error: Literal["warn", "raise", "return"] = "warn",
    ) -> list[Any]:
        """Run tasks in shared jobs, under one plan, the caps and the journal. Each gets its `usage`.

        Args:
            tasks: The tasks.
            confirm: For a paid device: is shown the plan before anything is submitted, and returns True to go on.
            progress: Is given a few words at each stage and each job.
            on_error: A task that raises never stops the others. With "warn", its error takes the place of its result,
                with a warning, unless no task has a result. With "raise", the first error is raised at the end.
                With "return", errors take their places in silence, even those of the backend.

        Returns:
            The result of each task.

        Raises:
            SettingError: An argument is not valid, or there is a journal and a task has no key.
            BudgetError: The run cannot finish within a cap or the quota, or `confirm` did not agree.
            BackendError: The device or the journal failed. With a journal, a rerun goes on from there.
        """
        if on_error not in ("warn", "raise", "return"):
            raise SettingError(unknown("on_error", on_error, ("warn", "raise", "return")))
        for name, given in (("confirm", confirm), ("progress", progress)):
            if given is not None and not callable(given):
                raise SettingError(f"{name} must be a function that takes a text, or None, not {given!r}.")
        run = BackendRun(self, checked_tasks(tasks))
        with ExitStack() as stack:
            if confirm:
                stack.enter_context(overseen(asking(confirm)))
            if progress:
                stack.enter_context(watch_progress(lambda event: _tell(progress, event)))
            with approved([run]):
                results = run.run()
        if on_error != "return":
            _report_failures(run, results, raise_first=on_error == "raise")
        return [result.error if isinstance(result, Failure) else result for result in results]

    def plan(
        self,
        work: Iterable[Task[Any]] | Callable[["Backend"], object],
        *,
        fresh: bool = False,
        circuit: str | OverlapCircuit | None = None,
    ) -> "pd.DataFrame":
        """Predict what some work would cost, less what the journal holds. Nothing is submitted.

        The work is rehearsed, with answers from formulas and a device's shot noise.

        Args:
            work: Tasks, or a function that measures on the backend which it is given.
            fresh: For tasks: plan as if there were no journal.
            circuit: For tasks: plan for this overlap circuit in place of the backend's.

        Returns:
            A row for each task, or for each call of the function: its `kind`, and its share of the `jobs`, `circuits`,
            `total_shots`, `qpu_seconds` and `price`, which add up. Then come the most `qubits`, `depth` and
            `two_qubit_gates` of its circuits. NaN means unknown. `attrs` has the `device`, the `shots` of an overlap
            circuit, and the `refusal` if a cap or the quota would stop the work.

        Raises:
            SettingError: An argument is not valid, or there is a journal and a task has no key.
            BackendError: The device cannot say what the jobs would cost.
        """
        if callable(work) and not isinstance(work, type):
            if fresh or circuit:
                raise SettingError("fresh and circuit apply only to tasks. Set them on the backend instead.")
            return plan_function(original(self), work)
        changed = {"circuit": BackendOptions(circuit=circuit).circuit} if circuit else {}
        return plan_tasks(original(self), checked_tasks(work), anew=fresh, changed_options=changed)

    def measure(self, routine: Routine[T]) -> T:
        """Answer requests at once, as direct calls. Unlike `run`, it makes no plan and shares no jobs.

        Args:
            routine: A call of an `ask_*` function, or a generator that uses those.

        Returns:
            Its result.

        Raises:
            BackendError: The backend failed. `BudgetError` is a kind of it.
        """
        if not isinstance(routine, Generator):
            raise SettingError(f"measure takes a call such as ask_overlaps(x, y), not {routine!r}. Tasks go to `run`.")
        return CheckedBackend(original(self)).run(routine)

    def sample(self, template: Circuit, parameters: ArrayLike, shots: int | None = None) -> Integers:
        """Run a circuit of your own, through the budget, the journal and the accounts. Nothing is calibrated.

        Args:
            template: A `Template`, a Qiskit or Cirq circuit, or OpenQASM: see `qarima.circuits.as_template`.
            parameters: A (rows, template.num_parameters) array of angles, or one row. Without angles, pass `[]`.
            shots: The shots for each row. None is the backend's default.

        Returns:
            (rows, 2 ** len(template.measured)) counts. The first measured qubit is the highest bit of an outcome.

        Raises:
            SettingError: The backend runs no circuits, or the template or the shots are not valid.
            DataError: The angles have another shape, or are not finite real numbers.
            BackendError: The circuit is too wide, or the backend failed. `BudgetError` is a kind of it.
        """
        request = SampleRequest.checked(template, parameters, shots)
        counts: Integers = sample_now(sampling_instrument(original(self)), [request])[0]
        return counts

    def sample_with_tiles(
        self, template: Circuit, parameters: ArrayLike, shots: int | None = None
    ) -> tuple[Integers, "pd.DataFrame"]:
        """Do what `sample` does, and say which tile of the device ran each row.

        Args:
            template: As for `sample`.
            parameters: As for `sample`.
            shots: As for `sample`.

        Returns:
            The counts, and a frame with each row's `tile` and its `description`, which on `ibm` names its qubits.

        Raises:
            SettingError: As for `sample`.
            DataError: As for `sample`.
            BackendError: As for `sample`.
        """
        request = SampleRequest.checked(template, parameters, shots)
        return sample_with_tiles(sampling_instrument(original(self)), request)

    def resources(self, circuit: Circuit) -> dict[str, int]:
        """Count what a circuit takes once it is compiled for the device. Nothing is submitted.

        Args:
            circuit: As for `sample`.

        Returns:
            The `qubits`, `depth` and `two_qubit_gates` of one copy. Where tiles differ, each is the highest on any.

        Raises:
            SettingError: The backend runs no circuits, or the circuit is not valid.
            BackendError: The circuit is too wide, or the device cannot be reached.
        """
        return resources_on(sampling_instrument(original(self)).dispatcher, as_template(circuit))

    def compiled(self, circuit: Circuit, tile: int = 0) -> Any:
        """Show a circuit as the device is given it. Nothing is submitted.

        Args:
            circuit: As for `sample`.
            tile: The tile to compile it for. On `ibm`, 0 is the best.

        Returns:
            A Qiskit circuit on `aer` and `ibm`, a Cirq circuit on `cirq`, and else a `Template` in the device's gates.

        Raises:
            SettingError: The backend runs no circuits, or the circuit or the tile is not valid.
            BackendError: The circuit is too wide, or the device cannot be reached.
        """
        return compiled_on(sampling_instrument(original(self)).dispatcher, as_template(circuit), tile)

    def expectation(
        self, circuit: Circuit, parameters: ArrayLike, observables: Observables, shots: int | None = None
    ) -> Estimate:
        """Measure observables in the state that a circuit makes. Words that can share a basis do, and all share jobs.

        Args:
            circuit: As for `sample`. Its own measurements are ignored.
            parameters: A (rows, angles) array, or one row. Without angles, pass `[]`.
            observables: One, or a list. Each is a Pauli word such as "ZXI", whose first letter is qubit 0, a dict of
                words and their weights, or a Qiskit or Cirq operator, which keeps its own convention.
            shots: The shots for each row in each basis. None is the backend's default, which on `exact` is no noise.

        Returns:
            An estimate of shape (rows, observables).

        Raises:
            SettingError: The backend runs no circuits, or the circuit, an observable or the shots are not valid.
            DataError: The angles have another shape, or are not finite real numbers.
            BackendError: The circuit is too wide, or the backend failed. `BudgetError` is a kind of it.
        """
        return self.measure(ask_expectation(circuit, parameters, observables, shots))

    def gradient(
        self, circuit: Circuit, parameters: ArrayLike, observables: Observables, shots: int | None = None
    ) -> Estimate:
        """Measure the derivatives of `expectation` by parameter shift, in one round of jobs.

        A row takes two circuits for each rotation with an open angle, and four for a controlled RX, RY or RZ.

        Args:
            circuit: As for `expectation`.
            parameters: A (rows, angles) array, or one row.
            observables: As for `expectation`.
            shots: The shots for each of those circuits in each basis. None is the backend's default.

        Returns:
            An estimate of shape (rows, observables, angles).

        Raises:
            SettingError: The backend runs no circuits, or the circuit, an observable or the shots are not valid.
            DataError: The angles have another shape, or are not finite real numbers.
            BackendError: The circuit is too wide, or the backend failed. `BudgetError` is a kind of it.
        """
        return self.measure(ask_gradient(circuit, parameters, observables, shots))

    @contextmanager
    def fitting(
        self, length: int, subject: Callable[[], object] = tuple, approve: Callable[[float], None] | None = None
    ) -> Iterator[CheckedBackend]:
        """Treat the measurements inside the block as one fit, with its own noise and journal entry.

        A block cannot be rehearsed, so it has no plan. A `Task` has one.

        Args:
            length: The length of the series, which sets the shots of readouts.
            subject: Returns the data that identify the fit to the journal.
            approve: Is given the seconds replayed so far, before the first new job. It refuses by raising.

        Yields:
            The backend, with its results checked.

        Raises:
            JournalError: The journal is damaged, is in use, or holds a revision that this version lacks.
        """
        backend, rehearsal, entry = original(self), current_rehearsal(), Entry()
        with ExitStack() as stack:
            if backend.recorder and backend.recorder.path:
                keys, planned = [JournalKey(subject())], planned_openings(rehearsal)
                (entry,) = stack.enter_context(backend.recorder.entries(keys, foreign_instruments(backend), planned))
            entry = entry.for_trial() if rehearsal else entry
            context = RunContext(entry, backend.recorder, rehearsal, length=length, approve=approve)
            with opened(backend, context):
                yield CheckedBackend(backend, context)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Backend":
        # A backend stands for a device and a budget, which a model's clones must share.
        return self

    def __repr__(self) -> str:
        return f"Backend({self.name!r})"


def circuit_backend(sampler: Sampler, options: BackendOptions | None = None, *, name: str = UNNAMED) -> Backend:
    """Make a whole backend from a sampler: encoding, blocks, calibration, standard errors and accounting.

    Args:
        sampler: Runs the circuits. Several backends may share one.
        options: The backend's options, or None for the defaults.
        name: What errors, reports and journals call it. Without one, a journal goes by the sampler's class.

    Returns:
        A backend with a budget of its own.

    Raises:
        SettingError: It keeps a journal, and an option holds an object that a journal cannot identify.
    """
    options = options or BackendOptions()
    dispatcher = Dispatcher(sampler, options, name)
    return Backend(CircuitOverlaps(dispatcher), CircuitVQC(dispatcher), name=name, options=options)


def _tell(progress: Callable[[str], object], event: Progress) -> None:
    progress(event.stage or event.detail)


def _report_failures(run: BackendRun, results: list[Any], *, raise_first: bool) -> None:
    failed = {number: result.error for number, result in enumerate(results) if isinstance(result, Failure)}
    if not failed:
        return
    number, error = next(iter(failed.items()))
    if run.error or raise_first or len(failed) == len(results):
        raise run.error or error
    cause = str(error) if isinstance(error, BackendError) else located(error)
    warn(
        f"{len(failed):,} of {len(results):,} tasks failed, and have their errors in place of results. The first is "
        f"{kind_of(run.tasks[number])} at index {number}: {cause}"
    )
