"""What fits would cost with each kind of circuit."""

from collections.abc import Sequence
from typing import Any, get_args

import pandas as pd

from qarima.base.errors import SettingError
from qarima.circuits.templates import CircuitKind
from qarima.estimator.display import PlanTable
from qarima.estimator.preparing import PreparedFit
from qarima.estimator.task import fit_task
from qarima.execution import Backend, Task
from qarima.execution.runs.estimates import MARGIN


def plan_table(fits: Sequence[PreparedFit | Task[Any]], backend: Backend) -> pd.DataFrame:
    """A row for each kind of circuit, if the fits were measured anew."""
    if backend.dispatcher is None:
        raise SettingError(f"Backend {backend.name!r} runs no circuits, so it has nothing to plan. Try 'ibm'.")
    rows = {}
    for circuit in get_args(CircuitKind):
        plan = backend.plan(
            [fit if isinstance(fit, Task) else fit_task(fit) for fit in fits], fresh=True, circuit=circuit
        )
        seconds = plan["qpu_seconds"].sum(skipna=False)
        rows[circuit] = {
            "shots": plan.attrs["shots"] or 0,
            "circuits": plan["circuits"].sum(),
            "jobs": plan["jobs"].sum(),
            "qpu_seconds": seconds,
            "highest": MARGIN * seconds,
            "price": round(plan["price"].sum(skipna=False), 2),
            "within_budget": plan.attrs["refusal"] is None,
            "total_shots": plan["total_shots"].sum(),
        }
    table = PlanTable(pd.DataFrame.from_dict(rows, orient="index").rename_axis("circuit"))
    table.attrs["device"] = plan.attrs["device"]
    return table
