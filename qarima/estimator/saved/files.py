"""Writing and reading a fitted model."""

import hashlib
import json
import math
import os
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from qarima.arima.model import Arima, Differencing
from qarima.base.errors import DataError
from qarima.base.files import write_atomically
from qarima.data.observations import Observations
from qarima.estimator.fitted import Fitted
from qarima.estimator.saved.schema import FORMAT, VERSION, SavedCandidate, SavedLagEvidence, SavedModel
from qarima.estimator.saved.times import load_timeline, save_timeline
from qarima.execution import Estimate, Usage
from qarima.pipeline.records import Candidate, LagEvidence, Selection, Trace

_ARRAYS = ("ar", "ma", "seasonal_ar", "seasonal_ma")


def save_model(path: str | os.PathLike[str], fitted: Fitted) -> None:
    """One top-level key to a line, so that the file can be read and compared."""
    data, selection = fitted.data, fitted.selection
    saved = SavedModel(
        arguments=fitted.arguments,
        provenance=fitted.provenance,
        usage=asdict(fitted.usage),
        name=data.name,
        timeline=save_timeline(data.timeline),
        period=fitted.season_length,
        power=fitted.power,
        candidates=[_save_candidate(candidate) for candidate in selection.candidates],
        reasons=selection.reasons,
        qpacf=_save_evidence(selection.qpacf),
        residual_qacf=_save_evidence(selection.residual_qacf),
        traces=[(trace.stage, _finite_or_null(trace.losses)) for trace in selection.traces],
        values=_finite_or_null(data.values.tolist()),
        regressors=list(zip(data.regressor_names, data.regressors.T.tolist(), strict=True)),
    )
    saved.checksum = _checksum(saved)
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in saved.model_dump().items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def load_model(path: str | os.PathLike[str]) -> Fitted:
    """Needs no backend, and runs no code from the file."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path} is damaged, or is not a saved model: it is not JSON ({error}).") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise DataError(f"{path} is not a saved qarima model. Write one with save or --save.")
    if isinstance(version := document.get("version"), int) and version > VERSION:
        raise DataError(f"{path} has format version {version}, and this qarima reads up to {VERSION}. Upgrade qarima.")
    try:
        saved = SavedModel.model_validate(document)
        if version != VERSION or saved.checksum != _checksum(saved):
            raise ValueError("its version or checksum does not match its content")
        return _fitted(saved)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = f"at {'.'.join(map(str, problem['loc']))}: {problem['msg']}"
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        cause = str(error)
    raise DataError(f"The saved model {path} is damaged ({cause}). Restore it from a copy, or fit again.")


def is_saved_model(path: str) -> bool:
    """Whether a file is meant to be a saved model, even a damaged one."""
    try:
        if path.lower().endswith(".json") or not Path(path).is_file():
            return path.lower().endswith(".json")
        with Path(path).open("rb") as file:
            return f'"{FORMAT}"'.encode() in file.read(100)
    except OSError:
        return False


def _checksum(saved: SavedModel) -> str:
    """Over all that a forecast depends on. It is taken after parsing, so reformatting the file does no harm."""
    content = saved.model_dump(include={"timeline", "period", "power", "values", "regressors"})
    content["candidates"] = [candidate.model_dump(exclude={"details"}) for candidate in saved.candidates]
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def _fitted(saved: SavedModel) -> Fitted:
    values = np.array(saved.values, dtype=np.float64)
    columns = np.array([column for _, column in saved.regressors]).reshape(len(saved.regressors), len(values))
    names = tuple(name for name, _ in saved.regressors)
    data = Observations(values, load_timeline(saved.timeline), saved.name, columns.T, names)
    selection = Selection(
        tuple(_load_candidate(candidate, saved.period) for candidate in saved.candidates),
        saved.reasons,
        _load_evidence(saved.qpacf),
        _load_evidence(saved.residual_qacf),
        tuple(Trace(stage, tuple(math.inf if x is None else x for x in losses)) for stage, losses in saved.traces),
    )
    usage = Usage(**saved.usage.model_dump())
    return Fitted(data, saved.period, saved.power, selection, usage, saved.arguments, saved.provenance)


def _save_candidate(candidate: Candidate) -> SavedCandidate:
    model = candidate.model
    return SavedCandidate(
        d=model.differencing.d,
        D=model.differencing.D,
        **{name: getattr(model, name).tolist() for name in (*_ARRAYS, "beta")},
        constant=model.constant,
        sigma2=model.sigma2,
        loglik=candidate.loglik,
        aicc=_finite_or_null([candidate.aicc])[0],
        weight=candidate.weight,
        details={name: np.asarray(value).tolist() for name, value in candidate.details.items()},
    )


def _load_candidate(saved: SavedCandidate, season_length: int) -> Candidate:
    arrays = {name: np.array(getattr(saved, name)) for name in (*_ARRAYS, "beta")}
    model = Arima(Differencing(saved.d, saved.D, season_length), constant=saved.constant, sigma2=saved.sigma2, **arrays)
    details: dict[str, Any] = {name: np.array(x) if isinstance(x, list) else x for name, x in saved.details.items()}
    return Candidate(model, saved.loglik, math.inf if saved.aicc is None else saved.aicc, saved.weight, details)


def _save_evidence(screen: LagEvidence | None) -> SavedLagEvidence | None:
    if screen is None:
        return None
    value, stderr = screen.correlogram.value.tolist(), screen.correlogram.stderr.tolist()
    return SavedLagEvidence(value=value, stderr=stderr, threshold=screen.threshold, orders=screen.orders)


def _load_evidence(saved: SavedLagEvidence | None) -> LagEvidence | None:
    if saved is None:
        return None
    return LagEvidence(Estimate(np.array(saved.value), np.array(saved.stderr)), saved.threshold, tuple(saved.orders))


def _finite_or_null(values: Iterable[float]) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values]
