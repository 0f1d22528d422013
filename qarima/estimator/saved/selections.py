"""A fit's candidates and evidence as plain values, which saved models and journals both store."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from qarima.arima.model import Arima, Differencing
from qarima.data.terms.base import TermCoefficients
from qarima.estimator.saved.schema import (
    SavedCandidate,
    SavedDifferencingLevel,
    SavedLagEvidence,
    SavedModel,
    SavedOutcome,
)
from qarima.execution import Estimate
from qarima.pipeline.records import Candidate, DifferencingLevel, LagEvidence, Selection, Trace

_ARRAYS = ("ar", "ma", "seasonal_ar", "seasonal_ma", "beta")


def selection_fields(selection: Selection) -> dict[str, Any]:
    """The fields that `SavedModel` and `SavedOutcome` have in common."""
    return {
        "period": selection.candidates[0].model.differencing.season_length,
        "candidates": [_save_candidate(candidate) for candidate in selection.candidates],
        "reasons": selection.reasons,
        "qpacf": _save_evidence(selection.qpacf),
        "residual_qacf": _save_evidence(selection.residual_qacf),
        "traces": [(trace.stage, finite_or_null(trace.losses)) for trace in selection.traces],
        "differencing_levels": [_save_level(level) for level in selection.differencing_levels],
        "term_coefficients": _save_term_coefficients(selection, on_logs=False),
        "term_coefficients_on_logs": _save_term_coefficients(selection, on_logs=True),
    }


def load_selection(saved: SavedModel | SavedOutcome) -> Selection:
    """The inverse of `selection_fields`."""
    by_scale = [tuple(map(np.array, each)) for each in (saved.term_coefficients, saved.term_coefficients_on_logs)]
    return Selection(
        tuple(_load_candidate(candidate, saved.period, by_scale[candidate.on_logs]) for candidate in saved.candidates),
        saved.reasons,
        _load_evidence(saved.qpacf),
        _load_evidence(saved.residual_qacf),
        tuple(Trace(stage, tuple(map(_null_as_infinity, losses))) for stage, losses in saved.traces),
        tuple(_load_level(level) for level in saved.differencing_levels),
    )


def finite_or_null(values: Iterable[float]) -> list[float | None]:
    """JSON has no NaN or infinity."""
    return [value if math.isfinite(value) else None for value in values]


def _null_as_infinity(value: float | None) -> float:
    return math.inf if value is None else value


def _save_candidate(candidate: Candidate) -> SavedCandidate:
    model = candidate.model
    return SavedCandidate(
        d=model.differencing.d,
        D=model.differencing.D,
        **{name: getattr(model, name).tolist() for name in _ARRAYS},
        constant=model.constant,
        sigma2=model.sigma2,
        loglik=candidate.loglik,
        aicc=finite_or_null([candidate.aicc])[0],
        weight=candidate.weight,
        details={name: np.asarray(value).tolist() for name, value in candidate.details.items()},
        on_logs=candidate.on_logs,
    )


def _load_candidate(saved: SavedCandidate, season_length: int, term_coefficients: TermCoefficients) -> Candidate:
    arrays = {name: np.array(getattr(saved, name)) for name in _ARRAYS}
    model = Arima(Differencing(saved.d, saved.D, season_length), constant=saved.constant, sigma2=saved.sigma2, **arrays)
    details: dict[str, Any] = {
        name: np.array(value) if isinstance(value, list) else value for name, value in saved.details.items()
    }
    aicc = _null_as_infinity(saved.aicc)
    return Candidate(model, saved.loglik, aicc, saved.weight, details, saved.on_logs, term_coefficients)


def _save_term_coefficients(selection: Selection, *, on_logs: bool) -> list[list[float]]:
    shared = next((one.term_coefficients for one in selection.candidates if one.on_logs == on_logs), ())
    return [coefficients.tolist() for coefficients in shared]


def _save_level(level: DifferencingLevel) -> SavedDifferencingLevel:
    return SavedDifferencingLevel(d=level.d, alpha=level.alpha, gamma=level.gamma, loss=finite_or_null([level.loss])[0])


def _load_level(saved: SavedDifferencingLevel) -> DifferencingLevel:
    return DifferencingLevel(saved.d, saved.alpha, saved.gamma, _null_as_infinity(saved.loss))


def _save_evidence(evidence: LagEvidence | None) -> SavedLagEvidence | None:
    if evidence is None:
        return None
    value, stderr = evidence.correlogram.value.tolist(), evidence.correlogram.stderr.tolist()
    return SavedLagEvidence(value=value, stderr=stderr, threshold=evidence.threshold, orders=evidence.orders)


def _load_evidence(saved: SavedLagEvidence | None) -> LagEvidence | None:
    if saved is None:
        return None
    return LagEvidence(Estimate(np.array(saved.value), np.array(saved.stderr)), saved.threshold, tuple(saved.orders))
