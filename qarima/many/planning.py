"""What many series would cost."""

from contextlib import suppress

import pandas as pd

from qarima.base.errors import DataError
from qarima.data.panel import Panel
from qarima.estimator.model import QARIMA, backend_of, prepare
from qarima.estimator.plans import plan_table


def plan_many(panel: Panel, model: QARIMA) -> pd.DataFrame:
    """Like `QARIMA.plan`, for many series. One that cannot be fitted costs nothing."""
    fits = []
    for member in panel:
        with suppress(DataError):
            fits.append(prepare(model, member.series, member.regressors))
    if not fits:
        raise DataError("None of the series can be fitted. `qarima forecast` says why.")
    table = plan_table(fits, backend_of(model))
    table.attrs["fits"] = len(fits)
    return table
