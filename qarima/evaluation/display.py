"""How an evaluation looks in a notebook."""

from collections.abc import Hashable, Mapping

import pandas as pd

from qarima.base import notebook
from qarima.execution import Usage


def evaluation_html(title: str, metrics: pd.DataFrame, level: float, usage: Usage, *more: str) -> str:
    """The metrics, what they mean and what they cost."""
    units = f"mape, smape and the coverage of the {level:g}% interval are percentages. The fits took {usage}."
    return notebook.display(title, notebook.table(metrics), notebook.note(units), *more)


def failures_html(failures: Mapping[Hashable, str], id_column: str) -> str:
    """The series that the means leave out, and why."""
    if not failures:
        return ""
    causes = pd.DataFrame({"cause": list(failures.values())}, pd.Index(list(map(str, failures)), name=id_column))
    return notebook.note(f"Left out: {len(failures):,} series that failed.") + notebook.table(causes)
