"""A fit as a task of the execution layer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from qarima.base.errors import warn
from qarima.estimator.fitted import Fitted
from qarima.estimator.preparing import PreparedFit
from qarima.estimator.saved.schema import SavedOutcome
from qarima.estimator.saved.selections import load_selection, selection_fields
from qarima.execution import Backend, Conditions, JournalKey, Routine, Task, Usage
from qarima.execution.runs.provenance import by_name, repeating_options
from qarima.pipeline.few_values import with_least_variance
from qarima.pipeline.measured.readout import MISSED
from qarima.pipeline.paper.settings import PaperSettings
from qarima.pipeline.records import Selection
from qarima.pipeline.terms.removal import Removal, remove_terms


@dataclass(frozen=True, eq=False)
class FitResult:
    """A fit's state, or the error that stopped it, and its share of the cost."""

    state: Fitted | Exception
    usage: Usage


class FitTask(Task[Selection]):
    """What both methods share."""

    kind = "fit"
    isolated = True

    def __init__(self, fit: PreparedFit) -> None:
        self.fit = self.begun = fit
        self.length, self._cheap = fit.length, False

    def journal_key(self) -> JournalKey:
        """The series, the model and the method's settings."""
        return self.fit.journal_key()

    def prepare(self, conditions: Conditions) -> None:
        """Go on with the revision and the defaults that the fit began with."""
        self.begun, self._cheap = self.fit.as_begun(conditions.revision, conditions.former_settings), conditions.cheap
        self.length, self._revision = self.begun.length, conditions.revision

    def save(self, result: Selection) -> Mapping[str, Any]:
        """As in a saved model, but without the series."""
        stored = SavedOutcome(provenance={}, usage=vars(Usage()), **selection_fields(result))
        return stored.model_dump(exclude={"provenance", "usage"})

    def load(self, stored: Mapping[str, Any]) -> Selection:
        """The inverse of `save`."""
        selection = load_selection(SavedOutcome.model_validate(stored))
        if MISSED in selection.reasons:
            warn(selection.reasons[MISSED])
        return selection

    def state(self, selection: Selection) -> Fitted:
        """The fit with this result, before it is known what that cost and where it ran."""
        fit = self.begun
        return Fitted(
            data=fit.data,
            season_length=fit.fit_input.season_length,
            transformation=fit.transformation,
            fitted_length=fit.length,
            selection=with_least_variance(selection, fit.fit_input),
            treatment_at_fit=fit.treatment,
            usage=Usage(),
            arguments=dict(fit.settings.arguments),
            provenance={"revision": self._revision},
            terms=fit.fit_input.terms,
        )

    def result(self, selection: Selection | Exception, backend: Backend) -> FitResult:
        """After its run."""
        if isinstance(selection, Exception):
            return FitResult(selection, self.usage)
        self.fit.warn_if_outdated(self.begun)
        arguments, made_by = self._repeating_arguments(backend), dict(self.provenance)
        state = replace(self.state(selection), usage=self.usage, arguments=arguments, provenance=made_by)
        return FitResult(state, self.usage)

    def _repeating_arguments(self, backend: Backend) -> dict[str, Any]:
        """Arguments that would repeat the fit, with the backend by name. Paths and accounts are left out."""
        settings, options = self.begun.settings, repeating_options(backend.options, self.provenance)
        arguments = dict(settings.arguments)
        if settings.method_settings is not self.fit.settings.method_settings:
            arguments[settings.settings_argument] = settings.method_settings
        shortcuts = {"backend": backend.name, "shots": options.pop("shots", None), "seed": options.pop("seed", None)}
        repeating: dict[str, Any] = by_name({**arguments, **shortcuts, "backend_options": options or None})
        if repeating["paper"]:
            repeating["paper"].pop("trace_file", None)
        return repeating


class _MeasuredFit(FitTask):
    def steps(self) -> Routine[Selection]:
        return self.begun.search(self._cheap)


class _PaperFit(FitTask):
    """The paper's method measures inside the callbacks of an optimiser."""

    advice = 'The paper\'s method sends a job for every loss evaluation, and method="measured" takes five in all.'

    def run(self, backend: Backend) -> Selection:
        # It needs scipy.optimize, which takes longer to import than a fit takes to run.
        from qarima.pipeline.paper.method import fit_paper

        fit, settings = self.begun, self.begun.settings.method_settings
        assert isinstance(settings, PaperSettings)
        removal = backend.measure(remove_terms(fit.fit_input)) if fit.fit_input.terms else Removal(fit.fit_input)
        seed = backend.options.seed if backend.options else 0
        return fit.restored(fit_paper(removal.rest, settings, backend, seed), removal)


def fit_task(fit: PreparedFit) -> FitTask:
    """The task of the fit's method."""
    return _PaperFit(fit) if fit.settings.method == "paper" else _MeasuredFit(fit)


def run_fits(fits: Sequence[PreparedFit], backend: Backend) -> list[FitResult]:
    """One run on one backend."""
    tasks = [fit_task(fit) for fit in fits]
    return [task.result(each, backend) for task, each in zip(tasks, backend.run(tasks, on_error="return"), strict=True)]
