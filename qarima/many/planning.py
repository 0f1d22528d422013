"""What many series would cost."""

from contextlib import suppress

import pandas as pd

from qarima.base.errors import DataError
from qarima.estimator.model import QARIMA, backend_of, prepare
from qarima.estimator.planning import plan_table
from qarima.many.panel import Panel


def plan_many(long: pd.DataFrame, model: QARIMA) -> pd.DataFrame:
    """Like `QARIMA.plan`, for a frame of ids, times and values. A series that cannot be fitted costs nothing."""
    panel, fits = Panel(long, *long.columns[:3]), []
    for batch in panel.batches(len(panel.ids)):
        for _, series in batch:
            with suppress(DataError):
                fits.append(prepare(model, series))
    if not fits:
        raise DataError("None of the series can be fitted. `qarima forecast` says why.")
    table = plan_table(fits, backend_of(model))
    table.attrs["fits"] = len(fits)
    return table
