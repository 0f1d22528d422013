"""Writing and reading a fitted model."""

import hashlib
import json
import os
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from qarima.base.errors import DataError
from qarima.base.files import write_atomically
from qarima.compat.policies import policy_of
from qarima.compat.saved_models import checksummed_in_version_1, completed_provenance, known_to_be_free
from qarima.data.dummies import Coding
from qarima.data.observations import Observations
from qarima.estimator.bounds import Bounds
from qarima.estimator.fitted import Fitted
from qarima.estimator.outliers.treatment import Shift, Treatment
from qarima.estimator.saved.schema import FORMAT, NEW_IN_VERSION_3, VERSION, SavedModel
from qarima.estimator.saved.selections import finite_or_null, load_selection, selection_fields
from qarima.estimator.saved.terms import load_terms, save_terms
from qarima.estimator.saved.times import load_timeline, save_timeline
from qarima.execution import Usage

PANEL_FORMAT = "qarima-panel"
# Forecasts depend on these arguments, and not only on what the fit made of them.
_DECIDING_ARGUMENTS = (*Bounds._fields, "outliers")
_BYTES_SEARCHED = 50_000_000


def save_model(path: str | os.PathLike[str], fitted: Fitted) -> None:
    """Write a model as JSON with one top-level key to a line, so that the file can be read and compared."""
    saved = saved_form(fitted)
    saved.checksum = _checksum(saved)
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in saved.model_dump().items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def saved_form(fitted: Fitted) -> SavedModel:
    """A model as plain values, without its checksum."""
    data = fitted.data
    return SavedModel(
        arguments=fitted.arguments,
        provenance=fitted.provenance,
        usage=asdict(fitted.usage),
        name=data.name,
        timeline=save_timeline(data.timeline),
        power=fitted.transformation,
        **selection_fields(fitted.selection),
        values=finite_or_null(data.values.tolist()),
        regressors=list(zip(data.regressor_names, data.regressors.T.tolist(), strict=True)),
        columns=[(coding.column, list(coding.levels)) for coding in data.codings],
        fitted_length=fitted.fitted_length,
        terms=save_terms(fitted.terms),
        outliers=list(fitted.treatment_at_fit.outliers),
        shifts=[(one.position, one.size, one.size_on_logs) for one in fitted.treatment_at_fit.shifts],
    )


def load_model(path: str | os.PathLike[str]) -> Fitted:
    """Read a saved model. That needs no backend, and runs no code from the file."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path} is damaged, or is not a saved model: it is not JSON ({error}).") from None
    if isinstance(document, dict) and document.get("format") == PANEL_FORMAT:
        raise DataError(f"{path} holds a panel of many series. Open it with load_panel.")
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise DataError(f"{path} is not a saved qarima model. Write one with save or --save.")
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise DataError(f"{path} has format version {version}, and this qarima reads up to {VERSION}. Upgrade qarima.")
    try:
        saved = SavedModel.model_validate(document)
        if version not in range(1, VERSION + 1) or saved.checksum != _checksum(saved):
            raise ValueError("its version or checksum does not match its content")
        return fitted_from(saved)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = f"at {'.'.join(map(str, problem['loc']))}: {problem['msg']}"
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        cause = str(error)
    raise DataError(f"The saved model {path} is damaged ({cause}). Restore it from a copy, or fit again.")


def is_saved_model(path: str) -> bool:
    """Whether a file is meant to be a saved model, even a damaged one. Other JSON may hold a series."""
    named_json = path.lower().endswith(".json")
    try:
        if not Path(path).is_file():
            return named_json
        with Path(path).open("rb") as file:
            # A tool that sorts the keys moves the name of the format down.
            return f'"{FORMAT}"'.encode() in file.read(_BYTES_SEARCHED if named_json else 100)
    except OSError:
        return False


def _checksum(saved: SavedModel) -> str:
    """A digest of all that a forecast depends on, taken after parsing so that reformatting does no harm."""
    content = saved.model_dump(
        include={"timeline", "period", "power", "values", "regressors", "columns", "fitted_length"}
    )
    content["candidates"] = [candidate.model_dump(exclude={"details"}) for candidate in saved.candidates]
    content |= saved.model_dump(include=NEW_IN_VERSION_3, exclude_defaults=True)
    content |= {name: saved.arguments[name] for name in _DECIDING_ARGUMENTS if saved.arguments.get(name) is not None}
    if saved.version == 1:
        content = checksummed_in_version_1(content)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def fitted_from(saved: SavedModel) -> Fitted:
    """The inverse of `saved_form`."""
    values = np.array(saved.values, dtype=np.float64)
    columns = np.array([column for _, column in saved.regressors]).reshape(len(saved.regressors), len(values))
    categories = saved.columns or [(name, []) for name, _ in saved.regressors]
    codings = tuple(Coding(column, tuple(levels)) for column, levels in categories)
    usage = Usage(**saved.usage.model_dump())
    if known_to_be_free(saved.version, usage.qpu_seconds, saved.provenance):
        usage = replace(usage, price=0.0)
    timeline, provenance = load_timeline(saved.timeline), completed_provenance(saved.provenance)
    rules = policy_of(provenance["revision"]).input_rules
    return Fitted(
        data=Observations(values, timeline, saved.name, columns.T, codings, rules=rules),
        season_length=saved.period,
        transformation=saved.power,
        fitted_length=saved.fitted_length or len(values),
        selection=load_selection(saved),
        usage=usage,
        arguments=saved.arguments,
        provenance=provenance,
        terms=load_terms(saved.terms, timeline, saved.period),
        treatment_at_fit=Treatment(tuple(saved.outliers), tuple(Shift(*one) for one in saved.shifts)),
    )
