"""A saved model, moved on with the newer rows of --update."""

from contextlib import suppress

import numpy as np
import pandas as pd

from qarima.base.arrays import Mask
from qarima.base.errors import DataError, warn
from qarima.cli.console import note
from qarima.cli.options import Flags
from qarima.cli.regressors import past_regressors
from qarima.cli.source import Input, load_input
from qarima.data.observations import Observations
from qarima.data.timeline import is_timed
from qarima.estimator.model import QARIMA, state_of


def load_and_update(path: str, update: str | None, flags: Flags) -> tuple[QARIMA, Input]:
    """The model, and the file's content, which may hold future regressors."""
    model = QARIMA.load(path)
    data = state_of(model).data
    if update is None:
        if data.regressor_names:
            raise DataError(f"This model needs future rows of {list(data.regressor_names)}. Give them with --update.")
        return model, Input()
    given = _read(update, flags, data)
    if given.series is None:
        raise DataError(f"{update} holds many series, and the saved model is of one.")
    later, regressors = _newer_rows(given.series, data, update), past_regressors(given)
    new = given.series[later]
    note(f"New values for the model: {new.count():,}.")
    return model.update(
        new if is_timed(new.index) else new.to_numpy(), None if regressors is None else regressors[later]
    ), given


def _read(update: str, flags: Flags, data: Observations) -> Input:
    """The model's own column, if the file has it. Standard input can be read only once."""
    if data.name and not flags["column"] and update != "-":
        with suppress(DataError):
            return load_input(update, flags | {"column": data.name}, data.regressor_names)
    return load_input(update, flags, data.regressor_names)


def _newer_rows(series: "pd.Series[float]", data: Observations, update: str) -> Mask:
    """A file that has grown still holds the old values too."""
    known = len(data.values)
    if not is_timed(series.index):
        grown = np.array_equal(series.to_numpy()[:known], data.values, equal_nan=True)
        return np.arange(len(series)) >= known * grown
    old_times, times = data.timeline.comparable(data.timeline.index(0, known)), data.timeline.comparable(series.index)
    try:
        later = np.asarray(times > old_times[-1])
    except TypeError:
        raise DataError(f"The times in {update} are of another kind than the model's ({data.timeline}).") from None
    stored = pd.Series(data.values, old_times).reindex(times[~later]).to_numpy()
    if differing := int((np.abs(stored - series.to_numpy()[~later]) > 1e-6 * np.abs(stored)).sum()):
        warn(
            f"{update} disagrees with the model's series at {differing:,} of the times that both have. The model "
            "keeps its own values there. Check --column, or fit anew if the data were revised."
        )
    return later
