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
from qarima.data.calendar.timeline import is_timed
from qarima.data.observations import Observations
from qarima.estimator.model import QARIMA, state_of

# Values that differ by less than this share count as equal, because a file may have rounded them.
_TOLERANCE = 1e-6


def load_and_update(path: str, update: str | None, flags: Flags) -> tuple[QARIMA, Input]:
    """The updated model, and the content of the file `update`, which may hold future regressors."""
    bounds = {name: flags[name] for name in ("lower", "upper") if flags[name] is not None}
    model = QARIMA.load(path).set_params(**bounds)
    data = state_of(model).data
    if update is None:
        if columns := [coding.column for coding in data.codings]:
            raise DataError(f"This model needs future rows of {columns}. Give them with --update.")
        return model, Input()
    given = _read(update, flags, data)
    if given.series is None:
        raise DataError(f"{update} holds many series, and the saved model is of one.")
    later = newer_rows(given.series, data, update)
    new = given.series[later]
    regressors = past_regressors(given)
    new_regressors = None if regressors is None else regressors[later]
    note(f"New values for the model: {new.count():,}.")
    # Row numbers start again in each file, so an untimed series is passed without them.
    new_values = new if is_timed(new.index) else new.to_numpy()
    return model.update(new_values, new_regressors), given


def _read(update: str, flags: Flags, data: Observations) -> Input:
    """Try the column that the model was fitted on first, except on standard input, which can be read only once."""
    columns = [coding.column for coding in data.codings]
    if data.name and not flags["column"] and update != "-":
        with suppress(DataError):
            return load_input(update, flags | {"column": data.name}, columns)
    return load_input(update, flags, columns)


def newer_rows(series: "pd.Series[float]", data: Observations, update: str) -> Mask:
    """Which rows the model has not seen. The file may hold only those, or the old values too."""
    known = data.known_length if is_timed(series.index) else len(data.values)
    if not is_timed(series.index):
        repeats_old_values = np.array_equal(series.to_numpy()[:known], data.values, equal_nan=True)
        first_new = known if repeats_old_values else 0
        return np.arange(len(series)) >= first_new
    old_times = data.timeline.comparable(data.timeline.index(0, known))
    times = data.timeline.comparable(series.index)
    try:
        later = np.asarray(times > old_times[-1])
    except TypeError:
        raise DataError(f"The times in {update} are of another kind than the model's ({data.timeline}).") from None
    stored = pd.Series(data.values[:known], old_times).reindex(times[~later]).to_numpy()
    repeated = series.to_numpy()[~later]
    differing = int((np.abs(stored - repeated) > _TOLERANCE * np.abs(stored)).sum())
    if differing:
        warn(
            f"{update} disagrees with the model's series at {differing:,} of the times that both have. The model "
            "keeps its own values there. Check --column, or fit anew if the data were revised."
        )
    return later
